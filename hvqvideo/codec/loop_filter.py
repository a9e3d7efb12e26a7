"""The loop filter, which removes block edges and coding noise with trained weights.

A pixel moves by a weighted sum of its differences from eight neighbours, each clipped so that
real edges survive. The weights depend on the pixel's place in its cell, on how the cell was coded,
and on which of the cell's nearest sides are block edges. Where nothing was coded, nothing is done.
Work goes by strips of four rows, and within a strip by tiles two cells wide.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import inline, kernel
from ..simd import (
    I8,
    I16,
    I32,
    U8,
    U16,
    X16,
    X32,
    Pointer,
    Tile,
    Vector,
    add_saturated,
    convert,
    join,
    load,
    load_tile,
    maximum,
    minimum,
    scale,
    splat,
    store,
    store_tile,
    subtract_saturated,
    table,
    trailing_zeros,
    true_lanes,
    unweave,
    view,
    weave,
    weigh_around,
)
from .state import TILE_BYTES, TREE_LOG, Held, Picture, Plane, Slice

STRIP_ROWS = 4
TAPS = (0, -3), (0, -1), (0, 1), (0, 3), (-3, 0), (-1, 0), (1, 0), (3, 0)  # as (down, across)
LEFT_EDGE, RIGHT_EDGE, LEVEL_EDGE, EDGE_FLAGS = 1, 2, 4, 8  # a class is kind * 8 + flags
_MOTION_EDGE = 4  # quarter pixels by which two cells' motions differ at an edge
_MAX_LIMIT = 127

_TAP_COUNT = len(TAPS)
_TAP_PLACES = table(TAPS, I8)
_PAIR_BYTES = 16 * _TAP_COUNT + 32  # weights for two rows of a cell, then their sums as int16
_CLASS_BYTES = 4 * _PAIR_BYTES
# By a line's number among the cells, the least kind that has leaves small enough to end there.
_LEAST_KIND = table([1, 5, 3, 5] * 5, U8)
TILE, _TWO_ROWS = Tile(16, STRIP_ROWS), Tile(16, 2)


def unfold(quarters: NDArray[np.int8]) -> NDArray[np.int8]:
    """From a plane's weights for the upper left quarter of a cell, the table that kernels read.

    The other three quarters are its mirror images.
    """
    quarters = quarters.copy()
    quarters[0, 0, 0] = 0
    mirrored = quarters[..., ::-1, [TAPS.index((down, -across)) for down, across in TAPS]]
    flags = np.arange(EDGE_FLAGS)
    left, right, level = (np.sign(flags & flag) for flag in (LEFT_EDGE, RIGHT_EDGE, LEVEL_EDGE))
    upper = np.concatenate([quarters[:, level, left], mirrored[:, level, right]], axis=-2)
    lower = upper[..., ::-1, :, :][..., [TAPS.index((-down, across)) for down, across in TAPS]]
    rows = np.concatenate([upper, lower], axis=-3).reshape(-1, 16, _TAP_COUNT // 2, 2)
    sums = np.ascontiguousarray(rows.sum(axis=(2, 3), dtype=np.int16)).view(np.int8)
    return np.hstack([rows.swapaxes(1, 2).reshape(len(rows), -1), sums]).ravel()


@inline
def _edges(picture: Picture, plane: Plane, cell: int, other: int, least: Vector) -> Vector:
    """For 16 cells, whether a block edge parts each from its counterpart from `other` on."""
    edges = maximum(load(plane.kinds + cell, X16), load(plane.kinds + other, X16)) >= least
    if plane.chroma:
        return edges
    ours, theirs = load(picture.motions + cell, X16), load(picture.motions + other, X16)
    apart = view(abs(view(ours, I16) - view(theirs, I16)), U16)
    excess = subtract_saturated(apart, _MOTION_EDGE - 1)
    return edges | (view(excess, I32) != 0)


@inline
def _find_sides(part: Slice, plane: Plane, row: int) -> None:
    """For each cell of a row, whether its left side is an edge."""
    cells = plane.width >> 3
    for x in range(0, cells, 16):
        cell = row * part.picture.columns + x
        edges = _edges(part.picture, plane, cell, cell - 1, load(_LEAST_KIND, X16))
        store(part.sides + x, convert(edges, U8))
    part.sides[0] = part.sides[cells] = 0


@kernel
def classify(part: Slice, plane: Plane, strip: int, follows: bool) -> None:
    """Writes the class of each cell of a strip to `part.classes`: 0 where there is nothing to do.

    `follows` says that the last call was for the strip above.
    """
    picture, row, cells = part.picture, strip >> 1, plane.width >> 3
    if not (follows and strip & 1):
        _find_sides(part, plane, row)
    line = row + (strip & 1)  # the nearer of the cells' upper and lower sides
    if not 0 < line < (plane.height >> 3):
        for x in range(0, cells, 16):
            store(part.lines + x, splat(0, U8, X16))
    elif not follows or strip & 1:
        for x in range(0, cells, 16):
            cell = line * picture.columns + x
            edges = _edges(picture, plane, cell, cell - picture.columns, _LEAST_KIND[line & 3])
            store(part.lines + x, convert(edges, U8) * LEVEL_EDGE)
    for x in range(0, cells, 32):
        kinds = load(plane.kinds + (row * picture.columns + x), X32)
        sides = load(part.sides + x, X32) * LEFT_EDGE + load(part.sides + x + 1, X32) * RIGHT_EDGE
        store(part.classes + x, kinds * EDGE_FLAGS + sides + load(part.lines + x, X32))
    store(part.classes + cells, splat(0, U8, X32))


@inline
def _tap(pixels: Pointer, stride: int, low: Vector, high: Vector, tap: int) -> Vector:
    place = pixels + (_TAP_PLACES[2 * tap] * stride + _TAP_PLACES[2 * tap + 1])
    return minimum(maximum(load_tile(place, stride, _TWO_ROWS), low), high)


@inline
def _filter_rows(pixels: Pointer, stride: int, left: Pointer, right: Pointer, limit: int) -> Vector:
    """Two rows of two cells, with the weights for each cell."""
    centre = load_tile(pixels, stride, _TWO_ROWS)
    low, high = subtract_saturated(centre, limit), add_saturated(centre, limit)
    sums = weigh_around(
        centre,
        left,
        right,
        _tap(pixels, stride, low, high, 0),
        _tap(pixels, stride, low, high, 1),
        _tap(pixels, stride, low, high, 2),
        _tap(pixels, stride, low, high, 3),
        _tap(pixels, stride, low, high, 4),
        _tap(pixels, stride, low, high, 5),
        _tap(pixels, stride, low, high, 6),
        _tap(pixels, stride, low, high, 7),
    )
    return unweave(weave(centre) + scale(sums, 1 << 8))


@inline
def clip_limit(step: int, strength: int) -> int:
    """A strength is in 16ths of a step."""
    return min((step * strength + 512) >> 10, _MAX_LIMIT)


@kernel
def filter_strip(part: Slice, plane: Plane, strip: int, strength: int, held: Held) -> None:
    """Filters the tiles that `classify` marked into `held`. The plane does not change."""
    stride, count, region_log = plane.stride, 0, TREE_LOG - plane.chroma
    levels = part.picture.levels + ((strip * STRIP_ROWS) >> region_log) * part.picture.columns
    weights, classes = plane.filters + (strip & 1) * 2 * _PAIR_BYTES, part.classes
    for start in range(0, plane.width >> 3, 32):
        marked = true_lanes(load(view(classes + start, U16), X16) != 0)
        while marked:
            cell = start + 2 * trailing_zeros(marked)
            marked &= marked - 1
            held.places[count] = place = strip * STRIP_ROWS * stride + 8 * cell
            limit = clip_limit(plane.steps[levels[(8 * cell) >> region_log]], strength)
            left, right = classes[cell] * _CLASS_BYTES, classes[cell + 1] * _CLASS_BYTES
            rows, left, right = plane.pixels + place, weights + left, weights + right
            upper = _filter_rows(rows, stride, left, right, limit)
            lower = _filter_rows(
                rows + 2 * stride, stride, left + _PAIR_BYTES, right + _PAIR_BYTES, limit
            )
            store(held.pixels + count * TILE_BYTES, join(upper, lower))
            count += 1
    held.count = count


@kernel
def _release(plane: Plane, held: Held) -> None:
    pixels, stride = plane.pixels, plane.stride
    for tile in range(held.count):
        filtered = load(held.pixels + tile * TILE_BYTES, TILE)
        store_tile(pixels + held.places[tile], stride, filtered, TILE)
    held.count = 0


@kernel
def filter_strips(part: Slice, index: int, first: int, end: int, final: bool) -> None:
    """Filters strips of plane `index`. The last stays held for the next call, unless `final`."""
    plane, held = part.picture.planes[index], part.held + 2 * index
    strength = 0
    for strip in range(first, end):
        follows, strength = strength > 0, plane.strengths[strip >> (4 - plane.chroma)]
        if strength:
            classify(part, plane, strip, follows)
            filter_strip(part, plane, strip, strength, held[strip & 1])
        _release(plane, held[~strip & 1])
    if final:
        _release(plane, held[~end & 1])
