"""Judging a prediction by planning the residual that its luma would get."""

from ...codec.blocks import MERGE, MOVE, MOVE_CODED
from ...codec.residual import tree_count, tree_place
from ...jit import inline, kernel
from ...vq.shrink import root_square
from .directions import intra_guess
from .guesses import guess_for, pixels_of
from .prices import motion_price, price, use_price
from .state import Guess, Trial, Worker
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
def exact_inter(worker: Worker, trial: Trial, mode: int, use: int, motion: int) -> float:
    block, worker.part.intra = trial.block, 0
    plain, coded = _planned_cost(worker, trial, guess_for(worker, trial, use, motion))
    plain += price(worker, block.context, mode)
    coded += price(worker, block.context, with_residual(mode))
    fee = motion_price(worker, block, use, motion) if mode == MOVE else 0
    return min(plain, coded) + fee + use_price(worker, block, mode, use)


@kernel
def exact_intra(worker: Worker, trial: Trial, direction: int) -> float:
    """From the edges gathered last, and without the mode's price."""
    worker.part.intra = 1
    _, cost = _planned_cost(worker, trial, intra_guess(worker, trial, direction))
    return cost + price(worker, trial.block.direction_context, direction)
