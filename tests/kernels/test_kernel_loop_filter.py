"""The loop filter, against NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from kernel_support import Scene, samples

from hvqvideo.codec.loop_filter import classify, filter_strips
from hvqvideo.codec.state import MARGIN, STEP_LEVELS, Slice
from hvqvideo.jit import entry
from hvqvideo.simd import struct_at
from hvqvideo.vq.codebook import FILTER_SHAPE, default_codebook

TAPS = (0, -3), (0, -1), (0, 1), (0, 3), (-3, 0), (-1, 0), (1, 0), (3, 0)
SIZES = [(16, 16), (48, 208), (256, 32), (560, 144)]


@entry
def run_classify(address, index, strip, follows):
    part = struct_at(address, Slice)
    classify(part, part.picture.planes[index], strip, follows)


@entry
def run_filter(address, index, first, end, final):
    filter_strips(struct_at(address, Slice), index, first, end, final)


def edges_across(kinds, motions):
    """For each upright line between cells, and the picture's two sides, whether it is an edge."""
    least = np.array([1, 5, 3, 5])[np.arange(1, kinds.shape[1]) % 4]
    moved = (abs(np.diff(motions, axis=1).astype(int)) >= 4).any(axis=2)
    return np.pad((np.maximum(kinds[:, 1:], kinds[:, :-1]) >= least) | moved, ((0, 0), (1, 1)))


def fill_cells(rng, scene, index):
    """Makes up how each cell was coded. Returns the kinds, and the upright and level edges."""
    shape, plane = scene.cells, scene.planes[index]
    kinds = plane.kinds.reshape(shape)
    kinds[:] = rng.integers(0, 9, shape) * (rng.random(shape) < 0.4)
    motions = scene.picture.motions.view(np.int16).reshape(*shape, 2)
    motions[:] = rng.choice([0] * 30 + [3, 4, -1, -32768, 32767], motions.shape)
    area = np.s_[1 : 1 + plane.height // 8, 1 : 1 + plane.width // 8]
    kinds, motions = kinds[area], motions[area] * np.int16(index == 0)
    level = edges_across(kinds.T, motions.swapaxes(0, 1)).T
    return kinds, edges_across(kinds, motions).astype(int), level.astype(int)


def filtered(scene, index, kinds, upright, level):
    plane, pixels = scene.planes[index], scene.with_margin(index).astype(int)
    y, x = np.mgrid[: plane.height, : plane.width]
    cell = kinds[y // 8, x // 8], level[(y + 4) // 8, x // 8], upright[y // 8, (x + 4) // 8]
    place = np.minimum(y % 8, 7 - y % 8), np.minimum(x % 8, 7 - x % 8)
    weights = scene.codebook.filters[min(index, 1)][*cell, *place] * np.any(cell, axis=0)[..., None]
    strength = plane.strengths[y // (64 >> plane.chroma)].astype(int)
    levels, region = scene.picture.levels.reshape(-1, scene.cells[1]), 32 >> plane.chroma
    limit = np.minimum((plane.steps[levels[y // region, x // region]] * strength + 512) >> 10, 127)
    centre, sums = scene.pixels(index).astype(int), 64
    for tap, (down, across) in enumerate(TAPS):
        rows, columns = y + np.where(y & 4, -down, down), x + np.where(x & 4, -across, across)
        other = pixels[MARGIN + rows, MARGIN + columns]
        sums += weights[..., tap] * np.clip(other - centre, -limit, limit)
    return np.clip(centre + (sums >> 7), 0, 255)


def strongest_codebook(rng):
    """Its filters have the largest weights, and the largest sums, that a file may hold."""
    sizes = rng.permuted(np.broadcast_to([63, 63, 63, 63, 2, 1, 0, 0], FILTER_SHAPE), axis=-1)
    filters = (sizes * rng.choice([-1, 1], FILTER_SHAPE)).astype(np.int8)
    return replace(default_codebook(), filters=filters)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("in_turn", [False, True])
def test_classify(rng, size, index, in_turn):
    scene = Scene(rng, *size)
    kinds, upright, level = fill_cells(rng, scene, index)
    strips = np.arange(2 * len(kinds))
    for strip in (strips if in_turn else rng.permutation(strips)).tolist():
        run_classify(scene.part.address, index, strip, in_turn and strip > 0)
        row, sides = kinds[strip // 2], upright[strip // 2]
        expected = 8 * row + sides[:-1] + 2 * sides[1:] + 4 * level[(strip + 1) // 2]
        assert scene.part.classes[: len(row) + 1].tolist() == [*expected, 0]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("index", [0, 1, 2])
@pytest.mark.parametrize("strongest", [False, True])
def test_filter_strips(rng, size, index, strongest):
    scene = Scene(rng, *size, strongest_codebook(rng) if strongest else None)
    plane = scene.planes[index]
    steps = [(900, [4, 0, 9, 1]), (31835, [15] * 4), (200, [0, 15, 3, 0])]
    for step, plane.strengths[:4] in steps:
        plane.steps[:] = np.linspace(step / 4, step, STEP_LEVELS)
        scene.picture.levels[:] = rng.integers(0, STEP_LEVELS, len(scene.picture.levels))
        for content in samples(rng, len(scene.memory)):
            scene.memory[:] = content
            expected, strips = scene.memory.copy(), plane.height // 4
            twin = filtered(scene, index, *fill_cells(rng, scene, index))
            scene.pixels(index, expected)[:] = twin
            pause = int(rng.integers(1, strips))
            run_filter(scene.part.address, index, 0, pause, False)
            run_filter(scene.part.address, index, pause, strips, True)
            assert np.array_equal(scene.memory, expected)
