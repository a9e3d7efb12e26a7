"""Motion-compensated prediction: six taps at quarter pixels, and four at eighths for chroma."""

import numpy as np

from ..jit import inline, kernel
from ..simd import (
    I8,
    X8,
    X32,
    Pointer,
    Taps,
    Tile,
    Vector,
    clamp,
    convolve,
    convolve_across,
    load,
    pairs_down,
    store_tile,
    table,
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
_WEIGHTS = table(_weights, I8)
_LUMA_TAPS, _CHROMA_TAPS = Taps("1-++-1"), Taps("-++-")

_NARROW, _MEDIUM = Tile(8, 4), Tile(16, 2)


@inline
def _weights_at(eighths: int, taps: Taps) -> Vector:
    return load(_WEIGHTS + 8 * (8 * (taps.count == 4) + eighths), X8)


@inline
def _filter_across(
    target: Pointer,
    stride: int,
    source: Pointer,
    pitch: int,
    eighths: int,
    rows: int,
    taps: Taps,
    tile: Tile,
) -> None:
    weights = _weights_at(eighths, taps)
    while rows > 0:
        store_tile(target, stride, convolve_across(weights, taps, source, pitch, tile), tile)
        target += tile.rows * stride
        source += tile.rows * pitch
        rows -= tile.rows


@inline
def _filter_down(
    target: Pointer,
    stride: int,
    source: Pointer,
    pitch: int,
    eighths: int,
    rows: int,
    taps: Taps,
    tile: Tile,
) -> None:
    """Two rows on, all pairs but one are at hand. So one-row tiles take every other row."""
    weights, leap = _weights_at(eighths, taps), max(tile.rows, 2)
    for start in range(leap // tile.rows):
        at, into = source + start * pitch, target + start * stride
        upper, middle = pairs_down(at, pitch, tile), pairs_down(at + 2 * pitch, pitch, tile)
        for _ in range(rows // leap):
            if leap > 2:
                upper, middle = pairs_down(at, pitch, tile), pairs_down(at + 2 * pitch, pitch, tile)
            lower = pairs_down(at + (taps.count - 2) * pitch, pitch, tile)
            second = middle if taps.count == 6 else lower
            store_tile(into, stride, convolve(weights, taps, upper, second, lower), tile)
            at, into = at + leap * pitch, into + leap * stride
            upper, middle = second, lower


@inline
def _filter_column(
    target: Pointer,
    stride: int,
    source: Pointer,
    pitch: int,
    eighths: int,
    rows: int,
    scratch: Pointer,
    taps: Taps,
    tile: Tile,
) -> None:
    """`eighths` holds the fractions of a pixel across and, from bit 3 on, down."""
    before, level, upright = taps.count // 2 - 1, eighths & 7, eighths >> 3
    if not upright:
        _filter_across(target, stride, source - before, pitch, level, rows, taps, tile)
    elif not level:
        _filter_down(target, stride, source - before * pitch, pitch, upright, rows, taps, tile)
    else:
        source -= before * (pitch + 1)
        _filter_across(scratch, tile.width, source, pitch, level, rows + taps.count - 1, taps, tile)
        _filter_down(target, stride, scratch, tile.width, upright, rows, taps, tile)


@inline
def _filter_block(
    target: Pointer,
    stride: int,
    source: Pointer,
    pitch: int,
    eighths: int,
    size: int,
    scratch: Pointer,
    taps: Taps,
) -> None:
    if size <= 8:
        _filter_column(target, stride, source, pitch, eighths, size, scratch, taps, _NARROW)
    elif size == 16:
        _filter_column(target, stride, source, pitch, eighths, size, scratch, taps, _MEDIUM)
    else:
        for x in range(0, size, 32):
            _filter_column(target + x, stride, source + x, pitch, eighths, size, scratch, taps, X32)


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
    if eighths == 0:
        copy_block(target, stride, source, plane.stride, log)
    elif plane.chroma:
        _filter_block(
            target, stride, source, plane.stride, eighths, 1 << log, scratch, _CHROMA_TAPS
        )
    else:
        _filter_block(target, stride, source, plane.stride, eighths, 1 << log, scratch, _LUMA_TAPS)
