"""A unit's predictions, kept by motion: squares of every size ask for the same few."""

from ..codec.header import UNIT
from ..codec.inter import across, down, predict_inter, within_reach
from ..jit import inline, kernel
from ..simd import X32, Pointer, load, trailing_zeros, true_lanes
from .measure import estimate, summed
from .source import source_at
from .state import GUESSES, Guess, Trial, Worker

_LONGEST = 8000  # quarter pixels, so that the difference of two motions can be coded


@inline
def is_fractional(motion: int) -> bool:
    return ((across(motion) | down(motion)) & 3) != 0


@inline
def is_usable(worker: Worker, trial: Trial, motion: int) -> bool:
    """Beyond the margin, a prediction would depend on the size of the block."""
    block, luma = trial.block, worker.part.picture.planes[0]
    x, y = block.x + (across(motion) >> 2), block.y + (down(motion) >> 2)
    inside = within_reach(x, block.log, luma.width) == x
    inside &= within_reach(y, block.log, luma.height) == y
    return inside & (max(abs(across(motion)), abs(down(motion))) < _LONGEST)


@inline
def _find(worker: Worker, trial: Trial, motion: int) -> Guess:
    known = (1 << min(worker.guess_count, GUESSES)) - 1
    matches = true_lanes(load(worker.motions, X32) == motion) & known
    if matches:
        return worker.guesses[trailing_zeros(matches)]
    slot = worker.guess_count & (GUESSES - 1)
    worker.guess_count, worker.motions[slot] = worker.guess_count + 1, motion
    guess, luma = worker.guesses[slot], worker.part.picture.planes[0]
    guess.cells, guess.pixels, guess.stride = 0, guess.buffer, UNIT
    if not is_fractional(motion):
        x = trial.block.x - trial.x + (across(motion) >> 2)
        y = trial.block.y - trial.y + (down(motion) >> 2)
        guess.pixels, guess.stride = luma.reference + (y * luma.stride + x), luma.stride
    return guess


@inline
def pixels_of(guess: Guess, trial: Trial) -> Pointer:
    return guess.pixels + (trial.y * guess.stride + trial.x)


@kernel
def guess_for(worker: Worker, trial: Trial, motion: int) -> Guess:
    """The guess for a usable motion, with the trial's square filled in."""
    guess, block = _find(worker, trial, motion), trial.block
    if trial.cells & ~guess.cells:
        guess.cells |= trial.cells
        pixels, part = pixels_of(guess, trial), worker.part
        if is_fractional(motion):
            luma = part.picture.planes[0]
            predict_inter(pixels, UNIT, luma, block.x, block.y, block.log, motion, part.scratch)
        source = source_at(worker, 0, block.x, block.y)
        estimate(worker, guess.costs, trial.first_cell, source, pixels, guess.stride, block.log)
        worker.labour += 1 << (2 * block.log)
    return guess


@inline
def error_of(guess: Guess, trial: Trial) -> float:
    return summed(guess.costs, trial.first_cell, trial.block.log)
