"""Normalised patches of pictures, taken from all origins as the paper does."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..frame import Frame
from .refine import Floats, unit

SIDE = 4
FLAT = 1.0  # normalising a patch of lower standard deviation only magnifies rounding
DRAWS_PER_PATCH = 4  # origins drawn for each patch wanted, since many are flat


def picture_patches(frames: Iterable[Frame], limit: int, seed: int) -> Floats:
    """At most `limit` luma patches of 4x4, as (n, 16) vectors of zero mean and unit length.

    Every origin counts, not only those on the block grid. Flat patches are left out.
    """
    blocks = draw_blocks([frame.planes[0] for frame in frames], SIDE, limit, seed)
    return normalise(blocks).reshape(-1, SIDE * SIDE)


def draw_blocks(planes: Sequence[NDArray], size: int, limit: int, seed: int) -> NDArray:
    """Every square block that is not flat, or an even draw of `limit` where there are more."""
    random = np.random.default_rng(seed)
    views = [sliding_window_view(p, (size, size)) for p in planes if min(p.shape) >= size]
    origins = [view.shape[0] * view.shape[1] for view in views]
    share = min(DRAWS_PER_PATCH * limit / max(sum(origins), 1), 1)
    found = [np.empty((0, size, size), np.uint8)]
    for view, count in zip(views, origins, strict=True):
        drawn = np.sort(random.choice(count, int(np.ceil(share * count)), replace=False))
        blocks = view[np.divmod(drawn, view.shape[1])]
        found.append(blocks[blocks.std((1, 2), dtype=np.float32) >= FLAT])
    blocks = np.concatenate(found)
    return blocks if len(blocks) <= limit else random.choice(blocks, limit, replace=False)


def shrink(blocks: NDArray, side: int = SIDE) -> Floats:
    """Square blocks averaged down to side x side."""
    factor = blocks.shape[1] // side
    return blocks.reshape(-1, side, factor, side, factor).mean((2, 4), dtype=np.float32)


def normalise(blocks: NDArray) -> Floats:
    """Blocks at zero mean and unit length; a flat one becomes zero."""
    rows = blocks.reshape(-1, blocks.shape[1] * blocks.shape[2]).astype(np.float32)
    return unit(rows - rows.mean(1, keepdims=True)).reshape(blocks.shape)
