"""Frames to packets: motion search, decisions, rate control."""
