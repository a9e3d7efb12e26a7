"""Sub-pixel motion by Newton's method, after Lucas and Kanade.

A small shift changes a prediction by its slopes times the shift. One pass over the block gives the
shift that best explains the error, where a search would interpolate the block many times.
"""

from ..codec.header import UNIT
from ..codec.inter import across, down, pack
from ..jit import inline, kernel
from ..simd import (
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
from .guesses import guess_for, pixels_of
from .source import source_at
from .state import Trial, Worker

_TWO_ROWS = Tile(8, 2)
_LONGEST = 8  # quarter pixels


@inline
def _wide(pixels: Pointer, stride: int, tile: Tile) -> Vector:
    return convert(load_tile(pixels, stride, tile), I16)


@inline
def _products(worker: Worker, trial: Trial, tile: Tile) -> tuple[int, int, int, int, int]:
    """Sums, over at most 16 rows, of the doubled slopes times each other and times the error."""
    block, luma, size = trial.block, worker.part.picture.planes[0], 1 << trial.block.log
    guess, source = guess_for(worker, trial, block.motion), source_at(worker, 0, block.x, block.y)
    left = block.x + ((across(block.motion) + 2) >> 2)
    top = block.y + ((down(block.motion) + 2) >> 2)
    stride, pixels, pitch = luma.stride, pixels_of(guess, trial), guess.stride
    xx = xy = yy = xe = ye = splat(0, I32, X8)
    for y in range(size >> 5, size, max(tile.rows, size >> 4)):
        for x in range(0, size, tile.width):
            at = luma.reference + ((top + y) * stride + left + x)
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
def newton_motion(worker: Worker, trial: Trial) -> int:
    """The trial's motion after one step, or unchanged if the step promises too little."""
    block = trial.block
    if block.log == 3:
        xx, xy, yy, xe, ye = _products(worker, trial, _TWO_ROWS)
    else:
        xx, xy, yy, xe, ye = _products(worker, trial, X16)
    damping = (xx + yy) / 64 + 1  # along a straight edge, any shift would do
    a, c = xx + damping, yy + damping
    quarters = 8 / (a * c - xy * xy)
    dx, dy = (c * xe - xy * ye) * quarters, (a * ye - xy * xe) * quarters
    removed = (dx * xe + dy * ye) / 8 * (1 << max(block.log - 4, 0))
    if removed * worker.weight < worker.effort.least_descent:
        return block.motion
    return pack(across(block.motion) + _rounded(dx), down(block.motion) + _rounded(dy))
