"""Judging a prediction by planning the residual that its luma would get."""

import math

from ...codec.blocks import MERGE, MOVE, MOVE_CODED
from ...codec.residual import tree_count, tree_place
from ...jit import inline, kernel
from ...vq.shrink import root_square
from .directions import intra_guess
from .guesses import guess_for, pixels_of
from .prices import motion_price, price, use_price
from .shortlist import take_best
from .state import Choice, Guess, Trial, Worker
from .trees import grow, plan, plant, total_value


@inline
def with_residual(mode: int) -> int:
    """For an inter mode that has none."""
    return MOVE_CODED if mode == MOVE else mode + MERGE


@kernel
def _planned_cost(worker: Worker, trial: Trial, guess: Guess) -> tuple[float, float]:
    """What a prediction's luma costs as it is, and with the residual that would be coded."""
    block, trees, plain = trial.block, tree_count(trial.block) - 2, 0.0
    worker.node_count, weights = trees, worker.weights + (trial.first_cell >> 4)
    for tree in range(trees):
        _, x, y, log = tree_place(block, tree)
        plant(worker, trial, tree, tree)
        pixels = pixels_of(guess, trial) + ((y - block.y) * guess.stride + x - block.x)
        grow(worker, tree, x, y, pixels, guess.stride)
        plain += worker.pyramid.energies[root_square(log)] * weights[tree]
    plan(worker)
    return plain, plain - total_value(worker, 0, trees)


@kernel
def _weigh(worker: Worker, trial: Trial, choice: Choice) -> None:
    """Keeps an inter prediction if it is the best yet."""
    block, mode, use, motion = trial.block, choice.mode, choice.use, choice.motion
    plain, coded = _planned_cost(worker, trial, guess_for(worker, trial, use, motion))
    plain += price(worker, block.context, mode)
    coded += price(worker, block.context, with_residual(mode))
    fee = motion_price(worker, block, use, motion) if mode == MOVE else 0
    cost = min(plain, coded) + fee + use_price(worker, block, mode, use)
    if cost < trial.cost:
        trial.cost, trial.error = cost, choice.error
        block.mode, block.use, block.motion = mode, use, motion


@kernel
def exact_inter(worker: Worker, trial: Trial, merges: int) -> None:
    """Chooses again from the shortlist, whose first `merges` are the neighbours' motions.

    One of those gets a turn of its own, since estimates favour a new motion.
    """
    effort, estimated = worker.effort, trial.cost
    trial.cost, worker.part.intra = math.inf, 0
    if trial.block.mode == MOVE:
        place = take_best(worker, merges, estimated * (1 + effort.merge_leeway))
        if place >= 0:
            _weigh(worker, trial, worker.choices[place])
    for _ in range(effort.exact):
        place = take_best(worker, worker.choice_count, estimated * (1 + effort.leeway))
        if place < 0:
            break
        _weigh(worker, trial, worker.choices[place])


@kernel
def exact_intra(worker: Worker, trial: Trial, estimated: float) -> float:
    """Chooses again among the shortlist's directions. The cost is without the mode's price."""
    block, least, worker.part.intra = trial.block, math.inf, 1
    for _ in range(worker.effort.exact):
        place = take_best(worker, worker.choice_count, estimated * (1 + worker.effort.leeway))
        if place < 0:
            break
        direction = worker.choices[place].motion
        cost = _planned_cost(worker, trial, intra_guess(worker, trial, direction))[1]
        cost += price(worker, block.direction_context, direction)
        if cost < least:
            least, block.direction = cost, direction
    return least
