"""How good a prediction is. Sources are in the worker's unit, so their stride is UNIT."""

from ..codec.header import UNIT
from ..jit import inline, kernel
from ..simd import (
    F32,
    I16,
    I32,
    X8,
    X16,
    X32,
    Order,
    Pointer,
    Tile,
    Vector,
    convert,
    dot_pairs,
    join,
    load,
    load_tile,
    pair_sums,
    ramp,
    select,
    shuffle,
    splat,
    store,
    total,
    view,
)
from .state import Worker

_NARROW, _MEDIUM = Tile(8, 4), Tile(16, 2)
_FIRST_CELL = Order((0, 0, 0, 0, 4, 4, 4, 4))


@inline
def _distance(source: Pointer, guess: Pointer, stride: int, rows: int, tile: Tile) -> int:
    """Of 8 or 16 rows. LLVM turns this form into the processor's own instruction."""
    found = 0
    for row in range(0, rows, tile.rows):
        a = convert(load_tile(source + row * UNIT, UNIT, tile), I32)
        found += total(abs(a - convert(load_tile(guess + row * stride, stride, tile), I32)))
    return found


@kernel
def absolute_error(source: Pointer, guess: Pointer, stride: int, log: int) -> int:
    if log == 3:
        return _distance(source, guess, stride, 8, _NARROW)
    if log == 4:
        return _distance(source, guess, stride, 16, _MEDIUM)
    found = 0
    for y in range(0, 1 << log, 16):
        for x in range(0, 1 << log, 32):
            found += _distance(source + (y * UNIT + x), guess + (y * stride + x), stride, 16, X32)
    return found


@inline
def _residual(source: Pointer, guess: Pointer) -> Vector:
    return convert(load(source, X16), I16) - convert(load(guess, X16), I16)


@inline
def _two_cells(source: Pointer, guess: Pointer, stride: int) -> tuple[Vector, Vector]:
    """Four times the squared error that 2x2 means keep, and that they lose. Four lanes a cell."""
    coarse = whole = splat(0, I32, X8)
    for row in range(0, 8, 2):
        upper = _residual(source + row * UNIT, guess + row * stride)
        lower = _residual(source + (row + 1) * UNIT, guess + (row + 1) * stride)
        sums = dot_pairs(upper + lower, 1)
        coarse += sums * sums
        whole += dot_pairs(upper, upper) + dot_pairs(lower, lower)
    return coarse, (whole << 2) - coarse


@inline
def _costs(worker: Worker, parts: Vector) -> Vector:
    """An error costs its size up to a knee. Beyond, coding it pays, and bits grow as its log."""
    errors = convert(pair_sums(pair_sums(parts)), F32) * (worker.weight / 4)
    knees = load(worker.effort.knees, X8)
    octaves = convert(view(errors, I32) - view(knees, I32), F32)  # in 2**-23
    return select(errors < knees, errors, knees + octaves * load(worker.effort.slopes, X8))


@kernel
def estimate(
    worker: Worker,
    costs: Pointer,
    cell: int,
    source: Pointer,
    guess: Pointer,
    stride: int,
    log: int,
) -> None:
    """Writes what each cell of a block would cost after residual coding, without doing that.

    Every four cells have eight costs: their coarse errors', and then their fine errors'.
    """
    if log == 3:
        coarse, fine = _two_cells(source, guess, stride)
        first = _costs(worker, join(coarse, coarse, fine, fine))
        place = costs + (2 * cell & -8)
        store(
            place,
            select(ramp(I32, X8) & 3 == cell & 3, shuffle(first, _FIRST_CELL), load(place, X8)),
        )
        return
    for four in range(1 << 2 * (log - 4)):
        x, y = (four & 1) << 4 | (four & 4) << 3, (four & 2) << 3 | (four & 8) << 2
        wanted, guessed = source + (y * UNIT + x), guess + (y * stride + x)
        coarse, fine = _two_cells(wanted, guessed, stride)
        lower_coarse, lower_fine = _two_cells(wanted + 8 * UNIT, guessed + 8 * stride, stride)
        parts = join(coarse, lower_coarse, fine, lower_fine)
        store(costs + (2 * cell + 8 * four), _costs(worker, parts))


@inline
def summed(costs: Pointer, cell: int, log: int) -> float:
    """A block's cost, from those that `estimate` wrote."""
    if log == 3:
        place = costs + ((2 * cell & -8) + (cell & 3))
        return place[0] + place[4]
    sums = load(costs + 2 * cell, X8)
    for four in range(1, 1 << 2 * (log - 4)):
        sums += load(costs + (2 * cell + 8 * four), X8)
    return total(sums)
