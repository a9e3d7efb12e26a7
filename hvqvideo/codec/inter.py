"""Motion-compensated prediction: six taps at quarter pixels, and four at eighths for chroma."""

import numpy as np

from ..jit import inline, kernel
from ..simd import (
    I8,
    I16,
    X32,
    Pointer,
    Table,
    Tile,
    Vector,
    clamp,
    load_tile,
    scale,
    splat,
    store_tile,
    unweave,
    view,
    weigh,
)
from .pixels import copy_block
from .state import MARGIN, Plane

_BEFORE, _AFTER = 2, 3  # pixels that a filter reads around its block

# For each eighth of a pixel, weights in 64ths for the pixels from two before to three after.
_LUMA = {2: (2, -9, 57, 17, -4, 1), 4: (2, -9, 39, 39, -9, 2), 6: (1, -4, 17, 57, -9, 2)}
_CHROMA = {1: (-2, 58, 10, -2), 2: (-4, 54, 16, -2), 3: (-6, 46, 28, -4), 4: (-4, 36, 36, -4)}
_CHROMA |= {8 - eighths: taps[::-1] for eighths, taps in _CHROMA.items()}
_weights = np.zeros((2, 8, 8), np.int8)
_weights[0, list(_LUMA), :6] = list(_LUMA.values())
_weights[1, list(_CHROMA), :4] = list(_CHROMA.values())
_PAIRS = Table(_weights.view(np.int16), I16)

_NARROW, _MEDIUM = Tile(8, 4), Tile(16, 2)


@inline
def pack(across: int, down: int) -> int:
    """A motion from its two parts, each wrapped to int16."""
    return down << 48 >> 32 | across & 0xFFFF


@inline
def across(motion: int) -> int:
    return motion << 48 >> 48


@inline
def down(motion: int) -> int:
    return motion >> 16


@inline
def _two_taps(source: Pointer, pitch: int, gap: int, pair: int, tile: Tile) -> Vector:
    first, second = load_tile(source, pitch, tile), load_tile(source + gap, pitch, tile)
    return weigh(first, second, view(splat(pair, I16, X32), I8))


@inline
def _filter_column(
    target: Pointer,
    stride: int,
    source: Pointer,
    pitch: int,
    gap: int,
    pairs: Pointer,
    rows: int,
    tile: Tile,
) -> None:
    first, second, third = pairs[0], pairs[1], pairs[2]
    while rows > 0:
        sums = _two_taps(source, pitch, gap, first, tile)
        sums += _two_taps(source + 2 * gap, pitch, gap, second, tile)
        if third:
            sums += _two_taps(source + 4 * gap, pitch, gap, third, tile)
        store_tile(target, stride, unweave(scale(sums, 1 << 9)), tile)
        target += tile.rows * stride
        source += tile.rows * pitch
        rows -= tile.rows


@kernel
def _filter(
    target: Pointer,
    stride: int,
    source: Pointer,
    pitch: int,
    gap: int,
    pairs: Pointer,
    rows: int,
    log: int,
) -> None:
    """One direction: `source` is the first tap, and `gap` the distance between taps."""
    if log <= 3:
        _filter_column(target, stride, source, pitch, gap, pairs, rows, _NARROW)
    elif log == 4:
        _filter_column(target, stride, source, pitch, gap, pairs, rows, _MEDIUM)
    else:
        for x in range(0, 1 << log, 32):
            _filter_column(target + x, stride, source + x, pitch, gap, pairs, rows, X32)


@inline
def within_reach(place: int, log: int, extent: int) -> int:
    """The nearest start at which a block and its taps lie inside the margins."""
    return clamp(place, _BEFORE - MARGIN, extent + MARGIN - _AFTER - (1 << log))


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
    """Predicts a block whose place and size are in the plane's own pixels."""
    chroma, pitch, size = plane.chroma, plane.stride, 1 << log
    right, lower = across(motion) << 1 - chroma, down(motion) << 1 - chroma  # in eighths
    x = within_reach(x + (right >> 3), log, plane.width)
    y = within_reach(y + (lower >> 3), log, plane.height)
    source, pairs, before = (
        plane.reference + (y * pitch + x),
        _PAIRS + 32 * chroma,
        _BEFORE - chroma,
    )
    level, upright = pairs + 4 * (right & 7), pairs + 4 * (lower & 7)
    if (right | lower) & 7 == 0:
        copy_block(target, stride, source, pitch, log)
    elif lower & 7 == 0:
        _filter(target, stride, source - before, pitch, 1, level, size, log)
    elif right & 7 == 0:
        _filter(target, stride, source - before * pitch, pitch, pitch, upright, size, log)
    else:
        width, rows = max(size, 8), size + 2 * before + 1
        _filter(scratch, width, source - before * (pitch + 1), pitch, 1, level, rows, log)
        _filter(target, stride, scratch, width, width, upright, size, log)
