"""Prediction from the pixels above and to the left, in sixteen ways."""

from ..jit import inline, kernel
from ..simd import (
    I8,
    I16,
    U8,
    X4,
    X32,
    Order,
    Pointer,
    Taps,
    Tile,
    Vector,
    convert,
    convolve_across,
    load,
    load_tile,
    ramp,
    saturate,
    select,
    shuffle,
    splat,
    store,
    store_tile,
    table,
    total,
    view,
)
from .header import UNIT
from .pixels import copy_block
from .state import EDGE_ROOM, Plane, Slice

PLANAR, FLAT, GRADIENT, HORIZONTAL, DIAGONAL, VERTICAL, DIRECTIONS = 0, 1, 2, 6, 9, 12, 16
FIRST_ANGLE = 3
GREY = 128

# In 32nds of a pixel along the edge for each pixel away from it. Up to DIAGONAL the edge is the
# left one, and from there on the upper one.
_SLOPE_LIST = (0, 0, 0, 32, 19, 8, 0, -8, -19, -32, -19, -8, 0, 8, 19, 32)
_SLOPES = table(_SLOPE_LIST, I8)
_INVERSES = table([round(32 * 256 / abs(slope)) if slope else 0 for slope in _SLOPE_LIST], I16)

_SHARP = sum(1 << each for each in (FLAT, GRADIENT, HORIZONTAL, VERTICAL))  # these suit text

_FIRST = 64  # where an edge starts in its array; the corner comes just before
_ROW = 32  # the stride of a prediction in the scratch area
_LINEAR = Taps("++")
_CELL = Tile(8, 8)
_TRANSPOSE = Order(tuple(8 * x + y for y in range(8) for x in range(8)))


@inline
def _lowest_bit(value: int) -> int:
    return value & -value


@inline
def has_upper_right(plane: Plane, x: int, y: int, size: int) -> bool:
    """Whether the square above and right of this one is in the plane, and comes before it."""
    unit = UNIT >> plane.chroma
    earlier = _lowest_bit((x + size) | unit) <= _lowest_bit(y | unit)
    return earlier & (x + 2 * size <= plane.width)


@inline
def _has_lower_left(plane: Plane, x: int, y: int, size: int) -> bool:
    unit = UNIT >> plane.chroma
    earlier = _lowest_bit(x | unit) > _lowest_bit((y + size) | unit)
    return earlier & (y + 2 * size <= plane.height)


@inline
def _fill(edge: Pointer, value: int) -> None:
    store(edge, splat(value, U8, X32))
    store(edge + 32, splat(value, U8, X32))
    edge[64] = value  # smoothing reads one further


@inline
def _wide(edge: Pointer) -> Vector:
    return convert(load(edge, X32), I16)


@inline
def _smoothed(edge: Pointer) -> Vector:
    return saturate((_wide(edge - 1) + 2 * _wide(edge) + _wide(edge + 1) + 2) >> 2, U8)


@inline
def _smooth(edge: Pointer) -> Pointer:
    """A copy of the edge, blurred by 1, 2, 1 apart from the corner."""
    copy = edge + EDGE_ROOM
    copy[-1] = edge[-1]
    store(copy, _smoothed(edge))
    store(copy + 32, _smoothed(edge + 32))
    return copy


@kernel
def gather_edges(part: Slice, plane: Plane, x: int, y: int, log: int) -> None:
    """Reads twice the block's side along each edge. What is missing repeats the nearest pixel."""
    size, stride = 1 << log, plane.stride
    block = plane.pixels + (y * stride + x)
    upper, left = part.upper_edge + _FIRST, part.left_edge + _FIRST
    has_upper = y > (part.top >> plane.chroma)
    if x > 0:
        known = size << _has_lower_left(plane, x, y, size)
        for row in range(known):
            left[row] = block[row * stride - 1]
        _fill(left + known, left[known - 1])
    else:
        _fill(left, block[-stride] if has_upper else GREY)
    if has_upper:
        known = size << has_upper_right(plane, x, y, size)
        store(upper, load(block - stride, X32))
        store(upper + 32, load(block + (32 - stride), X32))
        _fill(upper + known, block[known - 1 - stride])
    else:
        _fill(upper, left[0])
    upper[-1] = left[-1] = block[-stride - 1] if has_upper and x > 0 else left[0]


@inline
def _planar(rows: Pointer, upper: Pointer, left: Pointer, log: int) -> None:
    size, columns, above = 1 << log, ramp(I16, X32) + 1, _wide(upper)
    sums, fall = above * size + columns * upper[size] + size, left[size] - above
    for y in range(size):
        sums += fall
        store(rows + y * _ROW, saturate((sums + (size - columns) * left[y]) >> (log + 1), U8))


@inline
def _flat(rows: Pointer, upper: Pointer, left: Pointer, log: int) -> None:
    size = 1 << log
    mean = (total(select(ramp(I16, X32) < size, _wide(upper) + _wide(left), 0)) + size) >> (log + 1)
    for y in range(size):
        store(rows + y * _ROW, splat(mean, U8, X32))


@inline
def _gradient(rows: Pointer, upper: Pointer, left: Pointer, log: int) -> None:
    rise = _wide(upper) - upper[-1]
    for y in range(1 << log):
        store(rows + y * _ROW, saturate(rise + left[y], U8))


@inline
def _angle(rows: Pointer, main: Pointer, side: Pointer, log: int, direction: int) -> None:
    size, slope = 1 << log, _SLOPES[direction]
    for back in range(1, ((-slope * size) >> 5) + 1):  # carries the other edge round the corner
        main[-1 - back] = side[min((back * _INVERSES[direction] + 128) >> 8, size) - 1]
    for y in range(size):
        source, share = main + (((y + 1) * slope) >> 5), ((y + 1) * slope) & 31
        weights = view(splat((share << 9) | (64 - 2 * share), I16, X4), I8)
        store(rows + y * _ROW, convolve_across(weights, _LINEAR, source, 0, X32))


@inline
def _copy_transposed(target: Pointer, stride: int, rows: Pointer, log: int) -> None:
    for y in range(0, 1 << log, 8):
        for x in range(0, 1 << log, 8):
            cell = shuffle(load_tile(rows + (x * _ROW + y), _ROW, _CELL), _TRANSPOSE)
            store_tile(target + (y * stride + x), stride, cell, _CELL)


@kernel
def predict_intra(target: Pointer, stride: int, part: Slice, log: int, direction: int) -> None:
    """Predicts a block of up to 32x32 from the edges gathered last."""
    rows, upper, left = part.scratch, part.upper_edge + _FIRST, part.left_edge + _FIRST
    if not (_SHARP >> direction) & 1:
        upper, left = _smooth(upper), _smooth(left)
    if direction == PLANAR:
        _planar(rows, upper, left, log)
    elif direction == FLAT:
        _flat(rows, upper, left, log)
    elif direction == GRADIENT:
        _gradient(rows, upper, left, log)
    else:
        main, side = (left, upper) if direction < DIAGONAL else (upper, left)
        _angle(rows, main, side, log, direction)
    if not FIRST_ANGLE <= direction < DIAGONAL:
        copy_block(target, stride, rows, _ROW, log)
    elif log > 2:
        _copy_transposed(target, stride, rows, log)
    else:  # a whole cell would reach down, perhaps into another thread's slice
        _copy_transposed(rows + 8, _ROW, rows, log)
        copy_block(target, stride, rows + 8, _ROW, log)
