"""Sub-pixel motion by Newton's method, after Lucas and Kanade.

A small shift changes a prediction by its slopes times the shift. One pass over the block gives the
shift that best explains the error, where a search would interpolate the block many times.
"""

from ...codec.header import UNIT
from ...codec.motions import pack
from ...jit import inline
from ...simd import (
    I16,
    I32,
    X8,
    X16,
    Pointer,
    Tile,
    Vector,
    clamp,
    convert,
    dot_pairs,
    load_tile,
    splat,
    total,
)

_TWO_ROWS = Tile(8, 2)
_LONGEST = 8  # quarter pixels


@inline
def _wide(pixels: Pointer, stride: int, tile: Tile) -> Vector:
    return convert(load_tile(pixels, stride, tile), I16)


@inline
def _products(
    source: Pointer, guess: Pointer, pitch: int, near: Pointer, stride: int, size: int, tile: Tile
) -> tuple[int, int, int, int, int]:
    """Sums, over at most 16 rows, of the doubled slopes times each other and times the error."""
    xx = xy = yy = xe = ye = splat(0, I32, X8)
    for y in range(size >> 5, size, max(tile.rows, size >> 4)):
        for x in range(0, size, tile.width):
            at, wanted = near + (y * stride + x), _wide(source + (y * UNIT + x), UNIT, tile)
            error = wanted - _wide(guess + (y * pitch + x), pitch, tile)
            gx = _wide(at + 1, stride, tile) - _wide(at - 1, stride, tile)
            gy = _wide(at + stride, stride, tile) - _wide(at - stride, stride, tile)
            xx, xy, yy = xx + dot_pairs(gx, gx), xy + dot_pairs(gx, gy), yy + dot_pairs(gy, gy)
            xe, ye = xe + dot_pairs(gx, error), ye + dot_pairs(gy, error)
    return total(xx), total(xy), total(yy), total(xe), total(ye)


@inline
def _rounded(shift: float) -> int:
    return clamp(int(shift + _LONGEST + 0.5), 0, 2 * _LONGEST) - _LONGEST


@inline
def newton_step(
    source: Pointer, guess: Pointer, pitch: int, near: Pointer, stride: int, log: int
) -> tuple[int, float]:
    """A change of motion, and the squared error that it promises to remove.

    `near` is the whole pixel of the reference that is nearest to where `guess` came from.
    """
    if log == 3:
        xx, xy, yy, xe, ye = _products(source, guess, pitch, near, stride, 8, _TWO_ROWS)
    else:
        xx, xy, yy, xe, ye = _products(source, guess, pitch, near, stride, 1 << log, X16)
    damping = (xx + yy) / 64 + 1  # along a straight edge, any shift would do
    a, c = xx + damping, yy + damping
    quarters = 8 / (a * c - xy * xy)
    dx, dy = (c * xe - xy * ye) * quarters, (a * ye - xy * xe) * quarters
    return pack(_rounded(dx), _rounded(dy)), (dx * xe + dy * ye) / 8 * (1 << max(log - 4, 0))
