"""The look-ahead's window, flow, inheritance and filter, against NumPy."""

import itertools

import numpy as np
import pytest
from kernel_support import samples, square_sums

from hvqvideo.encoder.planning.denoise import MAX_REACH, denoise
from hvqvideo.encoder.planning.flow import FLOW, match
from hvqvideo.encoder.planning.inherit import lower_steps, pass_back
from hvqvideo.encoder.planning.window import BLOCK, Window

WIDTH, HEIGHT = 160, 128
INNER = np.s_[2:-2, 2:-2]  # blocks that stay inside the picture as it moves


def window_of(frames, capacity=None):
    """With each frame's flow found. Returns also how many blocks were new in each."""
    height, width = frames[0][0].shape
    window, new = Window(width, height, capacity or len(frames)), []
    for number, planes in enumerate(frames):
        window.admit(number, planes)
        new.append(match(window.address, number, number - 1, FLOW) if number else 0)
    return window, new


def planes_of(luma):
    luma = np.clip(np.rint(luma), 0, 255).astype(np.uint8)
    return luma, luma[::2, ::2].copy(), 255 - luma[::2, ::2]


def waves(across, down, seed=0):
    """A smooth texture, seen from a place that need not be a whole pixel."""
    y, x = np.mgrid[:HEIGHT, :WIDTH] + np.array([down, across])[:, None, None]
    terms = np.random.default_rng(seed).uniform(-1, 1, (24, 3)) * [0.35, 0.35, np.pi]
    return 128 + 12 * sum(np.sin(a * x + b * y + phase) for a, b, phase in terms)


def parts(motions):
    return np.ascontiguousarray(motions)[..., None].view(np.int16)


@pytest.mark.parametrize("size", [(1, 1), (31, 17), (32, 16), (33, 5), (100, 70)], ids=str)
def test_the_window_holds_copies_of_the_latest_frames(rng, size):
    (width, height), window = size, Window(*size, 3)
    shapes = (height, width), *[((height + 1) // 2, (width + 1) // 2)] * 2
    frames = [[next(samples(rng, *shape)) for shape in shapes] for _ in range(5)]
    for number, planes in enumerate(frames):
        window.admit(number, planes)
    for number in (2, 3, 4):
        assert all(map(np.array_equal, window.planes(number), frames[number]))


@pytest.mark.parametrize("speed", [(0, 0), (3, -2), (-4, 1), (0.5, 1.25), (-2.75, 0)], ids=str)
def test_flow_and_hints_follow_a_pan(speed):
    speed = np.array(speed)
    window, new = window_of([planes_of(waves(*(speed * time))) for time in range(7)], 6)
    assert np.abs(parts(window.ring.flow[5])[INNER] - 4 * speed).max() <= 1
    assert max(new) < window.ring.flow[0].size / 4
    for side, other in ((0, 1), (1, 6), (0, 3), (1, 5)):
        match(window.address, 4, other, side)
        found = parts(window.ring.hints[4, ..., side])[INNER]
        assert np.abs(found - 4 * speed * (4 - other)).max() <= 1
        assert window.ring.errors[4, ..., side][INNER].max() < 4


def test_a_blocks_error_is_its_mean_square(rng):
    still = planes_of(waves(0, 0))[0]
    frames = [planes_of(still), planes_of(still + rng.integers(-2, 3, still.shape))]
    window, _ = window_of(frames)
    unmoved = window.ring.flow[1] == 0
    expected = square_sums((frames[1][0].astype(int) - still) ** 2, BLOCK) / BLOCK**2
    assert unmoved.mean() > 0.9
    np.testing.assert_allclose(window.ring.flow_errors[1][unmoved], expected[unmoved])


def test_another_scene_is_new():
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    window, new = window_of([planes_of(waves(0, 0)), planes_of(20 + (x + y) / 8)])
    assert new[1] == window.ring.flow[1].size


def inherited(motions, amounts):
    """Each block gives to each block in proportion to their overlap."""
    result, places = np.zeros(amounts.shape), np.indices(amounts.shape)
    for row, column in itertools.product(*map(range, amounts.shape)):
        landing = np.array([row, column]) + motions[row, column, ::-1] / (4 * BLOCK)
        overlaps = np.maximum(1 - abs(places - landing[:, None, None]), 0).prod(axis=0)
        result += amounts[row, column] * overlaps
    return result


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("reach", [0, 200, 32767])
def test_pass_back(rng, sides, reach):
    window, left, saturation = Window(WIDTH, HEIGHT, 3), 6.0, 0.5
    motions = rng.integers(-reach, reach + 1, (*window.shape, 2, 2), np.int16)
    window.ring.hints[1] = motions.view(np.int32)[..., 0]
    window.ring.errors[1] = rng.choice([0, 0.5, 9, 65025], (*window.shape, 2))
    own = rng.uniform(1, 30, window.shape).astype(np.float32)
    weights = np.ones((4, *window.shape), np.float32)
    second = weights[2] if sides == 2 else np.zeros((0, 0), np.float32)
    pass_back(window.address, 4, own, weights[1], second, left, saturation)
    errors, expected = window.ring.errors[1, ..., :sides] + 0.01, np.ones(weights.shape)
    kept = own * left / (left + errors.min(axis=-1) * (1 + saturation * (own - 1)))
    for side in range(sides):
        share = 1 / errors[..., side] / (1 / errors).sum(axis=-1)
        expected[1 + side] += inherited(motions[..., side, :], kept * share)
    np.testing.assert_allclose(weights, expected, rtol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (4, 6), (5, 7)], ids=str)
@pytest.mark.parametrize("boost", [0.0, 8.0, 30.0])
def test_lower_steps(rng, shape, boost):
    weights = (2 ** rng.uniform(0, 8, shape) ** rng.integers(0, 2, shape)).astype(np.float32)
    even = np.pad(weights, [(0, side % 2) for side in shape], "edge")
    drops = boost * np.log2(square_sums(even.astype(float), 2) / 4)
    offsets = np.empty(drops.shape, np.int8)
    assert lower_steps(weights, boost, offsets) == -round(drops.mean())
    assert np.array_equal(offsets, np.clip(round(drops.mean()) - np.rint(drops), -48, 48))


def denoised(frames, number, half_error):
    window, _ = window_of(frames)
    room = window.next_room()
    denoise(window.address, number, 0, len(frames) - 1, half_error)
    assert all(map(np.array_equal, window.planes(number), frames[number]))
    return room


@pytest.mark.parametrize("half_error", [0.5, 30.0, 1e6])
@pytest.mark.parametrize(
    "greys", [[100, 103, 101, 96, 140], [0] * MAX_REACH + [255] + [0] * MAX_REACH, [255, 0, 255]]
)
def test_denoise_weighs_neighbours_by_their_error(greys, half_error):
    middle = len(greys) // 2
    changes = np.array(greys) - greys[middle]
    weights, most = 1 / (1 + (changes**2 / half_error) ** 2), int(3 * half_error**0.5) + 1
    mean = greys[middle] + np.average(changes.clip(-most, most), weights=weights * (weights >= 0.1))
    y, u, v = denoised([planes_of(np.full((32, 48), grey)) for grey in greys], middle, half_error)
    for plane in (y, u, 255 - v):
        assert np.abs(plane - mean).max() <= 1.25


def test_denoise_follows_motion(rng):
    clean = [planes_of(waves(2 * time, -4 * time)) for time in range(5)]
    noisy = [planes_of(rng.normal(planes[0], 3)) for planes in clean]
    for truth, before, after in zip(clean[2], noisy[2], denoised(noisy, 2, 40.0), strict=True):
        errors = [np.square(plane - truth.astype(int))[INNER].mean() for plane in (before, after)]
        assert errors[1] < errors[0] / 2
