"""What later pictures inherit from each block, and the finer steps that this earns it.

A block's weight is the number of frames in which an error of its own will be seen. A block that is
predicted well gets no residual, and so keeps all of its reference's error; one that is predicted
badly gets a residual that mends that error too. In between, it keeps about d / (d + e), where e is
the error of predicting it from the source, and d the error that a residual leaves.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...codec.motions import across, down
from ...jit import entry, inline, kernel
from ...simd import Pointer, address_of, clamp, struct_at
from .window import BLOCK_LOG, Ring, first_block

Weights = NDArray[np.float32]
_FRACTION_LOG = BLOCK_LOG + 2  # of a block, in a motion's quarter pixels
_TINY = 0.01  # an error, so that two perfect references share alike
_MOST_OFFSET = 48  # quantisers


@kernel
def _spread(
    ring: Ring, weights: Pointer, column: int, row: int, motion: int, amount: float
) -> None:
    """Over the four blocks that a motion reaches. What lies outside the picture is dropped."""
    x, y = (column << _FRACTION_LOG) + across(motion), (row << _FRACTION_LOG) + down(motion)
    right = (x / (1 << _FRACTION_LOG)) - (x >> _FRACTION_LOG)
    lower = (y / (1 << _FRACTION_LOG)) - (y >> _FRACTION_LOG)
    for corner in range(4):
        to_x, to_y = (x >> _FRACTION_LOG) + (corner & 1), (y >> _FRACTION_LOG) + (corner >> 1)
        if 0 <= to_x < ring.columns and 0 <= to_y < ring.rows:
            share = (right if corner & 1 else 1 - right) * (lower if corner >> 1 else 1 - lower)
            weights[to_y * ring.columns + to_x] += amount * share


@inline
def _kept(weight: float, error: float, left: float, saturation: float) -> float:
    """A heavy block is itself coded finely, so less is left."""
    return weight * left / (left + error * (1 + saturation * (weight - 1)))


@entry
def pass_back(
    address: int,
    number: int,
    own: Weights,
    first: Weights,
    second: Weights,
    left: float,
    saturation: float,
) -> None:
    """Adds what a frame inherits to its references' weights. `second` may be empty."""
    ring = struct_at(address, Ring)
    weights, at = address_of(own), 2 * first_block(ring, number)
    for row in range(ring.rows):
        for column in range(ring.columns):
            a, b = ring.errors[at] + _TINY, ring.errors[at + 1] + _TINY if len(second) else 1e9
            amount, share = _kept(weights[0], min(a, b), left, saturation), b / (a + b)
            _spread(ring, address_of(first), column, row, ring.hints[at], amount * share)
            if len(second):
                _spread(
                    ring, address_of(second), column, row, ring.hints[at + 1], amount * (1 - share)
                )
            weights, at = weights + 1, at + 2


@inline
def _octaves(weights: Weights, column: int, row: int) -> float:
    """Of the region's mean weight."""
    rows, columns = weights.shape
    x, y = min(2 * column + 1, columns - 1), min(2 * row + 1, rows - 1)
    upper = weights[2 * row, 2 * column] + weights[2 * row, x]
    return math.log2((upper + weights[y, 2 * column] + weights[y, x]) / 4)


@entry
def lower_steps(weights: Weights, boost: float, offsets: NDArray[np.int8]) -> int:
    """Returns what to add to the picture's quantiser, and writes what to add for each region."""
    (rows, columns), into, mean = offsets.shape, address_of(offsets), 0.0
    for row in range(rows):
        for column in range(columns):
            mean += _octaves(weights, column, row)
    drop = int(boost * mean / (rows * columns) + 0.5)
    for row in range(rows):
        for column in range(columns):
            offset = drop - int(boost * _octaves(weights, column, row) + 0.5)
            into[row * columns + column] = clamp(offset, -_MOST_OFFSET, _MOST_OFFSET)
    return -drop
