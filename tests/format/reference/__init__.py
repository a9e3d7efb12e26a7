"""A slow decoder for .hvq streams, written from docs/format.md and docs/container.md.

It shares no code with the package, and follows the pages' order and names. A stream that breaks
a rule fails an assertion. Sound packets are parsed and not decoded.
"""
