"""Enlarging a 4x4 shape to its block, and adding it to the picture.

One matrix interpolates across and then down. Format 2's keeps lengths and angles, so that what the
encoder finds of a shape holds for its block too.
A shape here is 16 int16 lanes, in 64ths of a sample.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..jit import inline, kernel
from ..settings import FORMAT_VERSION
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


def enlargement(size: int, version: int) -> NDArray[np.float64]:
    """The (size, 4) matrix M for which a shape S becomes M @ S @ M.T."""
    return _doubled(size) if version == 1 else _band_limited(size)


def _doubled(size: int) -> NDArray[np.float64]:
    """The paper's way: each sample becomes two, along the slope between its neighbours."""
    rows = np.eye(4)
    while len(rows) < size:
        padded = np.vstack([rows[:1], rows, rows[-1:]])
        slope = (padded[:-2] - padded[2:]) / 8
        rows = np.stack([rows + slope, rows - slope], axis=1).reshape(-1, 4)
    return rows


def _band_limited(size: int) -> NDArray[np.float64]:
    """The smoothest curve through the samples and their mirror images."""
    pixels, samples = (
        np.cos(np.outer(np.arange(n) + 0.5, [1, 2, 3]) * np.pi / n) for n in (size, 4)
    )
    return np.asarray(1 / 4 + pixels @ samples.T / 2)


def _tiled(size: int, spread: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> Pointer:
    """For each version: four vectors, one for each input, for each run of 16 outputs."""
    weights = np.array([spread(enlargement(size, 1 + n)) for n in range(FORMAT_VERSION)])
    return table(np.rint(weights * _UNIT).reshape(-1, 16, 4).swapaxes(1, 2), I16)


_ACROSS_8, _DOWN_8 = _tiled(8, lambda m: np.tile(m, (2, 1))), _tiled(8, lambda m: m.repeat(8, 0))
_ACROSS_16, _DOWN_16 = _tiled(16, lambda m: m), _tiled(16, lambda m: m.repeat(16, 0))
_ACROSS_32, _DOWN_32 = _tiled(32, lambda m: m), _tiled(32, lambda m: m.repeat(16, 0))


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
def add_enlarged(pixels: Pointer, stride: int, shape: Pointer, log: int, version: int) -> None:
    """Adds `shape` to the block whose side is 2**log."""
    if log == 2:
        _add(pixels, stride, scale(load(shape, X16), 1 << 9), _WHOLE)  # from 64ths
    elif log == 3:
        across, down = _ACROSS_8 + 64 * (version - 1), _DOWN_8 + 256 * (version - 1)
        _add_column(pixels, stride, shape, across, down, 8, _TWO_ROWS)
    else:
        across, down = (_ACROSS_16, _DOWN_16) if log == 4 else (_ACROSS_32, _DOWN_32)
        across, down = across + ((version - 1) << (log + 2)), down + ((version - 1) << (log + 6))
        for x in range(0, 1 << log, 16):
            _add_column(pixels + x, stride, shape, across + 4 * x, down, 1 << log, X16)
