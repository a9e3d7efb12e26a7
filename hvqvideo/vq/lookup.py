"""Finding a shape's entry in each book with fifteen table lookups."""

import math
from functools import lru_cache

import numpy as np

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
    Pointer,
    Struct,
    Vector,
    aligned_zeros,
    convert,
    dot_pairs,
    join,
    largest,
    load,
    pair_sums,
    pointer,
    ramp,
    saturate,
    store,
    total,
    view,
)
from .codebook import NEIGHBOURS, Codebook

ENTRY_LENGTH = 128
_TABLE = 256 * 256


class Books(Struct):
    """A codebook as the encoder's kernels read it."""

    tables: Pointer = pointer(U8)
    last: Pointer = pointer(I32)  # the three books' indices in one word: 4, 8 and 12 bits
    entries: Pointer = pointer(I8)
    neighbours: Pointer = pointer(U16)


@lru_cache(maxsize=4)
def books_of(codebook: Codebook) -> Books:
    books, last = Books(), codebook.last.astype(np.int32)
    # Transposed, so that two neighbouring bytes, read as one little-endian word, are an index.
    tables = [codebook.tables[0].T, *codebook.tables[1:]]
    books.tables = np.ascontiguousarray(tables)
    books.last = last[0] | last[1] << 4 | last[2] << 12
    books.entries = entries = aligned_zeros(codebook.entries.size).view(np.int8)
    entries[:] = codebook.entries.ravel()
    books.neighbours = np.ascontiguousarray(codebook.neighbours)
    return books


@inline
def normalise(shape: Vector, energy: float, levels: Pointer) -> None:
    """Writes a zero-mean shape as 16 bytes: scaled to length 128, with 128 added."""
    scaled = convert(convert(shape, I32), F32) * (ENTRY_LENGTH / math.sqrt(energy))
    store(levels, saturate(saturate(convert(scaled + 128.5, I32), I16), U8))


@inline
def _square(tables: Pointer, upper: int, lower: int) -> int:
    return tables[_TABLE + (tables[upper] << 8) + tables[lower]]


@inline
def _half(tables: Pointer, pairs: Pointer) -> int:
    left, right = _square(tables, pairs[0], pairs[2]), _square(tables, pairs[1], pairs[3])
    return tables[2 * _TABLE + (left << 8) + right]


@inline
def look_up(books: Books, levels: Pointer) -> int:
    """The indices for a normalised shape, packed as in `Books.last`."""
    pairs = view(levels, U16)
    return books.last[(_half(books.tables, pairs) << 8) + _half(books.tables, pairs + 4)]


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
    return join(a, b, c, dot_pairs(shape, entry(books, start + indices[3])))


@kernel
def best_neighbour(books: Books, shape: Pointer, start: int, index: int) -> int:
    """Of an entry and its neighbours, in the book at row `start`, the one most like the shape."""
    wanted, others = load(shape, X16), books.neighbours + NEIGHBOURS * (start + index)
    first = _four_products(books, wanted, start, others)
    products = join(first, _four_products(books, wanted, start, others + 4))
    # Each lane carries its own number in the lowest bits.
    best = largest(abs(pair_sums(pair_sums(pair_sums(products)))) & -NEIGHBOURS | ramp(I32, X8))
    better = best > abs(projection(books, wanted, start + index))
    return others[best & NEIGHBOURS - 1] if better else index
