"""Images of four channels, and grey ones."""

import numpy as np
import pytest

import hvqvideo as hvq

NOISE = np.random.default_rng(1).integers(0, 256, (35, 47, 4), np.uint8)
CONSTRUCTORS = pytest.mark.parametrize("make", [hvq.Frame.from_bgr, hvq.Frame.from_rgb])


@CONSTRUCTORS
@pytest.mark.parametrize("image", [NOISE, NOISE[::-1, 3:20], NOISE[:1, :1], NOISE[..., ::-1]])
def test_a_fourth_channel_is_ignored(make, image):
    for found, expected in zip(make(image).planes, make(image[..., :3]).planes, strict=True):
        assert np.array_equal(found, expected)


@CONSTRUCTORS
@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("image", [NOISE[..., 0], NOISE[..., :1], NOISE[..., 0].T])
def test_grey_comes_back_grey(make, image, full_range):
    shown = make(image, full_range=full_range).to_rgb()
    assert np.abs(shown.astype(int) - np.atleast_3d(image)).max() <= 1


@pytest.mark.parametrize("shape", [(8,), (8, 8, 2), (8, 8, 5), (8, 8, 3, 1), (0, 8)])
def test_other_shapes_are_refused(shape):
    with pytest.raises(hvq.HvqError, match="must"):
        hvq.Frame.from_rgb(np.zeros(shape, np.uint8))
