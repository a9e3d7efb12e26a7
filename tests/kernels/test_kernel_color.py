"""Colour conversion, against floating point."""

import itertools

import numpy as np
import pytest
from kernel_support import samples, square_sums

from hvqvideo import Frame

STANDARDS = {"bt601": (0.299, 0.587, 0.114), "bt709": (0.2126, 0.7152, 0.0722)}
SIZES = [(1, 1), (1, 2), (2, 1), (3, 3), (2, 31), (2, 32), (5, 33), (4, 34), (7, 63), (40, 98)]
TOLERANCE = 0.6  # rounding alone gives 0.5
VIEWS = {
    "cropped": lambda array: np.pad(array, 1)[(slice(1, -1),) * array.ndim],
    "upside down": lambda array: array[::-1].copy()[::-1],
    "mirrored": lambda array: array[:, ::-1].copy()[:, ::-1],
    "last axis reversed": lambda array: array[..., ::-1].copy()[..., ::-1],
    "every other row": lambda array: array.repeat(2, axis=0)[::2],
    "every other column": lambda array: array.repeat(2, axis=1)[:, ::2],
    "by columns": np.asfortranarray,
}


@pytest.fixture(params=itertools.product(STANDARDS, [False, True]), ids=str)
def tags(request):
    return dict(zip(("matrix", "full_range"), request.param, strict=True))


def levels(full_range):
    """Black, and the spans of luma and chroma."""
    return (0, 1, 1) if full_range else (16, 219 / 255, 224 / 255)


def exact_planes(rgb, matrix, full_range):
    (red, _, blue), (black, luma_span, chroma_span) = STANDARDS[matrix], levels(full_range)
    luma, even = rgb @ STANDARDS[matrix], [(0, side % 2) for side in rgb.shape[:2]]
    tints = (rgb[..., 2] - luma) / (2 - 2 * blue), (rgb[..., 0] - luma) / (2 - 2 * red)
    u, v = (128 + chroma_span * square_sums(np.pad(tint, even, "edge"), 2) / 4 for tint in tints)
    return black + luma_span * luma, u, v


def exact_rgb(planes, matrix, full_range):
    (red, green, blue), (black, luma_span, chroma_span) = STANDARDS[matrix], levels(full_range)
    luma = (planes[0].astype(float) - black) / luma_span
    y, x = np.indices(luma.shape) // 2
    u, v = ((plane[y, x] - 128.0) / chroma_span for plane in planes[1:])
    r, b = luma + (2 - 2 * red) * v, luma + (2 - 2 * blue) * u
    return np.dstack([r, (luma - red * r - blue * b) / green, b])


def assert_near(found, exact):
    assert found.shape == exact.shape and found.dtype == np.uint8
    assert abs(found - np.clip(exact, 0, 255)).max() < TOLERANCE


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_image_to_planes(rng, tags, size):
    for rgb in samples(rng, *size, 3):
        for frame in Frame.from_rgb(rgb, **tags), Frame.from_bgr(rgb[..., ::-1].copy(), **tags):
            for found, exact in zip(frame.planes, exact_planes(rgb, **tags), strict=True):
                assert_near(found, exact)


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_planes_to_image(rng, tags, size):
    half = [(side + 1) // 2 for side in size]
    for y, (u, v) in itertools.product(samples(rng, *size), samples(rng, 2, *half)):
        frame, exact = Frame.from_planes(y, u, v, **tags), exact_rgb((y, u, v), **tags)
        assert_near(frame.to_rgb(), exact)
        assert_near(frame.to_bgr(), exact[..., ::-1])


def test_greys_have_no_tint(tags):
    greys = np.arange(256, dtype=np.uint8).repeat(6).reshape(1, -1, 3)
    frame = Frame.from_rgb(greys, **tags)
    assert (frame.planes[1] == 128).all() and (frame.planes[2] == 128).all()
    back = frame.to_rgb().astype(int)
    assert not np.ptp(back, axis=2).any()
    assert abs(back - greys).max() <= (0 if tags["full_range"] else 1)
    assert (back.min(), back.max()) == (0, 255)


@pytest.mark.parametrize("size", [(1, 1), (5, 33), (6, 64)], ids=str)
@pytest.mark.parametrize("name", VIEWS)
def test_views_convert_as_their_copies_do(rng, size, name):
    view, image = VIEWS[name], next(samples(rng, *size, 3))
    frame = Frame.from_bgr(image)
    np.testing.assert_equal(Frame.from_bgr(view(image)).planes, frame.planes)
    assert np.array_equal(Frame.from_planes(*map(view, frame.planes)).to_bgr(), frame.to_bgr())


def test_one_row_broadcast_to_an_image(rng):
    image = np.broadcast_to(next(samples(rng, 64, 3)), (6, 64, 3))
    np.testing.assert_equal(Frame.from_rgb(image).planes, Frame.from_rgb(image.copy()).planes)
