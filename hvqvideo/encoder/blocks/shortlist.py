"""The predictions that have been estimated for a block, kept so that the best can be planned."""

import math

from ...jit import inline, kernel
from .state import CHOICES, Worker


@kernel
def note(worker: Worker, mode: int, use: int, motion: int, error: float, fee: float) -> None:
    """An intra prediction gives its direction as its motion."""
    for index in range(worker.choice_count):
        choice = worker.choices[index]
        if choice.motion == motion and choice.use == use and choice.cost <= error + fee:
            return
    choice = worker.choices[worker.choice_count]
    choice.mode, choice.use, choice.motion = mode, use, motion
    choice.error, choice.cost = error, error + fee
    worker.choice_count = min(worker.choice_count + 1, CHOICES - 1)


@inline
def take_best(worker: Worker, count: int, limit: float) -> int:
    """The place of the best that is left of the first `count`, or -1 if it is above `limit`."""
    best = -1
    for index in range(count):
        if worker.choices[index].cost <= limit:
            best, limit = index, worker.choices[index].cost
    if best >= 0:
        worker.choices[best].cost = math.inf
    return best
