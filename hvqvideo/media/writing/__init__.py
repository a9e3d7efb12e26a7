"""Frames and sound into other formats."""
