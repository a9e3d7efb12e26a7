"""The older way that the paper improves on: codebooks by k-means first, then tables from them."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from hvqvideo.training.refine import Floats
from hvqvideo.training.tables import CODES, Book, Hierarchy, to_bytes

GROUPS = ((1, 2), (2, 2), (2, 4), (4, 4))  # each level's height and width
ROUNDS = 10


def train_codebook_first(patches: Floats, size: int) -> Hierarchy:
    """Each cell gets the entry nearest to its two lower entries set side by side."""
    samples = to_bytes(patches).astype(np.float32)
    lower = np.arange(CODES, dtype=np.float32).reshape(-1, 1, 1)
    tables = []
    for level, (height, width) in enumerate(GROUPS):
        groups = samples.reshape(-1, 4 // height, height, 4 // width, width).swapaxes(2, 3)
        vectors = groups.reshape(-1, height * width)[: len(patches)]
        with warnings.catch_warnings(action="ignore"):  # of clusters that fall empty
            entries, _ = kmeans2(
                vectors, size if height == 4 else CODES, ROUNDS, minit="points", seed=0
            )
        halves = lower.repeat(CODES, 0), np.tile(lower, (CODES, 1, 1))
        cells = np.concatenate(halves, axis=1 if level % 2 else 2).reshape(CODES**2, -1)
        tables.append(vq(cells, entries)[0].reshape(CODES, CODES))
        lower = entries.reshape(-1, height, width)
    *inner, last = tables
    return Hierarchy([t.astype(np.uint8) for t in inner], [Book(last.astype(np.uint16), lower)])
