"""The first pass over a unit: how it is cut into blocks, and how each is predicted."""

import math

from ...codec.blocks import (
    INTRA,
    SPLIT,
    find_contexts,
    is_outside,
    must_split,
    record,
)
from ...codec.header import UNIT
from ...codec.state import CELL_LOG, TREE_LOG, UNIT_LOG, Block
from ...jit import inline, kernel
from ...vq.shrink import SQUARES
from .directions import choose_direction
from .exact import exact_inter, exact_intra
from .guesses import best_guess, pixels_of
from .measure import absolute_error
from .motion import search_motion, try_candidates
from .prices import price
from .source import source_at, stand_in
from .state import Trial, Worker
from .walk import NEARBY

_NOISE = 6  # a mean error that noise alone does not reach
_CLOSE = 1.25  # an estimate within this factor of the best deserves a closer look


@kernel
def place_trials(worker: Worker) -> None:
    """Tells each square where it lies in a unit. The quarters of square n follow 4n."""
    unit = worker.trials[0]
    unit.block.log, unit.cells = UNIT_LOG, -1
    for square in range(1, SQUARES):
        trial, whole, n = worker.trials[square], worker.trials[(square - 1) >> 2], (square - 1) & 3
        trial.block.log = log = whole.block.log - 1
        trial.x, trial.y = whole.x + ((n & 1) << log), whole.y + ((n >> 1) << log)
        cells = 1 << (2 * (log - CELL_LOG))
        trial.first_cell = whole.first_cell + n * cells
        trial.cells = ((1 << cells) - 1) << trial.first_cell


@inline
def _mode_price(worker: Worker, block: Block, mode: int) -> int:
    return price(worker, block.context, mode - INTRA * worker.part.picture.key)


@inline
def _is_new(worker: Worker, trial: Trial) -> bool:
    """Whether the block is more like itself, a few pixels off, than like its best prediction."""
    block, guess = trial.block, best_guess(worker, trial)
    source, log = source_at(worker, 0, block.x, block.y), block.log
    beside = absolute_error(source, source + (-NEARBY if trial.x else NEARBY), UNIT, log)
    below = absolute_error(source, source + (-NEARBY if trial.y else NEARBY) * UNIT, UNIT, log)
    predicted = absolute_error(source, pixels_of(guess, trial), guess.stride, log)
    own = min(beside, below)
    worker.new_squares += log == TREE_LOG and predicted > max(own, _NOISE << (2 * log))
    return predicted > worker.effort.intra_gate * own


@kernel
def _try_intra(worker: Worker, trial: Trial, rival: float) -> None:
    """`rival` is the estimated cost of the best motion."""
    block, effort, limit = trial.block, worker.effort, _CLOSE * rival
    if not worker.stood_in:
        stand_in(worker, block.x & -UNIT, block.y & -UNIT)
    fee = _mode_price(worker, block, INTRA)
    estimated = choose_direction(worker, trial, effort.angles, limit)
    cost = estimated * effort.intra_factor + fee
    if effort.exact and cost < limit:
        cost = exact_intra(worker, trial, estimated) + fee
    if cost < trial.cost:
        trial.cost, block.mode, block.motion = cost, INTRA, block.candidates[0]


@kernel
def _choose_block(worker: Worker, trial: Trial, hint: int) -> None:
    block, effort = trial.block, worker.effort
    find_contexts(worker.part, block)
    trial.cost, worker.choice_count = math.inf, 0
    if worker.part.picture.key:
        _try_intra(worker, trial, math.inf)
        return
    try_candidates(worker, trial)
    merges = worker.choice_count
    if trial.cost > effort.search[block.log]:
        search_motion(worker, trial, hint)
    estimated = trial.cost
    if effort.exact:
        exact_inter(worker, trial, merges)
    if block.log <= TREE_LOG and estimated > effort.intra[block.log] and _is_new(worker, trial):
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
        if trial.cost > effort.split[log]:
            parts = _mode_price(worker, block, SPLIT) + effort.split_fee
    for quarter in range(4):
        if parts < trial.cost:
            parts += decide(worker, 4 * square + 1 + quarter, left, top, log - 1, hint)
    trial.split = parts < trial.cost
    if not trial.split:
        record(picture, block)
    return min(parts, trial.cost)
