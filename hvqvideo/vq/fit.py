"""The shape whose enlargement comes nearest to a square of a residual.

The pyramid's plain averages would make every square's fit look worse than it is, and so split too
many. They serve to pick the squares that are worth this closer look, which starts one level finer.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import inline, kernel
from ..settings import FORMAT_VERSION
from ..simd import (
    I16,
    X8,
    X32,
    Order,
    Pointer,
    Vector,
    dot_pairs,
    join,
    load,
    saturate,
    scale,
    shuffle,
    splat,
    store,
    table,
)
from .enlarge import enlargement
from .shrink import Pyramid, eighths_of

_SIZES = (8, 16, 32)
_PAIRS = [
    Order(tuple(8 * y + 2 * n + side for y in range(4) for _ in range(4) for side in (0, 1)))
    for n in range(4)
]
_PAIR_0, _PAIR_1, _PAIR_2, _PAIR_3 = _PAIRS


def reduction(size: int, version: int) -> NDArray[np.float64]:
    """The (4, 8) matrix from a square's means by eighths to its shape.

    Format 1 enlarges so as to keep the means by quarters, so those are its shape.
    """
    if version == 1:
        return np.eye(4).repeat(2, axis=1) / 2
    return np.linalg.pinv(enlargement(size, version).reshape(8, -1, 4).mean(axis=1))


def _weights(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """A vector for each row on the way down, and then one for each pair of columns."""
    down = matrix.T.repeat(8, axis=1)
    across = np.tile(matrix.reshape(4, 4, 2).swapaxes(0, 1).reshape(4, 8), 4)
    return np.rint(np.vstack([down, across]) * (1 << 15))


_WEIGHTS = table(
    [_weights(reduction(size, 1 + n)) for n in range(FORMAT_VERSION) for size in _SIZES], I16
)


@inline
def _across(rows: Vector, pair: Order, weights: Pointer) -> Vector:
    return dot_pairs(shuffle(rows, pair), load(weights, X32))


@kernel
def fit_shape(pyramid: Pyramid, square: int, log: int, version: int, shape: Pointer) -> None:
    """For a square of 8x8 or more."""
    sums, stride, shift = eighths_of(pyramid, square)
    weights, rows = _WEIGHTS + 12 * 32 * (3 * (version - 1) + log - 3), splat(0, I16, X32)
    for y in range(8):
        row = load(sums + y * stride, X8) << shift
        rows += scale(join(row, row, row, row), load(weights + 32 * y, X32))
    weights += 8 * 32
    fitted = _across(rows, _PAIR_0, weights) + _across(rows, _PAIR_1, weights + 32)
    fitted += _across(rows, _PAIR_2, weights + 64) + _across(rows, _PAIR_3, weights + 96)
    store(shape, saturate((fitted + (1 << 14)) >> 15, I16))
