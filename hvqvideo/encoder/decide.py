"""The first pass over a unit: how it is cut into blocks, and how each is predicted."""

import math

from ..codec.blocks import (
    INTRA,
    MERGE,
    MOVE,
    MOVE_CODED,
    SPLIT,
    find_contexts,
    is_outside,
    must_split,
    record,
)
from ..codec.header import UNIT
from ..codec.residual import tree_count, tree_place
from ..codec.state import TREE_LOG
from ..jit import inline, kernel
from .directions import choose_direction, intra_guess
from .guesses import guess_for, pixels_of
from .motion import search_motion, try_candidates
from .plan import fill, plan, plant
from .prices import motion_price, price
from .source import stand_in
from .state import Guess, Trial, Worker


@inline
def with_residual(mode: int) -> int:
    """For an inter mode that has none."""
    return MOVE_CODED if mode == MOVE else mode + MERGE


@kernel
def _planned_cost(worker: Worker, trial: Trial, guess: Guess) -> tuple[float, float]:
    """What a prediction's luma costs as it is, and with the residual that would be coded."""
    block, trees, plain = trial.block, tree_count(trial.block) - 2, 0.0
    for tree in range(trees):
        _, x, y, log = tree_place(block, tree)
        plant(worker, tree, 0, x, y, log)
        pixels = pixels_of(guess, trial) + ((y - block.y) * guess.stride + x - block.x)
        fill(worker, tree, x, y, pixels, guess.stride)
        plain += worker.trees[tree].pyramid.energies[0] * worker.weight
    return plain, plain - plan(worker, trees)


@kernel
def _exact_inter(worker: Worker, trial: Trial, mode: int, motion: int) -> float:
    block, worker.part.intra = trial.block, 0
    plain, coded = _planned_cost(worker, trial, guess_for(worker, trial, motion))
    plain += price(worker, block.context, mode)
    coded += price(worker, block.context, with_residual(mode))
    fee = motion_price(worker, motion, block.candidates[0]) if mode == MOVE else 0
    return min(plain, coded) + fee


@kernel
def _try_intra(worker: Worker, trial: Trial, estimated: float) -> None:
    block, effort, key = trial.block, worker.effort, worker.part.picture.key
    if not worker.stood_in:
        stand_in(worker, block.x & -UNIT, block.y & -UNIT)
    fee = price(worker, block.context, 0 if key else INTRA)
    cost = (
        choose_direction(worker, trial, effort.angles, 1.25 * estimated) * effort.intra_price + fee
    )
    if effort.exact and cost < 1.25 * estimated:
        worker.part.intra = 1
        _, cost = _planned_cost(worker, trial, intra_guess(worker, trial, block.direction))
        cost += fee + price(worker, block.direction_context, block.direction)
    if cost < trial.cost:
        trial.cost, block.mode, block.motion = cost, INTRA, block.candidates[0]


@kernel
def _choose_block(worker: Worker, trial: Trial, hint: int) -> None:
    block, effort = trial.block, worker.effort
    find_contexts(worker.part, block)
    trial.cost = math.inf
    if worker.part.picture.key:
        _try_intra(worker, trial, math.inf)
        return
    try_candidates(worker, trial)
    mode, motion = block.mode, block.motion
    if trial.cost > effort.search[block.log]:
        search_motion(worker, trial, hint)
    estimated = trial.cost
    if effort.exact:
        trial.cost = _exact_inter(worker, trial, block.mode, block.motion)
        cost = _exact_inter(worker, trial, mode, motion) if motion != block.motion else math.inf
        if cost < trial.cost:
            trial.cost, block.mode, block.motion = cost, mode, motion
    if block.log <= TREE_LOG and estimated > effort.intra[block.log]:
        _try_intra(worker, trial, estimated)


@kernel
def decide(worker: Worker, square: int, left: int, top: int, log: int, hint: int) -> float:
    """Decides a square of the unit at (left, top), and returns its cost."""
    trial, picture, effort = worker.trials[square], worker.part.picture, worker.effort
    block = trial.block
    block.x, block.y = left + trial.x, top + trial.y
    if is_outside(picture, block.x, block.y):
        return 0.0
    trial.cost, parts = math.inf, 0.0
    if not must_split(picture, block.x, block.y, log):
        _choose_block(worker, trial, hint)
        hint, parts = block.motion, math.inf
        if trial.cost > (effort.key_split if picture.key else effort.split)[log]:
            parts = price(worker, block.context, SPLIT - INTRA * picture.key) + effort.split_price
    for quarter in range(4):
        if parts < trial.cost:
            parts += decide(worker, 4 * square + 1 + quarter, left, top, log - 1, hint)
    trial.split = parts < trial.cost
    if not trial.split:
        record(picture, block)
    return min(parts, trial.cost)
