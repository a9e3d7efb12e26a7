"""The paper's two ways to make entries for blocks larger than 4x4. Format 1 uses the first."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..vq.enlarge import enlargement
from .patches import draw_blocks, normalise, shrink
from .refine import Floats, sum_by
from .tables import Hierarchy

PIXELS_AVERAGED = 1 << 24  # bounds memory


def smoothed_entries(entries: Floats, size: int) -> Floats:
    """4x4 entries doubled and smoothed up to size x size, at unit length."""
    matrix = enlargement(size, version=1)
    return normalise(matrix @ entries @ matrix.T)


def averaged_entries(
    hierarchy: Hierarchy, planes: Sequence[NDArray], size: int, seed: int = 0
) -> Floats:
    """For each index of the last book, the mean of the size x size source patches that get it.

    An index that no patch gets keeps its smoothed entry.
    """
    small = hierarchy.books[-1].entries
    blocks = draw_blocks(planes, size, PIXELS_AVERAGED // size**2, seed)
    patches = normalise(shrink(blocks))
    indices = hierarchy.look_up(patches)
    signs = np.sign(np.einsum("nij,nij->n", patches, small[indices]))
    sums = sum_by(indices, normalise(blocks).reshape(-1, size * size), signs, len(small))
    entries = normalise(sums.reshape(-1, size, size))
    return np.where(entries.any((1, 2), keepdims=True), entries, smoothed_entries(small, size))
