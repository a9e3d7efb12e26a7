"""A unit's predictions, kept by motion: squares of every size ask for the same few."""

from ...codec.header import UNIT
from ...codec.inter import predict_inter, within_reach
from ...codec.motions import across, down, side_of
from ...codec.pixels import average_blocks
from ...codec.state import BOTH, FIRST, SECOND, Plane
from ...jit import inline, kernel
from ...simd import X32, Pointer, load, trailing_zeros, true_lanes
from .measure import estimate, summed
from .source import source_at
from .state import GUESSES, Guess, Trial, Worker

_LONGEST = 8000  # quarter pixels, so that the difference of two motions can be coded
_MIXER = 0x9E3779B1  # any odd number with well-spread bits


@inline
def is_fractional(motion: int) -> bool:
    return ((across(motion) | down(motion)) & 3) != 0


@inline
def luma_of(worker: Worker, side: int) -> Plane:
    return worker.part.picture.references[3 * side]


@inline
def is_usable(worker: Worker, trial: Trial, motion: int) -> bool:
    """Beyond the margin, a prediction would depend on the size of the block."""
    block, luma = trial.block, worker.part.picture.planes[0]
    x, y = block.x + (across(motion) >> 2), block.y + (down(motion) >> 2)
    inside = within_reach(x, block.log, luma.width) == x
    inside &= within_reach(y, block.log, luma.height) == y
    return inside & (max(abs(across(motion)), abs(down(motion))) < _LONGEST)


@inline
def _find(worker: Worker, use: int, key: int, motion: int) -> Guess:
    """A guess that is new has no cell filled, and its pixels in its own buffer."""
    first, count = use * GUESSES, worker.guess_counts[use]
    matches = true_lanes(load(worker.keys + first, X32) == key) & ((1 << min(count, GUESSES)) - 1)
    slot = first + (trailing_zeros(matches) if matches else count & (GUESSES - 1))
    guess = worker.guesses[slot]
    if not matches or guess.motion != motion:
        worker.guess_counts[use], worker.keys[slot] = count + (matches == 0), key
        guess.motion, guess.filled, guess.costed = motion, 0, 0
        guess.pixels, guess.stride = guess.buffer, UNIT
    return guess


@inline
def pixels_of(guess: Guess, trial: Trial) -> Pointer:
    return guess.pixels + (trial.y * guess.stride + trial.x)


@kernel
def one_side(worker: Worker, trial: Trial, side: int, motion: int) -> Guess:
    """The guess for one usable motion, with the trial's pixels filled in but not its costs."""
    guess, block, luma = _find(worker, side, motion, motion), trial.block, luma_of(worker, side)
    if trial.cells & ~guess.filled:
        if is_fractional(motion):
            guess.filled |= trial.cells
            pixels, scratch = pixels_of(guess, trial), worker.part.scratch
            predict_inter(pixels, UNIT, luma, block.x, block.y, block.log, motion, scratch)
        else:
            x = block.x - trial.x + (across(motion) >> 2)
            y = block.y - trial.y + (down(motion) >> 2)
            guess.pixels, guess.stride = luma.pixels + (y * luma.stride + x), luma.stride
            guess.filled = -1
    return guess


@kernel
def _both_sides(worker: Worker, trial: Trial, motions: int) -> Guess:
    first, second = side_of(motions, FIRST), side_of(motions, SECOND)
    guess = _find(worker, BOTH, first + second * _MIXER, motions)
    if trial.cells & ~guess.filled:
        guess.filled |= trial.cells
        a, b = one_side(worker, trial, FIRST, first), one_side(worker, trial, SECOND, second)
        target, log = pixels_of(guess, trial), trial.block.log
        average_blocks(
            target, UNIT, pixels_of(a, trial), a.stride, pixels_of(b, trial), b.stride, log
        )
    return guess


@kernel
def guess_for(worker: Worker, trial: Trial, use: int, motions: int) -> Guess:
    """The guess for a use of a pair of motions, with the trial's pixels and costs filled in."""
    if use == BOTH:
        guess = _both_sides(worker, trial, motions)
    else:
        guess = one_side(worker, trial, use, side_of(motions, use))
    if trial.cells & ~guess.costed:
        guess.costed |= trial.cells
        block, pixels = trial.block, pixels_of(guess, trial)
        source = source_at(worker, 0, block.x, block.y)
        estimate(worker, guess.costs, trial.first_cell, source, pixels, guess.stride, block.log)
        worker.labour += 1 << (2 * block.log)
    return guess


@inline
def best_guess(worker: Worker, trial: Trial) -> Guess:
    return guess_for(worker, trial, trial.block.use, trial.block.motion)


@inline
def error_of(guess: Guess, trial: Trial) -> float:
    return summed(guess.costs, trial.first_cell, trial.block.log)
