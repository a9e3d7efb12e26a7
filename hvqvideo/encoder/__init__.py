"""Frames to packets: `planning` chooses across pictures, and `blocks` within one."""
