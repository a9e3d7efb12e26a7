"""Sampling footage of any length in bounded memory."""

import tracemalloc

import numpy as np
import pytest

from hvqvideo import Frame
from hvqvideo.training.sample import Sampler


def numbered(count, width=64, height=64):
    for number in range(count):
        chroma = np.full(((height + 1) // 2, (width + 1) // 2), number // 256, np.uint8)
        yield Frame.from_planes(np.full((height, width), number % 256, np.uint8), chroma, chroma)


def sample(frames, seed=0, max_pixels=2_000_000):
    sampler = Sampler(seed, max_pixels)
    sampler.add(frames)
    return sampler.clips()


def numbers(clips):
    return [[int(f.planes[0][0, 0]) + 256 * int(f.planes[1][0, 0]) for f in run] for run in clips]


def test_short_footage_is_kept_whole():
    assert numbers(sample(numbered(20))) == [list(range(16)), list(range(16, 20))]


def test_long_footage_gives_whole_runs_from_end_to_end():
    runs = numbers(sample(numbered(8000)))
    assert 1_900_000 < sum(map(len, runs)) * 64 * 64 <= 2_000_000
    assert all(run == list(range(run[0], run[0] + 16)) for run in runs)
    assert {run[0] // 2000 for run in runs} == {0, 1, 2, 3}


def test_the_seed_decides():
    first, again, other = (numbers(sample(numbered(2000), seed)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("count, size", [(400, (1280, 720)), (5000, (1, 1))])
def test_memory_is_bounded(count, size):
    tracemalloc.start()
    try:
        clips = sample(numbered(count, *size), max_pixels=4_000_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12_000_000
    assert 0 < sum(map(len, clips)) <= 1000


def test_a_large_odd_picture_is_cut_into_tiles_that_cover_it():
    random = np.random.default_rng(0)
    planes = [random.integers(0, 256, s, np.uint8) for s in [(701, 1001), (351, 501), (351, 501)]]
    tiles = [run[0].planes for run in sample([Frame.from_planes(*planes)])]
    for plane, (a, b, c, d) in zip(planes, zip(*tiles, strict=True), strict=True):
        assert np.array_equal(np.block([[a, b], [c, d]]), plane)
