"""Motion search: the neighbours' motions, a walk over whole pixels, and Newton steps below that."""

import math

from ..codec.blocks import MERGE, MOVE, MOVE_CODED, SKIP, find_candidates
from ..codec.inter import across, down, pack, within_reach
from ..codec.state import CANDIDATES, TREE_LOG
from ..jit import inline, kernel
from ..simd import (
    I8,
    table,
)
from .guesses import error_of, guess_for, is_fractional, is_usable
from .measure import absolute_error
from .newton import newton_motion
from .prices import motion_price, price
from .source import source_at
from .state import BIT, Trial, Worker

_CROSS = table([1, 0, -1, 0, 1], I8)  # any two in a row are a step along one axis
_MAX_MOVES = 16
_UNREACHABLE = 1 << 30  # as an error
_HOPELESS = 750 * BIT  # the cost of a 32x32 square that calls for a scan
_FAR = 256  # pixels
_LONGEST_PAUSE = 256  # squares that are badly predicted, between scans that find nothing


@inline
def _either_price(worker: Worker, trial: Trial, plain: int, coded: int) -> int:
    """Whether a block will have a residual is not settled until the second pass."""
    return min(price(worker, trial.block.context, plain), price(worker, trial.block.context, coded))


@inline
def _consider(worker: Worker, trial: Trial, mode: int, motion: int, fee: float) -> bool:
    if is_fractional(motion):
        fee += worker.effort.fraction_fee * (1 << (trial.block.log - 3))
    if fee >= trial.cost or not is_usable(worker, trial, motion):
        return False
    error = error_of(guess_for(worker, trial, motion), trial)
    if error + fee >= trial.cost:
        return False
    trial.cost, trial.error, trial.block.mode, trial.block.motion = error + fee, error, mode, motion
    return True


@kernel
def _try_motion(worker: Worker, trial: Trial, motion: int) -> bool:
    """Keeps the motion if it is the best yet."""
    block = trial.block
    fee = _either_price(worker, trial, MOVE, MOVE_CODED)
    fee += motion_price(worker, motion, block.candidates[0])
    return _consider(worker, trial, MOVE, motion, fee * worker.effort.move_factor)


@inline
def _is_distinct(worker: Worker, trial: Trial, motion: int) -> bool:
    best = trial.block.motion
    return abs(across(motion) - across(best)) + abs(down(motion) - down(best)) > worker.effort.near


@kernel
def try_candidates(worker: Worker, trial: Trial) -> None:
    block, effort = trial.block, worker.effort
    find_candidates(worker.part, block, CANDIDATES)
    for index in range(effort.candidates):
        motion = block.candidates[index]
        if trial.cost < effort.settled[block.log] or (index and motion == block.candidates[0]):
            break
        fee = _either_price(worker, trial, SKIP + index, MERGE + index)
        if trial.cost == math.inf or _is_distinct(worker, trial, motion):
            _consider(worker, trial, SKIP + index, motion, fee)
    if trial.cost == math.inf:
        _try_motion(worker, trial, 0)


@kernel
def _whole_error(worker: Worker, trial: Trial, dx: int, dy: int) -> int:
    block, luma = trial.block, worker.part.picture.planes[0]
    x, y = block.x + dx, block.y + dy
    if within_reach(x, block.log, luma.width) != x or within_reach(y, block.log, luma.height) != y:
        return _UNREACHABLE
    source = source_at(worker, 0, block.x, block.y)
    return absolute_error(source, luma.reference + (y * luma.stride + x), luma.stride, block.log)


@kernel
def _roam(worker: Worker, trial: Trial) -> None:
    """Walks downhill over whole pixels, in steps that halve whenever none helps."""
    x = start_x = (across(trial.block.motion) + 2) >> 2
    y = start_y = (down(trial.block.motion) + 2) >> 2
    least, reach = _whole_error(worker, trial, x, y), worker.effort.radius
    for _ in range(_MAX_MOVES):
        from_x, from_y = x, y
        for side in range(4):
            to_x, to_y = from_x + reach * _CROSS[side], from_y + reach * _CROSS[side + 1]
            error = _whole_error(worker, trial, to_x, to_y)
            if error < least:
                least, x, y = error, to_x, to_y
        if x == from_x and y == from_y:
            reach >>= 1
            if reach == 0:
                break
    if x != start_x or y != start_y:
        _try_motion(worker, trial, pack(4 * x, 4 * y))


@kernel
def _scan(worker: Worker, trial: Trial) -> None:
    """Looks far along both axes, as scrolling moves. Each failure delays the next scan more."""
    worker.far_wait -= 1
    if worker.far_wait > 0:
        return
    least, motion = _UNREACHABLE, 0
    for distance in range(-_FAR, _FAR):
        for axis in range(2):
            x, y = distance * axis, distance * (1 - axis)
            error = _whole_error(worker, trial, x, y)
            if error < least:
                least, motion = error, pack(4 * x, 4 * y)
    before = trial.cost
    if _try_motion(worker, trial, motion) and 2 * trial.cost < before:
        worker.far_motion, worker.far_pause = motion, 0
    else:
        worker.far_wait = worker.far_pause = min(2 * worker.far_pause + 1, _LONGEST_PAUSE)


@kernel
def _descend(worker: Worker, trial: Trial) -> bool:
    motion = newton_motion(worker, trial)
    return motion != trial.block.motion and _try_motion(worker, trial, motion)


@kernel
def _polish(worker: Worker, trial: Trial) -> bool:
    """Tries a quarter pixel each way."""
    start = trial.block.motion
    for side in range(2):
        x, y, dx, dy = across(trial.block.motion), down(trial.block.motion), side, 1 - side
        if not _try_motion(worker, trial, pack(x + dx, y + dy)):
            _try_motion(worker, trial, pack(x - dx, y - dy))
    return trial.block.motion != start


@kernel
def search_motion(worker: Worker, trial: Trial, hint: int) -> None:
    """Looks for a better motion than the best so far. `hint` is that of the square around it."""
    effort, log = worker.effort, trial.block.log
    if _is_distinct(worker, trial, hint):
        _try_motion(worker, trial, hint)
    if trial.cost > effort.roam[log]:
        if worker.far_motion:
            _try_motion(worker, trial, worker.far_motion)
        _roam(worker, trial)
    if log == TREE_LOG and trial.cost > _HOPELESS:
        _scan(worker, trial)
    for _ in range(effort.descents):
        if not _descend(worker, trial):
            break
    for _ in range(effort.polishes):
        if not _polish(worker, trial):
            break
