"""Interpolation, intra prediction, copying and margins, against NumPy."""

import itertools

import numpy as np
import pytest
from kernel_support import Guarded, Scene, quarter_order, sample_pairs, samples
from numpy.lib.stride_tricks import sliding_window_view

from hvqvideo.codec.inter import predict_inter
from hvqvideo.codec.intra import gather_edges, predict_intra
from hvqvideo.codec.motions import pack
from hvqvideo.codec.pixels import average_blocks, copy_block, extend
from hvqvideo.codec.state import MARGIN, Plane, Slice
from hvqvideo.jit import entry
from hvqvideo.simd import address_of, struct_at

LUMA_TAPS = {
    0: (0, 0, 64, 0, 0, 0),
    2: (1, -7, 57, 17, -5, 1),
    4: (1, -7, 38, 38, -7, 1),
}
CHROMA_TAPS = {
    0: LUMA_TAPS[0],
    1: (0, -2, 58, 10, -2, 0),
    2: (0, -4, 54, 16, -2, 0),
    3: (0, -6, 46, 28, -4, 0),
    4: (0, -4, 36, 36, -4, 0),
}
SLOPES = dict(enumerate((32, 19, 8, 0, -8, -19, -32, -19, -8, 0, 8, 19, 32), 3))
INTER_SIZES = [(0, log) for log in (3, 4, 5, 6)] + [(1, log) for log in (2, 3, 4, 5)]
INTRA_SIZES = [(0, log) for log in (3, 4, 5)] + [(1, log) for log in (2, 3, 4)]


@entry
def run_inter(address, index, target, x, y, log, across, down):
    part, motion = struct_at(address, Slice), pack(across, down)
    plane = part.picture.planes[index]
    predict_inter(address_of(target), target.strides[0], plane, x, y, log, motion, part.scratch)


@entry
def run_intra(address, index, target, x, y, log, direction):
    part = struct_at(address, Slice)
    gather_edges(part, part.picture.planes[index], x, y, log)
    predict_intra(address_of(target), target.strides[0], part, log, direction)


@entry
def run_copy(target, source, log):
    copy_block(address_of(target), target.strides[0], address_of(source), source.strides[0], log)


@entry
def run_average(target, a, b, log):
    into, stride = address_of(target), target.strides[0]
    average_blocks(into, stride, address_of(a), a.strides[0], address_of(b), b.strides[0], log)


@entry
def run_extend(address, top, bottom):
    extend(struct_at(address, Plane), top, bottom)


def filtered_across(pixels, start, motion, size, chroma):
    whole, eighths = divmod(motion if chroma else 2 * motion, 8)
    taps = CHROMA_TAPS if chroma else LUMA_TAPS
    weights = taps[eighths] if eighths <= 4 else taps[8 - eighths][::-1]
    first = np.clip(MARGIN + start + whole - 2, 0, pixels.shape[1] - size - 5)
    windows = sliding_window_view(pixels[:, first : first + size + 5], 6, axis=1)
    return np.clip((windows @ np.array(weights) + 32) >> 6, 0, 255)


def check_inter(rng, scene, index, log, place, motion):
    size, target = 1 << log, Guarded(rng, 1 << log)
    run_inter(scene.part.address, index, target.pixels, *place, log, *motion)
    expected = scene.with_margin(index)
    for start, part in zip(place, motion, strict=True):
        expected = filtered_across(expected, start, part, size, index).T
    assert np.array_equal(target.result(spill=4 * (log == 2)), expected), (place, motion)


@pytest.mark.parametrize(("index", "log"), INTER_SIZES)
def test_interpolation_at_every_fraction(rng, index, log):
    scene = Scene(rng, 144, 128)
    for content in samples(rng, len(scene.memory)):
        scene.memory[:] = content
        for across, down in itertools.product(range(4 << index), repeat=2):
            check_inter(rng, scene, index, log, (32, 0), (across - 16, down + 8))


@pytest.mark.parametrize(("index", "log"), INTER_SIZES)
def test_motion_stops_at_the_margin(rng, index, log):
    scene = Scene(rng, 64, 64)
    pixel, room = 4 << index, (64 >> index) - (1 << log)
    near = [pixel * at + at % pixel for at in (-31, -30, -29, room + 28, room + 29, room + 30)]
    for motion in itertools.product([-32768, -32767, 0, 32767, *near], repeat=2):
        check_inter(rng, scene, index, log, (0, 0), motion)


def coding_order(shape, size, unit):
    """(y, x) of every whole square of a plane."""
    units = itertools.product(range(0, shape[0], unit), range(0, shape[1], unit))
    places = [
        (y + r * size, x + c * size) for y, x in units for r, c in quarter_order(unit // size)
    ]
    return [(y, x) for y, x in places if y + size <= shape[0] and x + size <= shape[1]]


def edges(pixels, y, x, size, done):
    """The left and upper edges, each with the corner first. `done` has the squares coded so far."""
    has_left, has_upper, along = (y, x - size) in done, (y - size, x) in done, np.arange(3 * size)
    if has_left:
        left = pixels[y + np.minimum(along, (size << ((y + size, x - size) in done)) - 1), x - 1]
    else:
        left = np.full(len(along), pixels[y - 1, x] if has_upper else 128)
    upper = np.full(len(along), left[0])
    if has_upper:
        upper = pixels[y - 1, x + np.minimum(along, (size << ((y - size, x + size) in done)) - 1)]
    corner = pixels[y - 1, x - 1] if has_left and has_upper else left[0]
    return [np.append(corner, edge).astype(int) for edge in (left, upper)]


def along_slope(main, side, size, slope):
    back = np.arange(size, 0, -1) * round(8192 / abs(slope or 1))
    line = np.append(side[np.minimum((back + 128) >> 8, size)], main)
    whole, share = np.divmod((np.arange(size)[:, None] + 1) * slope, 32)
    at = size + 1 + np.arange(size) + whole
    return ((32 - share) * line[at] + share * line[at + 1] + 16) >> 5


def intra(left, upper, n, direction):
    if direction not in (1, 2, 6, 12):
        left, upper = (
            np.append(edge[0], (np.convolve(edge, [1, 2, 1], "valid") + 2) >> 2)
            for edge in (left, upper)
        )
    r, c = np.mgrid[1 : n + 1, 1 : n + 1]
    if direction == 0:
        level = (n - c) * left[r] + c * upper[n + 1]
        return (level + (n - r) * upper[c] + r * left[n + 1] + n) // (2 * n)
    if direction == 1:
        return np.full((n, n), (left[1 : n + 1].sum() + upper[1 : n + 1].sum() + n) // (2 * n))
    if direction == 2:
        return np.clip(left[r] + upper[c] - left[0], 0, 255)
    if direction < 9:
        return along_slope(left, upper, n, SLOPES[direction]).T
    return along_slope(upper, left, n, SLOPES[direction])


@pytest.mark.parametrize(("index", "log"), INTRA_SIZES)
def test_intra_prediction_of_every_square_of_a_slice(rng, index, log):
    scene, size, done = Scene(rng, 112, 176), 1 << log, set()
    scene.part.top, pixels = 64, scene.pixels(index)
    contents = itertools.cycle(list(samples(rng, *pixels.shape))[:4])
    for y, x in coding_order(pixels.shape, size, 64 >> index):
        if y < scene.part.top >> index:
            continue
        pixels[:] = next(contents)
        left, upper = edges(pixels, y, x, size, done)
        for direction in range(16):
            for leftovers in (scene.part.upper_edge, scene.part.left_edge):
                leftovers[:] = rng.integers(0, 256, len(leftovers))
            target = Guarded(rng, size)
            run_intra(scene.part.address, index, target.pixels, x, y, log, direction)
            expected = intra(left, upper, size, direction)
            assert np.array_equal(target.result(), expected), (x, y, direction)
        done.add((y, x))
    assert len(done) >= 9


@pytest.mark.parametrize("log", [2, 3, 4, 5, 6])
def test_copy_block(rng, log):
    source, target = next(samples(rng, 64, 77)), Guarded(rng, 1 << log)
    run_copy(target.pixels, source, log)
    assert np.array_equal(target.result(), source[: 1 << log, : 1 << log])


@pytest.mark.parametrize("log", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("in_place", [False, True])
def test_average_blocks_rounds_halves_to_even(rng, log, in_place):
    size = 1 << log
    for a, b in sample_pairs(rng, (size, size), (size, size + 13)):
        target = Guarded(rng, size, a if in_place else None)
        run_average(target.pixels, target.pixels if in_place else a, b, log)
        assert np.array_equal(target.result(), np.rint(a / 2 + b[:, :size] / 2))


@pytest.mark.parametrize("size", [(16, 16), (64, 128), (208, 80)])
@pytest.mark.parametrize("index", [0, 1, 2])
def test_extend_fills_the_margin_of_its_own_rows(rng, size, index):
    scene = Scene(rng, *size)
    plane, expected = scene.planes[index], scene.memory.copy()
    padded = np.pad(scene.pixels(index), MARGIN, "edge")
    for top in range(0, plane.height, 8):
        run_extend(plane.address, top, top + 8)
        rows = slice(top and top + MARGIN, top + 8 + MARGIN if top + 8 < plane.height else None)
        scene.with_margin(index, expected)[rows] = padded[rows]
        assert np.array_equal(scene.memory, expected)
