"""Motion-compensated prediction: six taps at quarter pixels, and four at eighths for chroma."""

import numpy as np

from ..jit import inline, kernel
from ..simd import (
    I8,
    I16,
    X16,
    X32,
    Order,
    Pointer,
    Tile,
    Vector,
    clamp,
    interleave,
    join,
    load,
    load_tile,
    scale,
    shuffle,
    splat,
    store_tile,
    table,
    unweave,
    view,
    weigh,
)
from .motions import across, down
from .pixels import copy_block
from .state import MARGIN, Plane

_BEFORE, _AFTER = 2, 3  # pixels that a filter reads around its block

# For each eighth of a pixel, weights in 64ths from two pixels before, or for chroma one.
_LUMA = {2: (1, -7, 57, 17, -5, 1), 4: (1, -7, 38, 38, -7, 1), 6: (1, -5, 17, 57, -7, 1)}
_CHROMA = {1: (-2, 58, 10, -2), 2: (-4, 54, 16, -2), 3: (-6, 46, 28, -4), 4: (-4, 36, 36, -4)}
_CHROMA |= {8 - eighths: taps[::-1] for eighths, taps in _CHROMA.items()}
_weights = np.zeros((2, 8, 8), np.int8)
_weights[0, list(_LUMA), :6] = list(_LUMA.values())
_weights[1, list(_CHROMA), :4] = list(_CHROMA.values())
_PAIRS = table(_weights.view(np.int16), I16)

_NARROW, _MEDIUM = Tile(8, 4), Tile(16, 2)
_FIRST, _SECOND, _THIRD = (  # from `_windows`, the pixels under each pair of taps
    Order(tuple(16 * run + x + tap + side for run in range(4) for x in range(8) for side in (0, 1)))
    for tap in (0, 2, 4)
)


@inline
def _sum(pairs: Vector, taps: int) -> Vector:
    return weigh(pairs, view(splat(taps, I16, X32), I8))


@inline
def _windows(source: Pointer, pitch: int, tile: Tile) -> Vector:
    """For each run of 8 pixels in a tile, in woven order, the 16 from its first tap on."""
    near = 8 if tile.width > 8 else pitch
    far = 16 if tile.rows == 1 else tile.rows // 2 * pitch
    return join(
        load(source, X16),
        load(source + far, X16),
        load(source + near, X16),
        load(source + near + far, X16),
    )


@inline
def _filter_across(
    target: Pointer, stride: int, source: Pointer, pitch: int, taps: Pointer, rows: int, tile: Tile
) -> None:
    first, second, third = taps[0], taps[1], taps[2]
    while rows > 0:
        windows = _windows(source, pitch, tile)
        sums = _sum(shuffle(windows, _FIRST), first) + _sum(shuffle(windows, _SECOND), second)
        if third:
            sums += _sum(shuffle(windows, _THIRD), third)
        store_tile(target, stride, unweave(scale(sums, 1 << 9)), tile)
        target += tile.rows * stride
        source += tile.rows * pitch
        rows -= tile.rows


@inline
def _rows(source: Pointer, pitch: int, tile: Tile) -> Vector:
    """Each pixel of a tile, paired with the one below it."""
    return interleave(load_tile(source, pitch, tile), load_tile(source + pitch, pitch, tile))


@inline
def _filter_down(
    target: Pointer, stride: int, source: Pointer, pitch: int, taps: Pointer, rows: int, tile: Tile
) -> None:
    """Two rows on, two of the three pairs are at hand. So one-row tiles take every other row."""
    first, second, third, leap = taps[0], taps[1], taps[2], max(tile.rows, 2)
    for start in range(leap // tile.rows):
        at, into = source + start * pitch, target + start * stride
        upper, middle = _rows(at, pitch, tile), _rows(at + 2 * pitch, pitch, tile)
        for _ in range(rows // leap):
            lower = _rows(at + 4 * pitch, pitch, tile)
            sums = _sum(upper, first) + _sum(middle, second) + _sum(lower, third)
            store_tile(into, stride, unweave(scale(sums, 1 << 9)), tile)
            at, into = at + leap * pitch, into + leap * stride
            if leap == 2:
                upper, middle = middle, lower
            else:
                upper, middle = lower, _rows(at + 2 * pitch, pitch, tile)


@inline
def _filter_column(
    target: Pointer,
    stride: int,
    source: Pointer,
    plane: Plane,
    eighths: int,
    rows: int,
    scratch: Pointer,
    tile: Tile,
) -> None:
    """`eighths` holds the fractions of a pixel across and, from bit 3 on, down."""
    pitch, before, taps = plane.stride, _BEFORE - plane.chroma, _PAIRS + 32 * plane.chroma
    level, upright = taps + 4 * (eighths & 7), taps + 4 * (eighths >> 3)
    if eighths < 8:
        _filter_across(target, stride, source - before, pitch, level, rows, tile)
    elif (eighths & 7) == 0:
        _filter_down(target, stride, source - before * pitch, pitch, upright, rows, tile)
    else:
        source -= before * (pitch + 1)
        _filter_across(scratch, tile.width, source, pitch, level, rows + 2 * before + 1, tile)
        _filter_down(target, stride, scratch, tile.width, upright, rows, tile)


@inline
def within_reach(place: int, log: int, extent: int) -> int:
    """The nearest start at which a block and its taps lie inside the margins."""
    return clamp(place, _BEFORE - MARGIN, extent + MARGIN - _AFTER - (1 << log))


@inline
def locate(plane: Plane, x: int, y: int, log: int, motion: int) -> tuple[Pointer, int]:
    """The whole pixel where a block comes from, and the eighths beyond it."""
    right, lower = across(motion) << (1 - plane.chroma), down(motion) << (1 - plane.chroma)
    x = within_reach(x + (right >> 3), log, plane.width)
    y = within_reach(y + (lower >> 3), log, plane.height)
    return plane.pixels + (y * plane.stride + x), (right & 7) | ((lower & 7) << 3)


@kernel
def predict_inter(
    target: Pointer,
    stride: int,
    plane: Plane,
    x: int,
    y: int,
    log: int,
    motion: int,
    scratch: Pointer,
) -> None:
    """Predicts a block from a reference's plane. Place and size are in the plane's own pixels.

    A 4x4 block may be written 8 wide: its right neighbour is always predicted later.
    """
    source, eighths = locate(plane, x, y, log, motion)
    size = 1 << log
    if eighths == 0:
        copy_block(target, stride, source, plane.stride, log)
    elif log <= 3:
        _filter_column(target, stride, source, plane, eighths, size, scratch, _NARROW)
    elif log == 4:
        _filter_column(target, stride, source, plane, eighths, size, scratch, _MEDIUM)
    else:
        for at in range(0, size, 32):
            _filter_column(target + at, stride, source + at, plane, eighths, size, scratch, X32)
