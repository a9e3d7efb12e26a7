"""Averaging every square of a residual, from 4x4 up, down to a 4x4 shape.

Squares are numbered as a heap: 0 is the whole block, and the quarters of square n are 4n + 1 to
4n + 4, in reading order. A shape here is 16 int16 lanes, in 16ths of a sample.
"""

from ..jit import inline, kernel
from ..simd import (
    I16,
    I32,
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
    pair_sums,
    shuffle,
    store,
    total,
)

SQUARES = 1 + 4 + 16 + 64
SHAPE_UNIT = 16

_SMALLEST, _HALF_CELL = Tile(4, 4), Tile(8, 4)
_LEFT_THEN_RIGHT = Order(
    tuple(8 * y + x + side for side in (0, 4) for y in range(4) for x in range(4))
)
# From four shapes end to end, the even and the odd rows of the 8x8 square that they make up.
_EVEN_ROWS, _ODD_ROWS = (
    Order(tuple(y // 4 * 32 + x // 4 * 16 + y % 4 * 4 + x % 4 for y in rows for x in range(8)))
    for rows in (range(0, 8, 2), range(1, 8, 2))
)
_FOUR_SHAPES = Tile(64)


class Pyramid(Struct):
    shapes: Pointer = array(I16, 16 * SQUARES)
    energies: Pointer = array(I32, SQUARES)  # the squared error of each square, at full detail
    coarse: Pointer = array(I32, SQUARES)  # the part of that which its shape holds
    peaks: Pointer = array(I32, SQUARES)  # the most that the shape of a square inside it holds


@inline
def _difference(source: Pointer, pitch: int, guess: Pointer, stride: int, tile: Tile) -> Vector:
    wanted = convert(load_tile(source, pitch, tile), I16)
    return wanted - convert(load_tile(guess, stride, tile), I16)


@inline
def _gather(pyramid: Pyramid, square: int, quarters: Vector, log: int) -> None:
    shape = pair_sums(shuffle(quarters, _EVEN_ROWS) + shuffle(quarters, _ODD_ROWS)) >> 2
    store(pyramid.shapes + 16 * square, shape)
    pyramid.coarse[square] = total(dot_pairs(shape, shape)) >> 12 - 2 * log


@inline
def _shrink_cell(
    pyramid: Pyramid, square: int, source: Pointer, pitch: int, guess: Pointer, stride: int
) -> None:
    upper = _difference(source, pitch, guess, stride, _HALF_CELL)
    lower = _difference(source + 4 * pitch, pitch, guess + 4 * stride, stride, _HALF_CELL)
    upper, lower = shuffle(upper, _LEFT_THEN_RIGHT), shuffle(lower, _LEFT_THEN_RIGHT)
    energies = pair_sums(
        pair_sums(pair_sums(join(dot_pairs(upper, upper), dot_pairs(lower, lower))))
    )
    quarters = join(upper, lower) * SHAPE_UNIT
    store(pyramid.shapes + 16 * (4 * square + 1), quarters)
    store(pyramid.energies + (4 * square + 1), energies)
    store(pyramid.coarse + (4 * square + 1), energies)
    pyramid.energies[square], pyramid.peaks[square] = total(energies), largest(energies)
    _gather(pyramid, square, quarters, 3)


@kernel
def _shrink(
    pyramid: Pyramid,
    square: int,
    source: Pointer,
    pitch: int,
    guess: Pointer,
    stride: int,
    log: int,
) -> None:
    half, first = 1 << log - 1, 4 * square + 1
    for quarter in range(4):
        x, y = (quarter & 1) * half, (quarter >> 1) * half
        wanted, guessed = source + (y * pitch + x), guess + (y * stride + x)
        if log == 4:
            _shrink_cell(pyramid, first + quarter, wanted, pitch, guessed, stride)
        else:
            _shrink(pyramid, first + quarter, wanted, pitch, guessed, stride, log - 1)
    energy = peak = 0
    for child in range(first, first + 4):
        energy += pyramid.energies[child]
        peak = max(peak, max(pyramid.peaks[child], pyramid.coarse[child]))
    pyramid.energies[square], pyramid.peaks[square] = energy, peak
    _gather(pyramid, square, load(pyramid.shapes + 16 * first, _FOUR_SHAPES), log)


@kernel
def shrink(
    pyramid: Pyramid, source: Pointer, pitch: int, guess: Pointer, stride: int, log: int
) -> None:
    """Fills the pyramid for source - guess, blocks of side 2**log, from 4 to 32."""
    if log == 2:
        residual = _difference(source, pitch, guess, stride, _SMALLEST)
        store(pyramid.shapes, residual * SHAPE_UNIT)
        pyramid.energies[0] = pyramid.coarse[0] = total(dot_pairs(residual, residual))
    elif log == 3:
        _shrink_cell(pyramid, 0, source, pitch, guess, stride)
    else:
        _shrink(pyramid, 0, source, pitch, guess, stride, log)
