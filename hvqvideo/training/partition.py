"""The paper's recursive split of a co-occurrence matrix into rectangles, one for each code."""

import numpy as np
from numpy.typing import NDArray

NO_SPREAD = 1e-6  # a variance below this is rounding error


def partition(counts: NDArray, bits: int) -> NDArray[np.uint16]:
    """The code of every cell of `counts`, which is indexed [first input, second input].

    Each rectangle is cut at its mean, across its axis of greatest variance. The first cut gives
    the top bit, and the side with the higher inputs gets a 1.
    """
    table = np.empty(counts.shape, np.uint16)
    for code, ((left, right), (bottom, top)) in enumerate(rectangles(counts, bits).tolist()):
        table[left:right, bottom:top] = code
    return table


def rectangles(counts: NDArray, bits: int) -> NDArray[np.intp]:
    """The half-open bounds of each code's rectangle, indexed [code, axis, low or high]."""
    moments = _running_moments(counts)
    boxes = np.array([[(0, side) for side in counts.shape]])
    for _ in range(bits):
        axis, cut = _cuts(moments, boxes)
        lower = 2 * np.arange(len(boxes))
        boxes = boxes.repeat(2, axis=0)
        boxes[lower, axis, 1] = boxes[lower + 1, axis, 0] = cut
    return boxes


def _running_moments(counts: NDArray) -> NDArray[np.float64]:
    """Summed-area tables of 1, x, y, x^2 and y^2: any rectangle's moments take four reads."""
    x, y = np.ogrid[: counts.shape[0], : counts.shape[1]]
    sums = np.zeros((5, counts.shape[0] + 1, counts.shape[1] + 1))
    for plane, factor in zip(sums, (np.ones(1), x, y, x * x, y * y), strict=True):
        np.multiply(counts, factor, out=plane[1:, 1:])
    return sums.cumsum(1, out=sums).cumsum(2, out=sums)


def _cuts(moments: NDArray, boxes: NDArray) -> tuple[NDArray, NDArray]:
    """For each box, the axis to cut and the first coordinate of its upper side."""
    (x0, x1), (y0, y1) = boxes.transpose(1, 2, 0)
    inside = moments[:, x1, y1] - moments[:, x0, y1] - moments[:, x1, y0] + moments[:, x0, y0]
    mass = np.where(inside[0] > 0, inside[0], np.inf)
    mean = inside[1:3] / mass
    sides = np.stack([x1 - x0, y1 - y0])
    variance = np.where(sides > 1, inside[3:] / mass - mean**2, 0)

    # The paper is silent on a box whose samples all lie in one cell: halve its longer side.
    spread = variance.max(0) > NO_SPREAD
    axis = np.where(spread, variance.argmax(0), sides.argmax(0))
    each = np.arange(len(boxes))
    low, high = boxes[each, axis].T
    above_mean = np.clip(np.floor(mean[axis, each]) + 1, low + 1, high - 1)
    return axis, np.where(spread, above_mean, (low + high) // 2).astype(np.intp)
