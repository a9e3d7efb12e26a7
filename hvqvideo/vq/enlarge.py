"""Enlarging a 4x4 shape to its block, by doubling and smoothing, and adding it to the picture.

Doubling is linear, so any number of rounds is one matrix, applied across and then down.
A shape here is 16 int16 lanes, in 64ths of a sample.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import inline, kernel
from ..simd import (
    I16,
    U8,
    X16,
    Pointer,
    Tile,
    Vector,
    convert,
    load,
    load_tile,
    saturate,
    scale,
    store_tile,
    table,
)

_UNIT = 1 << 14  # of a weight: half of `scale`'s, as some weights exceed one
_WHOLE, _TWO_ROWS = Tile(4, 4), Tile(8, 2)


def enlargement(size: int) -> NDArray[np.float64]:
    """The (size, 4) matrix M for which a shape S becomes M @ S @ M.T."""
    rows = np.eye(4)
    while len(rows) < size:
        padded = np.vstack([rows[:1], rows, rows[-1:]])
        slope = (padded[:-2] - padded[2:]) / 8
        rows = np.stack([rows + slope, rows - slope], axis=1).reshape(-1, 4)
    return rows


def _tiled(weights: NDArray[np.float64]) -> Pointer:
    """Four vectors, one for each input, for each run of 16 outputs."""
    return table((weights * _UNIT).reshape(-1, 16, 4).swapaxes(1, 2), I16)


_ACROSS_8 = _tiled(np.tile(enlargement(8), (2, 1)))
_DOWN_8 = _tiled(enlargement(8).repeat(8, axis=0))
_ACROSS_16, _DOWN_16 = _tiled(enlargement(16)), _tiled(enlargement(16).repeat(16, axis=0))
_ACROSS_32, _DOWN_32 = _tiled(enlargement(32)), _tiled(enlargement(32).repeat(16, axis=0))


@inline
def _mix(a: Vector, b: Vector, c: Vector, d: Vector, weights: Pointer) -> Vector:
    first = scale(a, load(weights, X16)) + scale(b, load(weights + 16, X16))
    return first + scale(c, load(weights + 32, X16)) + scale(d, load(weights + 48, X16))


@inline
def _widen(row: Pointer, across: Pointer) -> Vector:
    return _mix(row[0], row[1], row[2], row[3], across)


@inline
def _add(pixels: Pointer, stride: int, change: Vector, tile: Tile) -> None:
    changed = convert(load_tile(pixels, stride, tile), I16) + change
    store_tile(pixels, stride, saturate(changed, U8), tile)


@inline
def _add_column(
    pixels: Pointer,
    stride: int,
    shape: Pointer,
    across: Pointer,
    down: Pointer,
    size: int,
    tile: Tile,
) -> None:
    a, b = _widen(shape, across), _widen(shape + 4, across)
    c, d = _widen(shape + 8, across), _widen(shape + 12, across)
    for _ in range(0, size, tile.rows):
        _add(pixels, stride, scale(_mix(a, b, c, d, down), 1 << 11), tile)  # from 16ths
        pixels += tile.rows * stride
        down += 64


@kernel
def add_enlarged(pixels: Pointer, stride: int, shape: Pointer, log: int) -> None:
    """Adds `shape` to the block whose side is 2**log."""
    if log == 2:
        _add(pixels, stride, scale(load(shape, X16), 1 << 9), _WHOLE)  # from 64ths
    elif log == 3:
        _add_column(pixels, stride, shape, _ACROSS_8, _DOWN_8, 8, _TWO_ROWS)
    else:
        across, down = (_ACROSS_16, _DOWN_16) if log == 4 else (_ACROSS_32, _DOWN_32)
        for x in range(0, 1 << log, 16):
            _add_column(pixels + x, stride, shape, across + 4 * x, down, 1 << log, X16)
