"""The operations that differ between targets, against NumPy. test_targets.py runs these on each."""

import os

import numpy as np
import pytest
from kernel_support import sample_pairs, samples

from hvqvideo import simd
from hvqvideo.jit import entry, inline
from hvqvideo.simd import I64, X4, X8, X16, X32, Pointer, Taps, Tile, address_of, load, store
from hvqvideo.simd.targets import target

ASKED_FOR = os.environ.get("HVQ_TEST_TARGET")
if ASKED_FOR == "Wasm":
    from wasm_support import entry, with_copies

WOVEN = np.r_[0:8, 16:24, 8:16, 24:32]
LUMA, CHROMA, LINEAR = Taps("1-++-1"), Taps("-++-"), Taps("++")
NARROW, MEDIUM = Tile(8, 4), Tile(16, 2)
FILTERS = [  # as `run_filters` takes them
    (NARROW, (1, -7, 57, 17, -5, 1)),
    (MEDIUM, (1, -7, 38, 38, -7, 1)),
    (X32, (1, -5, 17, 57, -7, 1)),
    (NARROW, (-6, 46, 28, -4)),
    (X32, (64, 0)),
    (X32, (22, 42)),
]
PITCH, NEIGHBOURS, LONGEST_TALLY = 48, 8, 128
CELL_BYTES = 16 * NEIGHBOURS + 32


def words(rng, count, least=-(2**15) + 1):
    """Any int16, the extremes, and small ones."""
    for _ in range(20):
        yield rng.integers(least, 2**15, count, np.int16)
        yield rng.choice(np.array([least, -1, 0, 1, 255, 256, 2**14, 2**15 - 1], np.int16), count)
        yield rng.integers(-300, 300, count, np.int16)


def pair_sums(values):
    return values[::2] + values[1::2]


def test_the_target_is_the_one_asked_for():
    if not ASKED_FOR:
        pytest.skip("test_targets.py asks for one")
    assert type(target()).__name__ == ASKED_FOR


@entry
def run_products(first, second, dots, scaled):
    a, b = address_of(first), address_of(second)
    store(address_of(dots), simd.dot_pairs(load(a, X32), load(b, X32)))
    store(address_of(dots) + 16, simd.dot_pairs(load(a + 32, X16), load(b + 32, X16)))
    store(address_of(scaled), simd.scale(load(a, X32), load(b, X32)))
    store(address_of(scaled) + 32, simd.scale(load(a + 32, X16), load(b + 32, X16)))


def test_dot_pairs_and_scale(rng):
    dots, scaled = np.empty(24, np.int32), np.empty(48, np.int16)
    for a, b in zip(words(rng, 48), words(rng, 48, -(2**15)), strict=True):
        run_products(a, b, dots, scaled)
        assert dots.tolist() == pair_sums(a.astype(int) * b).tolist()
        assert scaled.tolist() == ((a.astype(int) * b + 2**14) >> 15).tolist()


@entry
def run_weigh(pixels, weights, sums):
    factors = load(address_of(weights), X32)
    store(address_of(sums), simd.weigh(load(address_of(pixels), X32), factors))


def test_weigh(rng):
    sums = np.empty(16, np.int16)
    extremes = np.array([-128, 0, 0, 127, 64, 64, 127, -128] * 4, np.int8)
    for pixels in samples(rng, 32):
        for weights in (rng.integers(-64, 65, 32, np.int8), extremes):
            run_weigh(pixels, weights, sums)
            assert sums.tolist() == pair_sums(pixels.astype(int) * weights).tolist()


@entry
def run_unweave(values, pixels):
    store(address_of(pixels), simd.unweave(load(address_of(values), X32)))


def test_unweave(rng):
    pixels = np.empty(32, np.uint8)
    for values in words(rng, 32, -(2**15)):
        run_unweave(values, pixels)
        assert pixels[WOVEN].tolist() == values.clip(0, 255).tolist()


@entry
def run_widened(rows, changes, pixels, means):
    upper, lower = load(address_of(rows), X32), load(address_of(rows) + 32, X32)
    changed = simd.widen(upper) + simd.double(load(address_of(changes), X16))
    store(address_of(pixels), simd.narrow(changed >> 6))
    store(address_of(means), simd.square_means(upper, lower))


def test_widened_runs(rng):
    pixels, means = np.empty(32, np.uint8), np.empty(16, np.int16)
    for rows in samples(rng, 2, 32):
        changes = rng.integers(-8000, 8000, 16, np.int16)
        run_widened(rows, changes, pixels, means)
        assert pixels.tolist() == (rows[0] + (changes.repeat(2) >> 6)).clip(0, 255).tolist()
        assert means.tolist() == (16 * pair_sums(rows.sum(axis=0, dtype=int))).tolist()


@entry
def run_distances(first, second, sums):
    a, b, tally = address_of(first), address_of(second), simd.splat(0, I64, X4)
    for at in range(0, 32 * LONGEST_TALLY, 32):
        tally = simd.add_distances(tally, load(a + at, X32), load(b + at, X32))
    store(address_of(sums), simd.distances_in(tally))


def test_distances_up_to_the_longest_tally(rng):
    sums = np.empty(4, np.int64)
    for a, b in sample_pairs(rng, (LONGEST_TALLY, 4, 8), (LONGEST_TALLY, 4, 8)):
        run_distances(a, b, sums)
        assert sums.tolist() == abs(a.astype(int) - b).sum(axis=(0, 2)).tolist()


@entry
def run_count_lanes(values, found):
    address_of(found)[0] = simd.count_lanes(load(address_of(values), X16) > 0)


def test_count_lanes(rng):
    found = np.empty(1, np.int64)
    for count in range(17):
        run_count_lanes(rng.permutation(np.arange(16) < count).astype(np.int16), found)
        assert found[0] == count


@entry
def run_find_interval(starts, numbers):
    at = address_of(numbers)
    at[2] = simd.find_interval(load(address_of(starts), X16), at[0], at[1])


@pytest.mark.parametrize("unit", [1, 512, 12345, 2**16, 2**17 - 1, 2**17])
def test_find_interval_on_both_sides_of_every_start(rng, unit):
    spread = np.r_[0, np.sort(rng.choice(2**15 - 1, 15, replace=False)) + 1]
    for starts in (spread, np.arange(16), np.r_[0, 2**15 - 15 : 2**15]):
        edges = starts.astype(np.int64) * unit
        for point in [*edges.tolist(), *(edges[1:] - 1).tolist(), 2**31, 2**32 - 1]:
            numbers = np.array([unit, point, -1], np.int64)
            run_find_interval(starts.astype(np.int16), numbers)
            assert numbers[2] == np.searchsorted(edges, point, "right") - 1


@inline
def both_ways(source: Pointer, weights: Pointer, results: Pointer, taps: Taps, tile: Tile) -> None:
    factors = load(weights, X8)
    store(results, simd.convolve_across(factors, taps, source, PITCH, tile))
    upper = simd.pairs_down(source, PITCH, tile)
    middle = simd.pairs_down(source + 2 * PITCH, PITCH, tile)
    lower = simd.pairs_down(source + 4 * PITCH, PITCH, tile)
    store(results + 32, simd.convolve(factors, taps, upper, middle, lower))


@entry
def run_filters(pixels, weights, results):
    source, factors, into = address_of(pixels), address_of(weights), address_of(results)
    both_ways(source, factors, into, LUMA, NARROW)
    both_ways(source, factors + 8, into + 64, LUMA, MEDIUM)
    both_ways(source, factors + 16, into + 128, LUMA, X32)
    both_ways(source, factors + 24, into + 192, CHROMA, NARROW)
    both_ways(source, factors + 32, into + 256, LINEAR, X32)
    both_ways(source, factors + 40, into + 320, LINEAR, X32)


def convolved(pixels, weights, tile, axis):
    sums = sum(w * np.roll(pixels.astype(int), -tap, axis) for tap, w in enumerate(weights))
    return ((sums + 32) >> 6).clip(0, 255)[: tile.rows, : tile.width].ravel().tolist()


def test_convolve_across_and_down(rng):
    weights = np.array([np.pad(each, (0, 8 - len(each))) for _, each in FILTERS], np.int8)
    results = np.empty((len(FILTERS), 2, 32), np.uint8)
    for pixels in (each for _ in range(8) for each in samples(rng, 10, PITCH)):
        run_filters(pixels, weights, results)
        wanted = [[convolved(pixels, w, tile, axis) for axis in (1, 0)] for tile, w in FILTERS]
        assert results.tolist() == wanted


@entry
def run_weigh_around(tiles, sums, cells):
    at, left = address_of(tiles), address_of(cells)
    a, b, c, d = load(at + 32, X32), load(at + 64, X32), load(at + 96, X32), load(at + 128, X32)
    e, f, g, h = load(at + 160, X32), load(at + 192, X32), load(at + 224, X32), load(at + 256, X32)
    found = simd.weigh_around(load(at, X32), left, left + CELL_BYTES, a, b, c, d, e, f, g, h)
    store(address_of(sums), found)


def test_weigh_around(rng):
    sums = np.empty(32, np.int16)
    for centre, others in sample_pairs(rng, (32,), (NEIGHBOURS, 32)):
        differences = (others.astype(int) - centre).clip(-127, 127)
        weights = rng.integers(-32, 33, (32, NEIGHBOURS), np.int8)  # for pixels in woven order
        pairs = weights.reshape(2, 16, -1, 2).swapaxes(1, 2).reshape(2, -1)
        totals = weights.sum(axis=1, dtype=np.int16).view(np.int8).reshape(2, -1)
        tiles = np.vstack([centre, centre + differences]).astype(np.uint8)
        cells = np.hstack([pairs, totals])
        run_weigh_around(tiles, sums, with_copies(cells) if ASKED_FOR == "Wasm" else cells)
        assert sums.tolist() == (differences.T[WOVEN] * weights).sum(axis=1).tolist()


@entry
def run_channels(image, turned, first):
    a, b, c = simd.load_channels(address_of(image))
    simd.store_channels(address_of(turned), b, c, a)
    store(address_of(first), a)


def test_load_and_store_channels(rng):
    image = rng.permutation(256)[:96].astype(np.uint8).reshape(32, 3)
    turned, first = np.empty_like(image), np.empty(32, np.uint8)
    run_channels(image, turned, first)
    assert first.tolist() == image[:, 0].tolist()
    assert turned.tolist() == image[:, [1, 2, 0]].tolist()


@entry
def run_hints(values):
    simd.prefetch(address_of(values) + (1 << 40))
    simd.pause()
    simd.give_way()
    address_of(values)[0] += 1


def test_hints_read_and_change_nothing():
    run_hints(values := np.array([7, 7]))
    assert values.tolist() == [8, 7]
