"""Choosing the direction of intra prediction."""

import math

from ...codec.blocks import INTRA
from ...codec.header import UNIT
from ...codec.intra import (
    DIAGONAL,
    DIRECTIONS,
    FIRST_ANGLE,
    FLAT,
    GRADIENT,
    HORIZONTAL,
    PLANAR,
    VERTICAL,
    gather_edges,
    predict_intra,
)
from ...jit import kernel
from ...simd import U8, table
from .guesses import error_of, pixels_of
from .measure import estimate
from .prices import price
from .shortlist import note
from .source import source_at
from .state import Guess, Trial, Worker

_LIKELIEST = (PLANAR, VERTICAL, HORIZONTAL, FLAT, DIAGONAL, FIRST_ANGLE, DIRECTIONS - 1, GRADIENT)
_ORDER = table([*_LIKELIEST, *sorted(set(range(DIRECTIONS)) - set(_LIKELIEST))], U8)


@kernel
def intra_guess(worker: Worker, trial: Trial, direction: int) -> Guess:
    """From the edges gathered last."""
    guess = worker.intra_guess
    guess.pixels, guess.stride = guess.buffer, UNIT
    predict_intra(pixels_of(guess, trial), UNIT, worker.part, trial.block.log, direction)
    return guess


@kernel
def _cost(worker: Worker, trial: Trial, direction: int) -> float:
    guess, block = intra_guess(worker, trial, direction), trial.block
    source, pixels = source_at(worker, 0, block.x, block.y), pixels_of(guess, trial)
    estimate(worker, guess.costs, trial.first_cell, source, pixels, UNIT, block.log)
    worker.labour += 1 << (2 * block.log)
    error, fee = error_of(guess, trial), price(worker, block.direction_context, direction)
    if worker.effort.exact:
        note(worker, INTRA, 0, direction, error, fee)
    return error + fee


@kernel
def choose_direction(worker: Worker, trial: Trial, count: int, limit: float) -> float:
    """Sets the best of `count` directions and their neighbours, and returns its cost.

    Gives up if the first three are all above `limit`.
    """
    block, least, worker.choice_count = trial.block, math.inf, 0
    gather_edges(worker.part, worker.part.picture.planes[0], block.x, block.y, block.log)
    for index in range(count):
        cost = _cost(worker, trial, _ORDER[index])
        if cost < least:
            least, block.direction = cost, _ORDER[index]
        if index == 2 and least > limit:
            return least
    start = block.direction
    if start >= FIRST_ANGLE and 4 < count < DIRECTIONS:
        for direction in range(max(start - 1, FIRST_ANGLE), min(start + 2, DIRECTIONS)):
            cost = _cost(worker, trial, direction) if direction != start else least
            if cost < least:
                least, block.direction = cost, direction
    return least
