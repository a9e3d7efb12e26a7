"""The second pass over a unit: each block is predicted, its residual planned, and both written."""

from ..codec.blocks import (
    INTRA,
    SKIP,
    SPLIT,
    code_mode,
    find_candidates,
    find_contexts,
    is_outside,
    must_split,
    predict,
    record,
)
from ..codec.entropy import WRITE
from ..codec.pixels import copy_block
from ..codec.residual import code_residual, tree_count, tree_place
from ..codec.state import CELL_LOG, Block
from ..jit import inline, kernel
from .decide import with_residual
from .guesses import guess_for, pixels_of
from .plan import fill, plan, plant
from .prices import price
from .state import Trial, Worker


@kernel
def _plan_block(worker: Worker, block: Block, first_plane: int) -> float:
    """Planes before `first_plane` get no residual."""
    worker.part.intra = block.mode == INTRA
    for tree in range(tree_count(block)):
        index, x, y, log = tree_place(block, tree)
        plant(worker, tree, index, x, y, log)
        if index >= first_plane:
            plane = worker.part.picture.planes[index]
            fill(worker, tree, x, y, plane.pixels + (y * plane.stride + x), plane.stride)
    return plan(worker, tree_count(block))


@inline
def _prepare_inter(worker: Worker, trial: Trial) -> None:
    block, luma = trial.block, worker.part.picture.planes[0]
    guess = guess_for(worker, trial, block.motion)
    target = luma.pixels + (block.y * luma.stride + block.x)
    copy_block(target, luma.stride, pixels_of(guess, trial), guess.stride, block.log)
    predict(worker.part, block, 1)
    value = _plan_block(worker, block, trial.error < worker.effort.quiet[block.log])
    coded = with_residual(block.mode)
    if value > price(worker, block.context, coded) - price(worker, block.context, block.mode):
        block.mode = coded


@inline
def _prepare_plain(worker: Worker, block: Block, blank: bool) -> None:
    """An intra block. Or a blank one, whose symbols are all 0 and so take no bytes."""
    if blank:
        find_candidates(worker.part, block, 0)
        block.mode = INTRA if worker.part.picture.key else SKIP
        block.motion, block.direction = block.candidates[0], 0
    predict(worker.part, block, 0)
    _plan_block(worker, block, 3 if blank else 0)
    worker.intra_cells += (block.mode == INTRA) << 2 * (block.log - CELL_LOG)


@kernel
def write_square(worker: Worker, square: int, left: int, top: int, log: int, blank: bool) -> None:
    trial, part = worker.trials[square], worker.part
    block = trial.block
    block.x, block.y = left + trial.x, top + trial.y
    if is_outside(part.picture, block.x, block.y):
        return
    if not must_split(part.picture, block.x, block.y, log):
        find_contexts(part, block)
        if trial.split and not blank:
            block.mode = SPLIT
        elif blank or block.mode == INTRA:
            _prepare_plain(worker, block, blank)
        else:
            _prepare_inter(worker, trial)
        code_mode(part, WRITE, block)
        if block.mode != SPLIT:
            record(part.picture, block)
            code_residual(part, WRITE, block)
            return
    for quarter in range(4):
        write_square(worker, 4 * square + 1 + quarter, left, top, log - 1, blank)
