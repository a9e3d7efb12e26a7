"""Packets to frames."""
