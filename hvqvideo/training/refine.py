"""Clusters a table's cells by the real vectors that fall in them, and not by their codes.

A centroid stands for itself and its negative, so a point may be given with either sign.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

SCORES_AT_ONCE = 1 << 18  # a block of dot products that stays in the cache
TINY = 1e-12


def unit(vectors: NDArray) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return (vectors / np.maximum(lengths, TINY)).astype(np.float32)


def sum_by(labels: NDArray, vectors: NDArray, weights: NDArray, count: int) -> NDArray:
    """The weighted sum of the vectors under each of `count` labels."""
    return np.stack([np.bincount(labels, column * weights, count) for column in vectors.T], 1)


def nearest(points: Floats, centroids: Floats, handicap: Floats | None = None) -> NDArray[np.intp]:
    """By linear scan, each point's centroid of greatest |dot product| less its handicap."""
    found = np.empty(len(points), np.intp)
    columns = np.ascontiguousarray(centroids.T)
    step = max(SCORES_AT_ONCE // len(centroids), 1)
    for start in range(0, len(points), step):
        scores = points[start : start + step] @ columns
        np.abs(scores, out=scores)
        if handicap is not None:
            scores -= handicap
        found[start : start + step] = scores.argmax(1)
    return found


def cluster_positions(
    points: Floats, weights: NDArray, count: int, rounds: int
) -> tuple[NDArray[np.intp], Floats]:
    """Least squared distance to `count` centroids, their negatives and the origin.

    Returns each point's label, from -count to count, and the centroids of labels 0 to count.
    """
    centroids = np.pad(_split(points, weights, count, shapes=False), ((1, 0), (0, 0)))
    for _ in range(rounds):
        labels = nearest(points, centroids, np.square(centroids).sum(1) / 2)
        signs = np.where(_dots(points, centroids[labels]) < 0, -1, 1)
        mass = np.bincount(labels, weights, count + 1)
        moved = np.flatnonzero(mass[1:]) + 1
        sums = sum_by(labels, points, weights * signs, count + 1)
        centroids[moved] = sums[moved] / mass[moved, None]
    return labels * signs, centroids


def cluster_shapes(
    points: Floats, weights: NDArray, count: int, rounds: int
) -> tuple[NDArray[np.intp], Floats]:
    """Greatest squared projection on `count` unit vectors. Returns the labels and the vectors."""
    shapes = unit(_split(points, weights, count, shapes=True))
    for _ in range(rounds):
        labels = nearest(points, shapes)
        # One step of power iteration towards each cluster's principal direction.
        sums = sum_by(labels, points, weights * _dots(points, shapes[labels]), count)
        moved = np.linalg.norm(sums, axis=1) > TINY
        shapes[moved] = unit(sums[moved])
    return nearest(points, shapes), shapes


def principal_axis(points: NDArray, weights: NDArray, shapes: bool) -> tuple[Floats, Floats, float]:
    """A cluster's centroid, each point's offset along its axis of greatest variance, and the
    squared error along that axis. With `shapes`, differences of length count for nothing."""
    moments = (points.T * weights) @ points
    energies, axes = np.linalg.eigh(moments)
    aligned = points * np.where(points @ axes[:, -1] < 0, -1, 1)[:, None]
    if shapes:
        return axes[:, -1], aligned @ axes[:, -2], energies[-2]
    centroid = weights @ aligned / weights.sum()
    energies, axes = np.linalg.eigh(moments - weights.sum() * np.outer(centroid, centroid))
    return centroid, (aligned - centroid) @ axes[:, -1], energies[-1]


def _split(points: Floats, weights: NDArray, count: int, shapes: bool) -> Floats:
    """First centroids: the cluster with most to gain is cut at its mean, again and again."""
    heap: list[tuple[float, int, Floats, NDArray, NDArray]] = []

    def push(members: NDArray) -> None:
        centroid, offsets, error = principal_axis(points[members], weights[members], shapes)
        upper = offsets > 0
        if upper.all() or not upper.any():  # its points coincide: the last to be cut
            error, upper = -1 / len(members), np.arange(len(members)) >= len(members) // 2
        heapq.heappush(heap, (-error, members[0], centroid, members[~upper], members[upper]))

    push(np.arange(len(points)))
    while len(heap) < count:
        for half in heapq.heappop(heap)[3:]:
            push(half)
    return np.array([cluster[2] for cluster in heap], np.float32)


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
