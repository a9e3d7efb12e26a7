"""Copying and averaging blocks, and extending a plane into its margin."""

from ..jit import inline, kernel
from ..simd import U8, U16, X4, X8, X16, X32, Pointer, Tile, Vector, convert, load, splat, store
from .header import UNIT
from .state import MARGIN, Plane

_X64 = Tile(64)


@inline
def _copy_rows(
    target: Pointer, stride: int, source: Pointer, pitch: int, rows: int, tile: Tile
) -> None:
    while rows > 0:
        for _ in range(4):
            store(target, load(source, tile))
            target += stride
            source += pitch
        rows -= 4


@kernel
def copy_block(target: Pointer, stride: int, source: Pointer, pitch: int, log: int) -> None:
    if log == 2:
        _copy_rows(target, stride, source, pitch, 4, X4)
    elif log == 3:
        _copy_rows(target, stride, source, pitch, 8, X8)
    elif log == 4:
        _copy_rows(target, stride, source, pitch, 16, X16)
    elif log == 5:
        _copy_rows(target, stride, source, pitch, 32, X32)
    else:
        _copy_rows(target, stride, source, pitch, 64, _X64)


@inline
def mean_of(a: Vector, b: Vector) -> Vector:
    """Halves round to even: rounding up would brighten every level of a hierarchy."""
    rounded_up = convert((convert(a, U16) + convert(b, U16) + 1) >> 1, U8)
    return rounded_up - ((a ^ b) & rounded_up & 1)


@inline
def _average_rows(
    target: Pointer,
    stride: int,
    a: Pointer,
    a_pitch: int,
    b: Pointer,
    b_pitch: int,
    rows: int,
    tile: Tile,
) -> None:
    while rows > 0:
        for _ in range(4):
            store(target, mean_of(load(a, tile), load(b, tile)))
            target, a, b = target + stride, a + a_pitch, b + b_pitch
        rows -= 4


@kernel
def average_blocks(
    target: Pointer, stride: int, a: Pointer, a_pitch: int, b: Pointer, b_pitch: int, log: int
) -> None:
    if log == 2:
        _average_rows(target, stride, a, a_pitch, b, b_pitch, 4, X4)
    elif log == 3:
        _average_rows(target, stride, a, a_pitch, b, b_pitch, 8, X8)
    elif log == 4:
        _average_rows(target, stride, a, a_pitch, b, b_pitch, 16, X16)
    elif log == 5:
        _average_rows(target, stride, a, a_pitch, b, b_pitch, 32, X32)
    else:
        _average_rows(target, stride, a, a_pitch, b, b_pitch, UNIT, _X64)


@kernel
def extend(plane: Plane, top: int, bottom: int) -> None:
    """Fills the margin beside these rows, and above or below them if the plane ends there."""
    pixels, stride, width = plane.pixels, plane.stride, plane.width
    for y in range(top, bottom):
        row = pixels + y * stride
        store(row - MARGIN, splat(row[0], U8, X32))
        store(row + width, splat(row[width - 1], U8, X32))
    if top == 0:
        _repeat_row(pixels, -stride, width)
    if bottom == plane.height:
        _repeat_row(pixels + (bottom - 1) * stride, stride, width)


@kernel
def _repeat_row(row: Pointer, stride: int, width: int) -> None:
    for start in range(-MARGIN, width + MARGIN, 64):
        place = row + min(start, width + MARGIN - 64)
        run = load(place, _X64)
        for _ in range(MARGIN):
            place += stride
            store(place, run)
