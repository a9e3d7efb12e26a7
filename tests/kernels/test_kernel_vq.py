"""Shrinking, looking up and enlarging, against NumPy."""

import numpy as np
import pytest
from kernel_support import Guarded, Scene, sample_pairs, samples, square_sums

from hvqvideo.codec.leaves import CONTRAST_LIST, LEVELS, add_leaf, pack_stage
from hvqvideo.codec.state import MAX_STAGES, Leaf, Slice
from hvqvideo.jit import entry
from hvqvideo.simd import X16, address_of, load, store, struct_at
from hvqvideo.vq.codebook import BOOK_SIZES, BOOK_STARTS, default_codebook
from hvqvideo.vq.enlarge import add_enlarged, enlargement
from hvqvideo.vq.fit import fit_shape, reduction
from hvqvideo.vq.lookup import (
    DISTRICT,
    NEIGHBOURS,
    Books,
    best_in_district,
    best_neighbour,
    books_of,
    index_in,
    indices_at,
    look_up_halves,
    look_up_pairs,
    look_up_squares,
    normalise,
)
from hvqvideo.vq.shrink import OVERREACH, Pyramid, root_square, shrink, smallest_shape

LOGS = [2, 3, 4, 5]

every_version = pytest.mark.parametrize("version", [1, 2])


@entry
def run_shrink(address, source, guess, log):
    pyramid, pitch, stride = struct_at(address, Pyramid), source.strides[0], guess.strides[0]
    shrink(pyramid, address_of(source), pitch, address_of(guess), stride, log)


@entry
def run_shape_of(address, square, log, version, shape):
    pyramid = struct_at(address, Pyramid)
    if log == 2:
        store(address_of(shape), smallest_shape(pyramid, square))
    else:
        fit_shape(pyramid, square, log, version, address_of(shape))


@entry
def run_normalise(shape, energy, levels):
    normalise(load(address_of(shape), X16), energy, address_of(levels))


@entry
def run_lookup(address, levels, book):
    books = struct_at(address, Books)
    places = look_up_squares(books, look_up_pairs(books, address_of(levels)))
    return index_in(indices_at(books, look_up_halves(books, places), True), book)


@entry
def run_best_neighbour(address, shape, start, index):
    return best_neighbour(struct_at(address, Books), address_of(shape), start, index)


@entry
def run_best_in_district(address, shape, levels, district, groups, index):
    books = struct_at(address, Books)
    return best_in_district(books, address_of(shape), address_of(levels), district, groups, index)


@entry
def run_add_enlarged(pixels, shape, log, version):
    add_enlarged(address_of(pixels), pixels.strides[0], address_of(shape), log, version)


@entry
def run_add_leaf(part, leaf, pixels, log):
    add_leaf(struct_at(part, Slice), struct_at(leaf, Leaf), address_of(pixels), log)


def check_shape(pyramid, square, errors):
    """In 16ths. A fit rounds each of eight rows, and then their sums."""
    side, shape = len(errors), np.empty((4, 4), np.int16)
    for version in (1, 2):
        run_shape_of(pyramid.address, square, side.bit_length() - 1, version, shape)
        if side == 4:
            assert np.array_equal(shape, 16 * errors)
        else:
            means, matrix = square_sums(errors, side // 8) * 64 / side**2, reduction(side, version)
            assert abs(shape - 16 * matrix @ means @ matrix.T).max() < 4


def check_square(pyramid, square, errors):
    """Returns the most that the shape of this square, or of one inside it, holds."""
    side = len(errors)
    expected = square_sums(errors, side // 4) * 256 // side**2
    check_shape(pyramid, square, errors)
    assert pyramid.energies[square] == (errors**2).sum()
    assert pyramid.coarse[square] == (expected**2).sum() * side**2 // 4096
    quarters = [part for half in np.vsplit(errors, 2) for part in np.hsplit(half, 2)] * (side > 4)
    inside = [check_square(pyramid, 4 * square + n, part) for n, part in enumerate(quarters, 1)]
    assert pyramid.peaks[square] == max(inside, default=0)
    return max(pyramid.coarse[square], pyramid.peaks[square])


@pytest.mark.parametrize("log", LOGS)
def test_shrink(rng, log):
    pyramid, size = Pyramid(), 1 << log
    room = size + OVERREACH
    for source, guess in sample_pairs(rng, (room, room), (room, room + 7)):
        run_shrink(pyramid.address, source, guess, log)
        errors = source[:size, :size].astype(int) - guess[:size, :size]
        check_square(pyramid, root_square(log), errors)


def shapes(rng, count):
    """Of zero mean: faint, ordinary, as strong as a residual can be, and single spikes."""
    made = [rng.integers(-reach, reach + 1, (count, 16)) for reach in (2, 200, 4080)]
    made = np.vstack([*made, 8160 * np.eye(16), -8160 * np.eye(16)])
    return np.rint(made - made.mean(axis=1, keepdims=True)).astype(np.int16)


def test_normalise(rng):
    for shape in shapes(rng, 200):
        energy, levels = float((shape.astype(int) ** 2).sum()), np.full(32, 7, np.uint8)
        run_normalise(shape, energy, levels)
        exact = np.clip(128 + 128.0 * shape / np.sqrt(energy), 0, 255)
        assert abs(levels[:16] - exact).max() < 0.501
        assert (levels[16:] == 7).all()


def test_lookup(rng):
    codebook = default_codebook()
    across, down, halves = codebook.tables
    for levels in np.concatenate(list(samples(rng, 200, 4, 4))):
        pairs = across[levels[:, ::2], levels[:, 1::2]]
        squares = down[pairs[::2], pairs[1::2]]
        upper, lower = halves[squares[:, 0], squares[:, 1]]
        found = [run_lookup(books_of(codebook).address, levels, book) for book in range(3)]
        assert found == codebook.last[:, upper, lower].tolist()


@pytest.mark.parametrize(("start", "size"), list(zip(BOOK_STARTS, BOOK_SIZES, strict=True)))
def test_best_neighbour(rng, start, size):
    codebook = default_codebook()
    for shape in shapes(rng, 100):
        index = int(rng.integers(size))
        choices = [index, *codebook.neighbours[start + index]]
        likeness = abs(codebook.entries[start : start + size].astype(int) @ shape)
        chosen = run_best_neighbour(books_of(codebook).address, shape, start, index)
        assert chosen in choices
        assert likeness[chosen] > likeness[choices].max() - NEIGHBOURS  # low bits break ties


def district_of(district):
    """The largest book's entries, from the one most like an entry of the middle book."""
    entries = default_codebook().entries.astype(int)
    likeness = abs(entries[BOOK_STARTS[2] :] @ entries[BOOK_STARTS[1] + district])
    return np.argsort(-likeness, kind="stable")[:DISTRICT]


@pytest.mark.parametrize("groups", [1, 5, DISTRICT // 16])
def test_best_in_district(rng, groups):
    books, levels = books_of(default_codebook(), True), np.zeros(32, np.uint8)
    entries = default_codebook().entries[BOOK_STARTS[2] :].astype(int)
    for shape in shapes(rng, 40):
        district, index = rng.integers(BOOK_SIZES[1:]).tolist()
        run_normalise(shape, float((shape.astype(int) ** 2).sum()), levels)
        members = district_of(district)[: 16 * groups]
        rough = abs(entries[members] @ ((levels[:16].astype(int) - 128) >> 1))
        exact = abs(entries @ shape)
        allowed = [n if exact[n] > exact[index] else index for n in members[rough == rough.max()]]
        found = run_best_in_district(books.address, shape, levels, district, groups, index)
        assert found in allowed


def doubled(shape, size):
    """By rounds of doubling and smoothing, down and across."""
    while shape.shape != (size, size):
        last = len(shape) - 1
        rows = []
        for at, row in enumerate(shape):
            slope = (shape[max(at - 1, 0)] - shape[min(at + 1, last)]) / 8
            rows += [row + slope, row - slope]
        shape = np.transpose(rows)
    return shape


@pytest.mark.parametrize("log", LOGS)
def test_format_1s_enlargement_is_repeated_doubling_and_keeps_the_means(rng, log):
    shape, matrix = rng.normal(size=(4, 4)), enlargement(1 << log, 1)
    large = matrix @ shape @ matrix.T
    np.testing.assert_allclose(large, doubled(shape, 1 << log), atol=1e-12)
    np.testing.assert_allclose(square_sums(large, 1 << (log - 2)) / 4 ** (log - 2), shape)


@pytest.mark.parametrize("log", LOGS)
def test_format_2s_enlargement_keeps_lengths_angles_and_flatness(log):
    matrix = enlargement(1 << log, 2)
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(4) * 2 ** (log - 2), atol=1e-12)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)


@every_version
@pytest.mark.parametrize("size", [8, 16, 32])
def test_reduction_undoes_enlargement(size, version):
    means = enlargement(size, version).reshape(8, -1, 4).mean(axis=1)
    np.testing.assert_allclose(reduction(size, version) @ means, np.eye(4), atol=1e-12)


def with_shape(pixels, shape, version):
    """In the format's integers."""

    def mixed(values):
        weights = np.rint(16384 * enlargement(len(pixels), version)).astype(int)
        return ((values[None] * weights[:, None] + (1 << 14)) >> 15).sum(axis=2)

    shape = shape.astype(int)
    change = (shape + 32) >> 6 if len(pixels) == 4 else (mixed(mixed(shape)) + 8) >> 4
    return np.clip(pixels + change, 0, 255)


@every_version
@pytest.mark.parametrize("log", LOGS)
def test_add_enlarged(rng, log, version):
    size, matrix = 1 << log, enlargement(1 << log, version)
    extremes = rng.choice([-32768, 32767], (40, 4, 4))
    for shape in np.vstack([rng.integers(-8000, 8000, (20, 4, 4)), extremes]).astype(np.int16):
        for pixels in samples(rng, size, size):
            target = Guarded(rng, size, pixels)
            run_add_enlarged(target.pixels, shape, log, version)
            assert np.array_equal(target.result(), with_shape(pixels, shape, version))
            exact = np.clip(pixels + matrix @ shape @ matrix.T / 64, 0, 255)
            assert abs(target.result() - exact).max() < 0.75


def fill_leaf(rng, leaf, step, log, extreme):
    """Makes up a leaf, and returns its shape."""
    leaf.brightness = int(rng.choice([-32768, 0, 32768]) if extreme else rng.integers(-9, 10))
    leaf.count = int(rng.integers(MAX_STAGES + 1 if extreme else 4))
    sums = np.full(16, np.clip(leaf.brightness * step << (9 - log), -(1 << 24), 1 << 24))
    for at in range(leaf.count):
        book, level, negative = rng.integers([3, LEVELS if extreme else 6, 2]).tolist()
        index = int(rng.integers(BOOK_SIZES[book]))
        leaf.stages[at] = pack_stage(book, index, level, negative)
        gain = (-1) ** negative * min(CONTRAST_LIST[level] * step >> log, 1 << 19)
        sums += gain * default_codebook().entries[BOOK_STARTS[book] + index].astype(int)
    leaf.finished, reach = int(rng.integers(2)), 32767 if extreme else 9
    leaf.finish[:] = rng.integers(-reach, reach + 1, 16)
    finish = leaf.finished * (leaf.finish.astype(int) * step >> (log - 2))
    return np.clip(((sums + 256) >> 9) + finish, -32768, 32767).reshape(4, 4)


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("step", [20, 700, 31835])
@every_version
def test_add_leaf(rng, log, step, version):
    scene, leaf = Scene(rng, 16, 16), Leaf()
    scene.picture.version = version
    scene.part.plane, plane = 1, scene.planes[1]
    for extreme in [False, True] * 10:
        shape = fill_leaf(rng, leaf, step, log, extreme)
        for pixels in samples(rng, 1 << log, 1 << log):
            target = Guarded(rng, 1 << log, pixels)
            scene.part.step, plane.stride = step, target.stride
            run_add_leaf(scene.part.address, leaf.address, target.pixels, log)
            assert np.array_equal(target.result(), with_shape(pixels, shape, version))
