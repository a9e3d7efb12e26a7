"""Hierarchies of lookup tables with any number of levels: training them, and looking up.

Level 0 joins horizontal pairs of pixels, level 1 vertical pairs of those, and so on in turn:
four levels take 4x4 patches and six take 8x8. Patches are (n, height, width) arrays, each of
zero mean and unit length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .partition import partition
from .refine import Floats, cluster_positions, cluster_shapes, sum_by

CODE_BITS = 8
CODES = 1 << CODE_BITS
# Refined codes keep the symmetry of pixels: ZERO + k and ZERO - k are each other's negatives,
# and code 0 is spare. So a table's other cells, read backwards, are their own negatives.
ZERO = CODES // 2
HALF_CELLS = (CODES - 1) ** 2 // 2
CONTRAST = 32  # a normalised patch's standard deviation, in byte values

INNER_ROUNDS = 64  # rounds below the last level are cheap
LAST_ROUNDS = 8
PRIOR_SAMPLES = 4  # what a cell's two codes say of it counts as this many samples
EMPTY_CELL_SHARE = 0.02  # of all weight, spread out to serve material unlike the training's


class Book(NamedTuple):
    """A last table and the entries, shaped like patches, that its values index."""

    table: NDArray[np.uint16]
    entries: Floats


class Hierarchy(NamedTuple):
    """The inner tables, lowest first, and the books that share them."""

    tables: list[NDArray[np.uint8]]
    books: list[Book]

    def look_up(self, patches: Floats, book: int = -1) -> NDArray[np.uint16]:
        """Each patch's index in one of the books."""
        codes: NDArray = to_bytes(patches)
        tables: list[NDArray] = [*self.tables, self.books[book].table]
        for level, table in enumerate(tables):
            codes = table.ravel().take(cells_of(codes, level))
        return codes.ravel()


def to_bytes(patches: Floats) -> NDArray[np.uint8]:
    scale = CONTRAST * (patches.shape[1] * patches.shape[2]) ** 0.5
    return (np.rint(patches * scale).clip(1 - ZERO, ZERO - 1) + ZERO).astype(np.uint8)


def cells_of(codes: NDArray, level: int) -> NDArray[np.uint16]:
    """The flat table cell of each pair of neighbouring codes."""
    first, second = _pairs(codes, level)
    return first.astype(np.uint16) * CODES + second


def co_occurrence(cells: NDArray, weights: NDArray) -> NDArray:
    """How often each cell occurs; every pair in a patch has that patch's weight."""
    each = weights.repeat(cells[0].size)
    return np.bincount(cells.ravel(), each, CODES * CODES).reshape(CODES, CODES)


def train_paper(patches: Floats, weights: NDArray, sizes: Sequence[int]) -> Hierarchy:
    """The paper's construction, with one book for each of `sizes` (powers of two)."""
    tables: list[NDArray[np.uint8]] = []
    cells = cells_of(to_bytes(patches), 0)
    while cells[0].size > 1:
        tables.append(partition(co_occurrence(cells, weights), CODE_BITS).astype(np.uint8))
        cells = cells_of(tables[-1].ravel()[cells], len(tables))
    books = []
    for size in sizes:
        table = partition(co_occurrence(cells, weights), size.bit_length() - 1)
        books.append(Book(table, average_patches(table.ravel()[cells], patches, weights, size)))
    return Hierarchy(tables, books)


def average_patches(codes: NDArray, patches: Floats, weights: NDArray, size: int) -> Floats:
    """The mean of each code's patches. A code with none takes its parent's in the tree."""
    codes = codes.ravel()
    mass = np.bincount(codes, weights, size)
    sums = sum_by(codes, patches.reshape(len(patches), -1), weights, size)
    means = (sums / np.where(mass > 0, mass, 1)[:, None]).reshape(size, *patches.shape[1:])
    empty = np.flatnonzero(mass == 0)
    if len(empty) and size > 1:
        means[empty] = average_patches(codes >> 1, patches, weights, size // 2)[empty >> 1]
    return means.astype(np.float32)


def train_refined(patches: Floats, weights: NDArray, sizes: Sequence[int]) -> Hierarchy:
    """Tables whose cells go to the nearest centroid, and books of unit entries of either sign."""
    tables: list[NDArray[np.uint8]] = []
    flat = patches.reshape(len(patches), -1)
    pixels = np.arange(flat.shape[1]).reshape(1, *patches.shape[1:], 1)  # those under each code
    meanings = np.arange(1 - ZERO, ZERO)[:, None] / (CONTRAST * flat.shape[1] ** 0.5)
    codes = to_bytes(patches)
    while True:
        cells = cells_of(codes, len(tables))
        pixels = np.concatenate(_pairs(pixels, len(tables)), axis=-1)
        vectors = flat[:, pixels.ravel()].reshape(cells.size, -1)
        points, mass = _cell_means(cells, vectors, weights, meanings)
        if cells[0].size == 1:
            break
        labels, centroids = cluster_positions(points, mass, ZERO - 1, INNER_ROUNDS)
        tables.append(_unfold(ZERO + labels, ZERO, ZERO - labels).astype(np.uint8))
        meanings = np.concatenate([-centroids[:0:-1], centroids])
        codes = tables[-1].ravel()[cells]

    points = points[:, np.argsort(pixels.ravel())]
    points -= points.mean(1, keepdims=True)
    books = {size: _refined_book(points, mass, size, patches.shape[1:]) for size in set(sizes)}
    return Hierarchy(tables, [books[size] for size in sizes])


def _refined_book(points: Floats, mass: NDArray, size: int, shape: tuple[int, ...]) -> Book:
    labels, entries = cluster_shapes(points, mass, size, LAST_ROUNDS)
    return Book(_unfold(labels, 0, labels).astype(np.uint16), entries.reshape(size, *shape))


def _pairs(grid: NDArray, level: int) -> tuple[NDArray, NDArray]:
    if level % 2:
        return grid[:, ::2], grid[:, 1::2]
    return grid[:, :, ::2], grid[:, :, 1::2]


def _cell_means(
    cells: NDArray, vectors: Floats, weights: NDArray, meanings: NDArray
) -> tuple[Floats, NDArray]:
    """The mean vector and weight of one cell from each pair of opposites.

    A cell that few vectors reach leans on `meanings`, the centroids of its two input codes.
    """
    weights = weights / weights.mean()
    counts = co_occurrence(cells, weights)[1:, 1:].ravel()
    sums = sum_by(cells.ravel(), vectors, weights.repeat(cells[0].size), CODES * CODES)
    sums = sums.reshape(CODES, CODES, -1)[1:, 1:].reshape(len(counts), -1)
    mass = (counts + counts[::-1])[:HALF_CELLS]
    first, second = np.divmod(np.arange(HALF_CELLS), CODES - 1)
    prior = np.hstack([meanings[first], meanings[second]])
    total = (sums - sums[::-1])[:HALF_CELLS] + PRIOR_SAMPLES * prior
    means = total / (mass + PRIOR_SAMPLES)[:, None]
    # Cells that hold far more than their share of a patch's energy are rare or impossible.
    likely = np.exp(-np.square(prior).sum(1) * cells[0].size)
    return means.astype(np.float32), mass + likely * EMPTY_CELL_SHARE * cells.size / likely.sum()


def _unfold(half: NDArray, centre: int, opposites: NDArray) -> NDArray:
    """A whole table from the values of half its cells and of their negatives."""
    cells = np.concatenate([half, [centre], opposites[::-1]]).reshape(CODES - 1, CODES - 1)
    return np.pad(cells, ((1, 0), (1, 0)), "edge")
