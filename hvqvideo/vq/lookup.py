"""Finding a shape's entry in each book with fifteen table lookups."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..jit import inline, kernel
from ..simd import (
    F32,
    I8,
    I16,
    I32,
    U8,
    U16,
    X8,
    X16,
    X32,
    Order,
    Pointer,
    Struct,
    Vector,
    aligned_copy,
    convert,
    dot_pairs,
    half_sums,
    join,
    largest,
    load,
    maximum,
    pointer,
    prefetch,
    ramp,
    saturate,
    select,
    shuffle,
    splat,
    store,
    total,
    view,
    weigh,
)
from .codebook import BOOK_STARTS, NEIGHBOURS, Codebook

ENTRY_LENGTH = 128
DISTRICT = 256  # entries
_FIRST_HALF, _SECOND_HALF = Order((0, 1, 2, 3)), Order((4, 5, 6, 7))
_TABLE = 256 * 256
_PLACE = _TABLE - 1
_LARGEST = BOOK_STARTS[2]


class Books(Struct):
    """A codebook as the encoder's kernels read it."""

    tables: Pointer = pointer(U8)
    last: Pointer = pointer(I32)  # the three books' indices in one word: 4, 8 and 12 bits
    entries: Pointer = pointer(I8)
    neighbours: Pointer = pointer(U16)
    # For each entry of the middle book, those of the largest that are most like it, nearest first:
    # their indices; and by sixteens, their samples with 128 added, a pair at a time.
    districts: Pointer = pointer(U16)
    district_samples: Pointer = pointer(U8)


def _add_districts(books: Books, entries: NDArray[np.int8]) -> None:
    middle, largest = entries[BOOK_STARTS[1] : _LARGEST], entries[_LARGEST:]
    # Exact in floats, and no two alike, so that every machine finds the same order.
    products = np.abs(np.einsum("ik,jk->ij", middle.astype(np.float32), largest.astype(np.float32)))
    ranks = np.arange(len(largest), dtype=np.int32) - products.astype(np.int32) * len(largest)
    nearest = np.sort(np.partition(ranks, DISTRICT)[:, :DISTRICT]) % len(largest)
    samples = (largest.view(np.uint8) ^ 128)[nearest].reshape(len(middle), -1, 16, 8, 2)
    books.districts = nearest.astype(np.uint16)
    books.district_samples = aligned_copy(samples.swapaxes(2, 3))


@lru_cache(maxsize=4)
def entries_of(codebook: Codebook) -> NDArray[np.int8]:
    """One copy for choosing and for drawing, so that the second finds them in the cache."""
    return aligned_copy(codebook.entries)


@lru_cache(maxsize=4)
def books_of(codebook: Codebook, districts: bool = False) -> Books:
    books, last = Books(), codebook.last.astype(np.int32)
    # Transposed, so that two neighbouring bytes, read as one little-endian word, are an index.
    tables = [codebook.tables[0].T, *codebook.tables[1:]]
    books.tables = np.ascontiguousarray(tables)
    books.last = last[0] | (last[1] << 4) | (last[2] << 12)
    books.entries = entries_of(codebook)
    books.neighbours = np.ascontiguousarray(codebook.neighbours)
    if districts:
        _add_districts(books, codebook.entries)
    return books


@inline
def normalise(shape: Vector, energy: float, levels: Pointer) -> None:
    """Writes a zero-mean shape as 16 bytes: scaled to length 128, with 128 added."""
    scaled = convert(convert(shape, I32), F32) * (ENTRY_LENGTH / math.sqrt(energy))
    store(levels, saturate(saturate(convert(scaled + 128.5, I32), I16), U8))


@inline
def index_in(found: int, book: int) -> int:
    return (found >> (2 * book * (book + 1))) & ((16 << (4 * book)) - 1)


# Each round of lookups only begins the next, which seldom hits the cache: it returns where that one
# is to look, 16 bits for each place.


@inline
def _next_place(books: Books, table: int, first: int, second: int) -> int:
    earlier = books.tables + (table - 1) * _TABLE
    place = (earlier[first] << 8) + earlier[second]
    prefetch(earlier + (_TABLE + place))
    return place


@inline
def look_up_pairs(books: Books, levels: Pointer) -> int:
    """The first eight lookups."""
    pairs, places = view(levels, U16), 0
    for square in range(4):
        upper = 2 * square - (square & 1)
        places |= _next_place(books, 1, pairs[upper], pairs[upper + 2]) << (16 * square)
    return places


@inline
def look_up_squares(books: Books, places: int) -> int:
    """The next four."""
    upper = _next_place(books, 2, places & _PLACE, (places >> 16) & _PLACE)
    return upper | (_next_place(books, 2, (places >> 32) & _PLACE, (places >> 48) & _PLACE) << 16)


@inline
def look_up_halves(books: Books, places: int) -> int:
    """The next two."""
    halves = books.tables + 2 * _TABLE
    cell = (halves[places & _PLACE] << 8) + halves[places >> 16]
    prefetch(books.last + cell)
    return cell


@inline
def indices_at(books: Books, cell: int, neighbours: bool) -> int:
    """The fifteenth, which `index_in` unpacks. `neighbours` says that those will be wanted."""
    found = books.last[cell]
    row = _LARGEST + index_in(found, 2)
    prefetch(books.entries + 16 * row)
    if neighbours:
        prefetch(books.neighbours + NEIGHBOURS * row)
    return found


@inline
def entry(books: Books, row: int) -> Vector:
    return convert(load(books.entries + 16 * row, X16), I16)


@inline
def projection(books: Books, shape: Vector, row: int) -> int:
    return total(dot_pairs(shape, entry(books, row)))


@inline
def _four_products(books: Books, shape: Vector, start: int, indices: Pointer) -> Vector:
    a = dot_pairs(shape, entry(books, start + indices[0]))
    b = dot_pairs(shape, entry(books, start + indices[1]))
    c = dot_pairs(shape, entry(books, start + indices[2]))
    halves = half_sums(a, b, c, dot_pairs(shape, entry(books, start + indices[3])))
    return shuffle(halves, _FIRST_HALF) + shuffle(halves, _SECOND_HALF)


@kernel
def best_neighbour(books: Books, shape: Pointer, start: int, index: int) -> int:
    """Of an entry and its neighbours, in the book at row `start`, the one most like the shape."""
    wanted, others = load(shape, X16), books.neighbours + NEIGHBOURS * (start + index)
    first = _four_products(books, wanted, start, others)
    products = join(first, _four_products(books, wanted, start, others + 4))
    # Each lane carries its own number in the lowest bits.
    best = largest((abs(products) & -NEIGHBOURS) | ramp(I32, X8))
    better = best > abs(projection(books, wanted, start + index))
    return others[best & (NEIGHBOURS - 1)] if better else index


@kernel
def best_in_district(
    books: Books, shape: Pointer, levels: Pointer, district: int, groups: int, index: int
) -> int:
    """Of an entry and the first `groups` sixteens of a district, the one most like the shape.

    `levels` are the shape's, from `normalise`. They are halved in place, to fit products in int16.
    """
    halved = (convert(load(levels, X16), I16) - 128) >> 1
    store(view(levels, I8), convert(halved, I8))
    pairs, samples = view(levels, I16), books.district_samples + 16 * DISTRICT * district
    bias = splat(-128 * total(halved), I16, X16)
    best, places = splat(0, I16, X16), splat(0, I16, X16)
    for place in range(0, 16 * groups, 16):
        sums = bias
        for at in range(8):
            weights = view(splat(pairs[at], I16, X16), I8)
            sums += weigh(load(samples + (16 * place + 32 * at), X32), weights)
        places = select(abs(sums) > best, splat(place, I16, X16), places)
        best = maximum(best, abs(sums))
    ranked = convert(best, I32) * DISTRICT + convert(places + ramp(I16, X16), I32)
    found = books.districts[DISTRICT * district + (largest(ranked) & (DISTRICT - 1))]
    wanted = load(shape, X16)
    better = abs(projection(books, wanted, _LARGEST + found)) > abs(
        projection(books, wanted, _LARGEST + index)
    )
    return found if better else index
