"""Averaging every square of a residual, from 4x4 to 32x32, down to a 4x4 shape.

Squares are numbered as a heap: 0 is 32x32, and the quarters of square n are 4n + 1 to 4n + 4, in
reading order. A smaller block is the first square of its size; the others then hold rubbish.
A shape here is 16 int16 lanes, in 16ths of a sample.
"""

from ..jit import inline, kernel
from ..simd import (
    I16,
    I32,
    X4,
    X16,
    Order,
    Pointer,
    Struct,
    Tile,
    Vector,
    array,
    convert,
    dot_pairs,
    join,
    largest,
    load,
    load_tile,
    maximum,
    pair_sums,
    shuffle,
    store,
    store_tile,
    table,
    total,
)

SQUARES = 1 + 4 + 16 + 64
SHAPE_UNIT = 16
OVERREACH = 12  # rows and columns that `shrink` may read beyond a block

# Where `Pyramid.sums` keeps each level: the sums of 4x4 pixels; then for each 16x16 square its sums
# of 2x2; then for each its pixels.
_FOURS, _TWOS, _ONES, _END = 0, 64, 64 + 256, 64 + 256 + 1024
_Z = [
    ((n & 1) | ((n >> 1) & 2), ((n >> 1) & 1) | ((n >> 2) & 2)) for n in range(16)
]  # x and y, in heap order
_LAYOUT = table(  # for each square, of its 8x8 sums or 4x4 pixels: start, stride, shift to 16ths
    [(_FOURS, 8, 0)]
    + [(_TWOS + 64 * n, 8, 2) for n in range(4)]
    + [(_ONES + 256 * n + 128 * y + 8 * x, 16, 4) for n in range(4) for x, y in _Z[:4]]
    + [(_ONES + 256 * n + 64 * y + 4 * x, 16, 4) for n in range(4) for x, y in _Z],
    I16,
)
_SHAPE, _FOUR_SHAPES = Tile(4, 4), Tile(64)
_HEAP_ORDER = Order(tuple(4 * y + x for x, y in _Z))
_EVEN, _ODD = (Order(tuple(n for n in range(64) if n // 8 % 2 == odd)) for odd in (0, 1))
_ROLL_1, _ROLL_2 = (Order(tuple(n ^ bit for n in range(16))) for bit in (1, 2))
_EVERY_FOURTH = Order((0, 4, 8, 12))
_BY_CELL = Order(tuple(8 * y + 2 * x + n // 2 * 4 + n % 2 for x, y in _Z[:4] for n in range(4)))


class Pyramid(Struct):
    sums: Pointer = array(I16, _END)
    energies: Pointer = array(I32, SQUARES)  # the squared error of each square, at full detail
    coarse: Pointer = array(I32, SQUARES)  # the part of that which its shape holds
    peaks: Pointer = array(I32, SQUARES)  # the most that the shape of a square inside it holds


@inline
def root_square(log: int) -> int:
    return 0b10101 >> (2 * log - 4)


@inline
def eighths_of(pyramid: Pyramid, square: int) -> tuple[Pointer, int, int]:
    layout = _LAYOUT + 3 * square
    return pyramid.sums + layout[0], layout[1], layout[2]


@inline
def smallest_shape(pyramid: Pyramid, square: int) -> Vector:
    """The shape of a 4x4 square."""
    return load_tile(pyramid.sums + _LAYOUT[3 * square], 16, _SHAPE) * SHAPE_UNIT


@inline
def _row(source: Pointer, guess: Pointer, kept: Pointer) -> Vector:
    residual = convert(load(source, X16), I16) - convert(load(guess, X16), I16)
    store(kept, residual)
    return residual


@inline
def _band(
    source: Pointer, pitch: int, guess: Pointer, stride: int, kept: Pointer
) -> tuple[Vector, Vector]:
    """Of four rows of 16: the squared error of each two columns, and the sums of 2x2."""
    a = _row(source, guess, kept)
    b = _row(source + pitch, guess + stride, kept + 16)
    c = _row(source + 2 * pitch, guess + 2 * stride, kept + 32)
    d = _row(source + 3 * pitch, guess + 3 * stride, kept + 48)
    errors = dot_pairs(a, a) + dot_pairs(b, b) + dot_pairs(c, c) + dot_pairs(d, d)
    return errors, pair_sums(join(a + b, c + d))


@inline
def _halved(rows: Vector) -> Vector:
    """The 2x2 sums of an 8x8 square."""
    return pair_sums(shuffle(rows, _EVEN) + shuffle(rows, _ODD))


@inline
def _sums_of_four(values: Vector) -> Vector:
    values += shuffle(values, _ROLL_1)
    return shuffle(values + shuffle(values, _ROLL_2), _EVERY_FOURTH)


@inline
def _greatest_of_four(values: Vector) -> Vector:
    values = maximum(values, shuffle(values, _ROLL_1))
    return shuffle(maximum(values, shuffle(values, _ROLL_2)), _EVERY_FOURTH)


@inline
def _sum_up(pyramid: Pyramid, square: int, shape: Vector, log: int) -> None:
    quarters = 4 * square + 1
    pyramid.coarse[square] = total(dot_pairs(shape, shape)) >> (12 - 2 * log)
    pyramid.energies[square] = total(load(pyramid.energies + quarters, X4))
    inside = maximum(load(pyramid.peaks + quarters, X4), load(pyramid.coarse + quarters, X4))
    pyramid.peaks[square] = largest(inside)


@inline
def _shrink_16(
    pyramid: Pyramid, n: int, source: Pointer, pitch: int, guess: Pointer, stride: int
) -> None:
    kept, cells, smallest = pyramid.sums + (_ONES + 256 * n), 5 + 4 * n, 21 + 16 * n
    errors_a, a = _band(source, pitch, guess, stride, kept)
    errors_b, b = _band(source + 4 * pitch, pitch, guess + 4 * stride, stride, kept + 64)
    errors_c, c = _band(source + 8 * pitch, pitch, guess + 8 * stride, stride, kept + 128)
    errors_d, d = _band(source + 12 * pitch, pitch, guess + 12 * stride, stride, kept + 192)
    errors = shuffle(pair_sums(join(errors_a, errors_b, errors_c, errors_d)), _HEAP_ORDER)
    store(pyramid.coarse + smallest, errors)  # a 4x4 square's shape holds all of its error
    store(pyramid.energies + smallest, errors)
    store(pyramid.energies + cells, _sums_of_four(errors))
    store(pyramid.peaks + cells, _greatest_of_four(errors))
    coarse = join(dot_pairs(a, a) + dot_pairs(b, b), dot_pairs(c, c) + dot_pairs(d, d))
    store(pyramid.coarse + cells, _sums_of_four(shuffle(coarse, _BY_CELL)) >> 2)
    twos = join(a, b, c, d)
    store(pyramid.sums + (_TWOS + 64 * n), twos)
    store_tile(pyramid.sums + (_FOURS + 16 * (n & 2) + 4 * (n & 1)), 8, _halved(twos), _SHAPE)
    _sum_up(pyramid, 1 + n, _halved(twos), 4)


@kernel
def shrink(
    pyramid: Pyramid, source: Pointer, pitch: int, guess: Pointer, stride: int, log: int
) -> None:
    """Fills the pyramid for source - guess, blocks of side 2**log."""
    for n in range(4 if log == 5 else 1):
        x, y = 16 * (n & 1), 8 * (n & 2)
        _shrink_16(pyramid, n, source + (y * pitch + x), pitch, guess + (y * stride + x), stride)
    if log == 5:
        _sum_up(pyramid, 0, _halved(load(pyramid.sums + _FOURS, _FOUR_SHAPES)) >> 2, 5)
