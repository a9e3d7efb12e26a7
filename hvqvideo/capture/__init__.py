"""Cameras and microphones, and recording them."""
