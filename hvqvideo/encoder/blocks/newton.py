"""Sub-pixel motion by Newton's method, after Lucas and Kanade.

A small shift changes a prediction by its slopes times the shift. One pass over the block gives the
shift that best explains the error, where a search would interpolate the block many times.
"""

from ...codec.header import UNIT
from ...codec.motions import across, down, pack
from ...jit import inline, kernel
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
from .guesses import luma_of, one_side, pixels_of
from .source import source_at
from .state import Trial, Worker

_TWO_ROWS = Tile(8, 2)
_LONGEST = 8  # quarter pixels


@inline
def _wide(pixels: Pointer, stride: int, tile: Tile) -> Vector:
    return convert(load_tile(pixels, stride, tile), I16)


@inline
def _products(worker: Worker, trial: Trial, side: int, motion: int, tile: Tile) -> tuple[int, int, int, int, int]:
    """Sums, over at most 16 rows, of the doubled slopes times each other and times the error."""
    block, luma, size = trial.block, luma_of(worker, side), 1 << trial.block.log
    guess, source = one_side(worker, trial, side, motion), source_at(worker, 0, block.x, block.y)
    left = block.x + ((across(motion) + 2) >> 2)
    top = block.y + ((down(motion) + 2) >> 2)
    stride, pixels, pitch = luma.stride, pixels_of(guess, trial), guess.stride
    xx = xy = yy = xe = ye = splat(0, I32, X8)
    for y in range(size >> 5, size, max(tile.rows, size >> 4)):
        for x in range(0, size, tile.width):
            at = luma.pixels + ((top + y) * stride + left + x)
            wanted = _wide(source + (y * UNIT + x), UNIT, tile)
            error = wanted - _wide(pixels + (y * pitch + x), pitch, tile)
            gx = _wide(at + 1, stride, tile) - _wide(at - 1, stride, tile)
            gy = _wide(at + stride, stride, tile) - _wide(at - stride, stride, tile)
            xx, xy, yy = xx + dot_pairs(gx, gx), xy + dot_pairs(gx, gy), yy + dot_pairs(gy, gy)
            xe, ye = xe + dot_pairs(gx, error), ye + dot_pairs(gy, error)
    return total(xx), total(xy), total(yy), total(xe), total(ye)


@inline
def _rounded(shift: float) -> int:
    return clamp(int(shift + _LONGEST + 0.5), 0, 2 * _LONGEST) - _LONGEST


@kernel
def newton_motion(worker: Worker, trial: Trial, side: int, motion: int) -> int:
    """A usable motion after one step, or unchanged if the step promises too little."""
    block = trial.block
    if block.log == 3:
        xx, xy, yy, xe, ye = _products(worker, trial, side, motion, _TWO_ROWS)
    else:
        xx, xy, yy, xe, ye = _products(worker, trial, side, motion, X16)
    damping = (xx + yy) / 64 + 1  # along a straight edge, any shift would do
    a, c = xx + damping, yy + damping
    quarters = 8 / (a * c - xy * xy)
    dx, dy = (c * xe - xy * ye) * quarters, (a * ye - xy * xe) * quarters
    removed = (dx * xe + dy * ye) / 8 * (1 << max(block.log - 4, 0))
    if removed * worker.weights[trial.first_cell >> 4] < worker.effort.least_descent:
        return motion
    return pack(across(motion) + _rounded(dx), down(motion) + _rounded(dy))
