"""Searches over whole pixels, by absolute error alone."""

from ...codec.inter import within_reach
from ...codec.motions import across, down, pack
from ...codec.state import FIRST
from ...jit import kernel
from ...simd import I8, table
from .guesses import luma_of
from .measure import absolute_error
from .source import source_at
from .state import Trial, Worker

CROSS = table([1, 0, -1, 0, 1], I8)  # any two in a row are a step along one axis
_MAX_MOVES = 16
UNREACHABLE = 1 << 30  # as an error
FAR = 256  # pixels
NEARBY = 3  # pixels from which a block is compared with itself, to tell whether it is new


@kernel
def _error(worker: Worker, trial: Trial, side: int, dx: int, dy: int) -> int:
    block, luma = trial.block, luma_of(worker, side)
    x, y = block.x + dx, block.y + dy
    if within_reach(x, block.log, luma.width) != x or within_reach(y, block.log, luma.height) != y:
        return UNREACHABLE
    source = source_at(worker, 0, block.x, block.y)
    return absolute_error(source, luma.pixels + (y * luma.stride + x), luma.stride, block.log)


@kernel
def walk(worker: Worker, trial: Trial, side: int, start: int) -> int:
    """Goes downhill in steps that halve whenever none helps. Returns `start` if it gets nowhere."""
    x = start_x = (across(start) + 2) >> 2
    y = start_y = (down(start) + 2) >> 2
    least, reach = _error(worker, trial, side, x, y), worker.effort.radius
    for _ in range(_MAX_MOVES):
        from_x, from_y = x, y
        for turn in range(4):
            to_x, to_y = from_x + reach * CROSS[turn], from_y + reach * CROSS[turn + 1]
            error = _error(worker, trial, side, to_x, to_y)
            if error < least:
                least, x, y = error, to_x, to_y
        if x == from_x and y == from_y:
            reach >>= 1
            if reach == 0:
                break
    return pack(4 * x, 4 * y) if x != start_x or y != start_y else start


@kernel
def scan(worker: Worker, trial: Trial) -> int:
    """Looks far along both axes of the first reference, as scrolling moves."""
    least, motion = UNREACHABLE, 0
    for distance in range(-FAR, FAR):
        for axis in range(2):
            x, y = distance * axis, distance * (1 - axis)
            error = _error(worker, trial, FIRST, x, y)
            if error < least:
                least, motion = error, pack(4 * x, 4 * y)
    return motion
