"""Motion search: the neighbours' motions, a walk over whole pixels, and Newton steps below that."""

import math

from ...codec.blocks import MERGE, MOVE, MOVE_CODED, SKIP, find_candidates
from ...codec.motions import across, added, completed, down, pack, pair, side_of
from ...codec.state import BOTH, CANDIDATES, FIRST, TREE_LOG
from ...jit import inline, kernel
from .guesses import error_of, guess_for, is_fractional, is_usable, luma_of, one_side, pixels_of
from .newton import newton_step
from .prices import motion_price, price, use_price
from .shortlist import note
from .source import source_at
from .state import BIT, HINT_LOG, USES, Trial, Worker
from .walk import scan, walk

_HOPELESS = 750 * BIT  # the cost of a 32x32 square that calls for a scan
_LONGEST_PAUSE = 256  # squares that are badly predicted, between scans that find nothing


@inline
def _mode_fee(worker: Worker, trial: Trial, plain: int, coded: int, use: int) -> int:
    """Whether a block will have a residual is not settled until the second pass."""
    block = trial.block
    either = min(price(worker, block.context, plain), price(worker, block.context, coded))
    return either + use_price(worker, block, plain, use)


@kernel
def _consider(worker: Worker, trial: Trial, mode: int, use: int, motions: int, fee: float) -> bool:
    block, effort, motion = trial.block, worker.effort, side_of(motions, use & 1)
    handicap, usable = effort.fraction_fee * is_fractional(motion), is_usable(worker, trial, motion)
    if use == BOTH:
        handicap = handicap + effort.both_fee
        usable = usable & is_usable(worker, trial, motions >> 32)
    fee += handicap * (1 << (block.log - 3))
    if fee >= trial.cost or not usable:
        return False
    error = error_of(guess_for(worker, trial, use, motions), trial)
    if effort.exact:
        note(worker, mode, use, motions, error, fee)
    if error + fee >= trial.cost:
        return False
    trial.cost, trial.error = error + fee, error
    block.mode, block.use, block.motion = mode, use, motions
    return True


@kernel
def _try_motion(worker: Worker, trial: Trial, use: int, motions: int) -> bool:
    """Keeps the motions if they are the best yet."""
    if use != BOTH:
        motions = completed(worker.part.picture, use, side_of(motions, use))
    fee = _mode_fee(worker, trial, MOVE, MOVE_CODED, use)
    fee += motion_price(worker, trial.block, use, motions)
    return _consider(worker, trial, MOVE, use, motions, fee * worker.effort.move_factor)


@inline
def _try_candidate(worker: Worker, trial: Trial, index: int, use: int) -> None:
    fee = _mode_fee(worker, trial, SKIP + index, MERGE + index, use)
    _consider(worker, trial, SKIP + index, use, trial.block.candidates[index], fee)


@inline
def _apart(a: int, b: int) -> int:
    return abs(across(a) - across(b)) + abs(down(a) - down(b))


@inline
def _is_distinct(worker: Worker, trial: Trial, motions: int) -> bool:
    best = trial.block.motion
    return max(_apart(motions, best), _apart(motions >> 32, best >> 32)) > worker.effort.near


@inline
def _likeliest_use(worker: Worker, trial: Trial) -> int:
    if not worker.part.picture.paired:
        return FIRST
    best = 1 << 30
    for use in range(USES):
        best = min(best, 4 * use_price(worker, trial.block, SKIP, use) + use)
    return best & 3


@kernel
def try_candidates(worker: Worker, trial: Trial) -> None:
    block, effort, likeliest = trial.block, worker.effort, _likeliest_use(worker, trial)
    find_candidates(worker.part, block, CANDIDATES)
    for index in range(effort.candidates):
        motions = block.candidates[index]
        if trial.cost < effort.settled[block.log] or (index and motions == block.candidates[0]):
            break
        if trial.cost == math.inf or _is_distinct(worker, trial, motions):
            _try_candidate(worker, trial, index, likeliest)
    if worker.part.picture.paired and trial.cost > effort.uses[block.log]:
        index = block.mode - SKIP if trial.cost < math.inf else 0
        for use in range(USES):
            if use != likeliest:
                _try_candidate(worker, trial, index, use)
    if trial.cost == math.inf:
        _try_motion(worker, trial, FIRST, 0)


@kernel
def _try_uses(worker: Worker, trial: Trial, motions: int) -> bool:
    """Under the best use so far, and if the block is still dear, under the others."""
    block, first = trial.block, trial.block.use
    better = _try_motion(worker, trial, first, motions)
    if worker.part.picture.paired and trial.cost > worker.effort.uses[block.log]:
        for use in range(USES):
            if use != first:
                better |= _try_motion(worker, trial, use, motions)
    return better


@inline
def _is_searched(worker: Worker, trial: Trial, side: int) -> bool:
    if trial.block.use != 1 - side:
        return True
    if not (worker.part.picture.paired and worker.effort.both_sides):
        return False
    return is_usable(worker, trial, side_of(trial.block.motion, side))


@inline
def _with_side(motions: int, side: int, motion: int) -> int:
    return pair(motion, motions >> 32) if side == FIRST else pair(motions, motion)


@kernel
def _descend(worker: Worker, trial: Trial, side: int, motion: int) -> int:
    """The motion after a Newton step, or unchanged if the step promises too little."""
    block, luma, guess = trial.block, luma_of(worker, side), one_side(worker, trial, side, motion)
    x, y = block.x + ((across(motion) + 2) >> 2), block.y + ((down(motion) + 2) >> 2)
    source, near = source_at(worker, 0, block.x, block.y), luma.pixels + (y * luma.stride + x)
    change, removed = newton_step(
        source, pixels_of(guess, trial), guess.stride, near, luma.stride, block.log
    )
    promising = removed * worker.weights[trial.first_cell >> 4] > worker.effort.least_descent
    return added(motion, change) if promising else motion


@kernel
def _move(worker: Worker, trial: Trial, walking: bool) -> bool:
    """Each side looks for the source on its own: together they would settle for a blur."""
    motions = trial.block.motion
    for side in range(2):
        if _is_searched(worker, trial, side):
            start = side_of(motions, side)
            if walking:
                found = walk(worker, trial, side, start)
            else:
                found = _descend(worker, trial, side, start)
            motions = _with_side(motions, side, found)
    return motions != trial.block.motion and _try_uses(worker, trial, motions)


@kernel
def _look_far(worker: Worker, trial: Trial) -> None:
    """Each scan that fails delays the next one more."""
    worker.far_wait -= 1
    if worker.far_wait > 0:
        return
    before, motions = trial.cost, completed(worker.part.picture, FIRST, scan(worker, trial))
    if _try_motion(worker, trial, FIRST, motions) and 2 * trial.cost < before:
        worker.far_motion, worker.far_pause = motions, 0
    else:
        worker.far_wait = worker.far_pause = min(2 * worker.far_pause + 1, _LONGEST_PAUSE)


@kernel
def _polish(worker: Worker, trial: Trial) -> bool:
    """Tries a quarter pixel each way."""
    block, start = trial.block, trial.block.motion
    for side in range(block.use & 1, (block.use + 3) >> 1):
        for axis in range(2):
            motions = block.motion
            for sign in range(-1, 2, 2):
                motion = added(side_of(motions, side), pack(sign * axis, sign * (1 - axis)))
                if _try_motion(worker, trial, block.use, _with_side(motions, side, motion)):
                    break
    return block.motion != start


@inline
def _planned_motions(worker: Worker, trial: Trial) -> int:
    block, shared, half = trial.block, worker.shared, 1 << (trial.block.log - 1)
    x, y = (block.x + half) >> HINT_LOG, (block.y + half) >> HINT_LOG
    return shared.hints[y * shared.hint_stride + x]


@kernel
def search_motion(worker: Worker, trial: Trial, hint: int) -> None:
    """Looks for better motions than the best so far. `hint` is the pair of the square around it."""
    effort, block = worker.effort, trial.block
    if _is_distinct(worker, trial, hint):
        _try_motion(worker, trial, block.use, hint)
    if trial.cost > effort.roam[block.log]:
        if worker.shared.hint_stride:
            planned = _planned_motions(worker, trial)
            if _is_distinct(worker, trial, planned):
                _try_uses(worker, trial, planned)
        if worker.far_motion:
            _try_motion(worker, trial, FIRST, worker.far_motion)
        _move(worker, trial, True)
    if block.log == TREE_LOG and trial.cost > _HOPELESS:
        _look_far(worker, trial)
    for _ in range(effort.descents):
        if not _move(worker, trial, False):
            break
    for _ in range(effort.polishes):
        if not _polish(worker, trial):
            break
