import numpy as np
import pytest

import hvqvideo as hvq


@pytest.fixture(scope="session")
def small_frames():
    """Makes frames of a moving pattern, each unlike the rest."""

    def make(count, size=16):
        rows, columns = np.mgrid[:size, :size]
        grey = np.full((size // 2, size // 2), 128, np.uint8)
        lumas = (128 + 90 * np.sin((rows + 2 * columns + 3 * n) / 9) for n in range(count))
        return [hvq.Frame.from_planes(luma.astype(np.uint8), grey, grey) for luma in lumas]

    return make


@pytest.fixture(scope="session")
def coded(small_frames):
    """Twelve coded frames, with a key frame every four."""
    encoder = hvq.Encoder(16, 16, qp=30, threads=1)
    frames = []
    for number, frame in enumerate(small_frames(12)):
        if number % 4 == 0:
            encoder.request_keyframe()
        frames.append(encoder.encode(frame))
    return frames
