"""The second pass over a unit: blocks are predicted, their residuals planned, and both written.

Inter blocks need nothing from their neighbours, so they are all predicted and planned first.
An intra block has to wait until those before it are complete.
"""

from ...codec.blocks import (
    INTRA,
    SKIP,
    SPLIT,
    code_mode,
    find_candidates,
    find_contexts,
    is_outside,
    must_split,
    record,
)
from ...codec.entropy import WRITE
from ...codec.levels import begin_unit
from ...codec.pixels import copy_block
from ...codec.prediction import predict
from ...codec.residual import code_residual, tree_count, tree_place
from ...codec.state import CELL_LOG, FIRST
from ...jit import inline, kernel
from .exact import with_residual
from .guesses import best_guess, pixels_of
from .measure import absolute_error
from .prices import price
from .source import source_at
from .state import Trial, Worker
from .trees import grow, plan, plant, reserve, total_value


@inline
def _grow_unless_faint(worker: Worker, root: int, x: int, y: int, log: int, quiet: bool) -> None:
    """In a block whose luma is quiet, only chroma that is plainly off gets a residual."""
    index = worker.part.plane
    plane = worker.part.picture.planes[index]
    guess = plane.pixels + (y * plane.stride + x)
    if quiet and (index == 0 or log < CELL_LOG):
        return
    if quiet:
        error = absolute_error(source_at(worker, index, x, y), guess, plane.stride, log)
        if 64 * error < worker.effort.quiet_chroma * (worker.part.step << (2 * log)):
            return
    grow(worker, root, x, y, guess, plane.stride)


@kernel
def _plant_block(worker: Worker, trial: Trial, quiet: bool, blank: bool) -> None:
    block = trial.block
    worker.part.intra, trial.root = block.mode == INTRA, reserve(worker, tree_count(block))
    for tree in range(tree_count(block)):
        _, x, y, log = tree_place(block, tree)
        plant(worker, trial, tree, trial.root + tree)
        if not blank:
            _grow_unless_faint(worker, trial.root + tree, x, y, log, quiet)


@inline
def _prepare_inter(worker: Worker, trial: Trial) -> None:
    block, luma = trial.block, worker.part.picture.planes[0]
    guess = best_guess(worker, trial)
    target = luma.pixels + (block.y * luma.stride + block.x)
    copy_block(target, luma.stride, pixels_of(guess, trial), guess.stride, block.log)
    predict(worker.part, block, 1)
    _plant_block(worker, trial, trial.error < worker.effort.quiet[block.log], False)


@kernel
def _list_squares(worker: Worker, square: int, left: int, top: int, blank: bool) -> None:
    """Lists the squares that have a mode, in the order of the stream."""
    trial, picture = worker.trials[square], worker.part.picture
    block = trial.block
    block.x, block.y = left + trial.x, top + trial.y
    if is_outside(picture, block.x, block.y):
        return
    if not must_split(picture, block.x, block.y, block.log):
        worker.listed[worker.listed_count] = square
        worker.listed_count += 1
        if blank or not trial.split:
            if not blank and block.mode != INTRA:
                _prepare_inter(worker, trial)
            return
        block.mode = SPLIT
    for quarter in range(4):
        _list_squares(worker, 4 * square + 1 + quarter, left, top, blank)


@inline
def _finish_block(worker: Worker, trial: Trial, blank: bool) -> None:
    """Settles a block's mode and residual. A blank one's symbols are all 0, and take no bytes."""
    block, part = trial.block, worker.part
    if blank:
        find_candidates(part, block, 0)
        block.mode = INTRA if part.picture.key else SKIP
        block.motion, block.direction, block.use = block.candidates[0], 0, FIRST
    if blank or block.mode == INTRA:
        predict(part, block, 0)
        _plant_block(worker, trial, False, blank)
        plan(worker)
        block.level *= not blank
    elif block.mode != SPLIT:
        coded = with_residual(block.mode)
        fee = price(worker, block.context, coded) - price(worker, block.context, block.mode)
        if total_value(worker, trial.root, tree_count(block)) > fee:
            block.mode = coded


@kernel
def write_unit(worker: Worker, left: int, top: int, blank: bool) -> None:
    worker.node_count = worker.listed_count = 0
    begin_unit(worker.part, left, top)
    _list_squares(worker, 0, left, top, blank)
    plan(worker)
    for at in range(worker.listed_count):
        trial, part = worker.trials[worker.listed[at]], worker.part
        find_contexts(part, trial.block)
        _finish_block(worker, trial, blank)
        code_mode(part, WRITE, trial.block)
        if trial.block.mode != SPLIT:
            record(part.picture, trial.block)
            code_residual(part, WRITE, trial.block, trial.root)
