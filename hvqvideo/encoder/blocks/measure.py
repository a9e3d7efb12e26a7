"""How good a prediction is. Sources are in the worker's unit, so their stride is UNIT."""

from ...codec.header import UNIT
from ...jit import inline, kernel
from ...simd import (
    F32,
    I16,
    I32,
    I64,
    X4,
    X8,
    X16,
    X32,
    Order,
    Pointer,
    Tile,
    Vector,
    add_distances,
    convert,
    distances_in,
    dot_pairs,
    half_sums,
    load,
    load_tile,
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
_BY_CELL = Order((0, 4, 1, 5, 2, 6, 3, 7))
_EACH_TWICE = Order((0, 2, 4, 6) * 2)
_FIRST_CELL = Order((0, 0, 0, 0, 4, 4, 4, 4))


@inline
def _distance(source: Pointer, guess: Pointer, stride: int, size: int, tile: Tile) -> int:
    sums = splat(0, I64, X4)
    for x in range(0, size, tile.width):
        for top in range(0, size, 8):
            for row in range(0, 8, tile.rows):
                y = top + row
                wanted = load_tile(source + (y * UNIT + x), UNIT, tile)
                sums = add_distances(
                    sums, wanted, load_tile(guess + (y * stride + x), stride, tile)
                )
    return total(distances_in(sums))


@kernel
def absolute_error(source: Pointer, guess: Pointer, stride: int, log: int) -> int:
    if log == 3:
        return _distance(source, guess, stride, 8, _NARROW)
    if log == 4:
        return _distance(source, guess, stride, 16, _MEDIUM)
    return _distance(source, guess, stride, 1 << log, X32)


@inline
def _residual(source: Pointer, guess: Pointer) -> Vector:
    return convert(load(source, X16), I16) - convert(load(guess, X16), I16)


@inline
def squared_error(source: Pointer, guess: Pointer, stride: int) -> int:
    """Of 16x16 pixels."""
    sums = splat(0, I32, X8)
    for row in range(16):
        residual = _residual(source + row * UNIT, guess + row * stride)
        sums += dot_pairs(residual, residual)
    return total(sums)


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
def _bent(worker: Worker, errors: Vector) -> Vector:
    """An error costs its size up to a knee. Beyond, coding it pays, and bits grow as its log."""
    knees = load(worker.effort.knees, X8)
    octaves = convert(view(errors, I32) - view(knees, I32), F32) * 2.0**-23  # nearly
    return select(errors < knees, errors, knees + octaves * load(worker.effort.slopes, X8))


@inline
def _costs(worker: Worker, weight: float, parts: Vector) -> Vector:
    return _bent(worker, convert(shuffle(parts, _BY_CELL), F32) * (weight / 4))


@inline
def _rough_costs(
    worker: Worker, weight: float, source: Pointer, guess: Pointer, stride: int
) -> Vector:
    """Of 16x16 pixels, from each cell's absolute error alone."""
    sums = splat(0, I64, X4)
    for y in range(8):
        wanted = load_tile(source + y * UNIT, 8 * UNIT, _MEDIUM)
        sums = add_distances(sums, wanted, load_tile(guess + y * stride, 8 * stride, _MEDIUM))
    sizes = convert(shuffle(view(distances_in(sums), I32), _EACH_TWICE), F32)
    return _bent(worker, sizes * sizes * (weight * worker.effort.rough / 64))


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
        first = _costs(worker, worker.weights[cell >> 4], half_sums(coarse, coarse, fine, fine))
        place = costs + ((2 * cell) & -8)
        ours = (ramp(I32, X8) & 3) == (cell & 3)
        store(place, select(ours, shuffle(first, _FIRST_CELL), load(place, X8)))
        return
    for four in range(1 << (2 * (log - 4))):
        x, y = ((four & 1) << 4) | ((four & 4) << 3), ((four & 2) << 3) | ((four & 8) << 2)
        wanted, guessed = source + (y * UNIT + x), guess + (y * stride + x)
        place, weight = costs + (2 * cell + 8 * four), worker.weights[(cell >> 4) + (four >> 2)]
        if worker.effort.rough:
            store(place, _rough_costs(worker, weight, wanted, guessed, stride))
            continue
        coarse, fine = _two_cells(wanted, guessed, stride)
        lower_coarse, lower_fine = _two_cells(wanted + 8 * UNIT, guessed + 8 * stride, stride)
        parts = half_sums(coarse, lower_coarse, fine, lower_fine)
        store(place, _costs(worker, weight, parts))


@inline
def summed(costs: Pointer, cell: int, log: int) -> float:
    """A block's cost, from those that `estimate` wrote."""
    if log == 3:
        place = costs + (((2 * cell) & -8) + (cell & 3))
        return place[0] + place[4]
    sums = load(costs + 2 * cell, X8)
    for four in range(1, 1 << (2 * (log - 4))):
        sums += load(costs + (2 * cell + 8 * four), X8)
    return total(sums)
