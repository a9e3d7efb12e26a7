"""Streams as sequences of frames: the container joined to the decoder and the encoder."""
