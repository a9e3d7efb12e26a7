"""What the codec does to a video, in figures."""
