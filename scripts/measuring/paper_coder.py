"""The picture coder that the paper outlines, as a model that counts bits and writes no stream.

Each block of a quadtree, from 32x32 to 4x4, is one (index, contrast, brightness) triple in codes
of fixed length. There is no prediction and no entropy coding. The paper gives neither its field
widths nor its filter: those here are ours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import hvqvideo as hvq
from hvqvideo.training.large import smoothed_entries
from hvqvideo.training.patches import normalise, shrink
from hvqvideo.training.tables import Hierarchy

SIZES = (4, 8, 16, 32)
BRIGHTNESS_BITS = 6
BRIGHTNESS_STEP = 256 >> BRIGHTNESS_BITS
CONTRAST_BITS = 3
CONTRASTS = np.geomspace(3, 72, 1 << CONTRAST_BITS)  # standard deviations
PRICE_RANGE = 1e-2, 1e6  # of a bit, in squared error
PRICE_ROUNDS = 24
FILTER_LIMIT = 24  # a greater step between blocks is taken for an edge in the picture


class Coding(NamedTuple):
    """A plane coded in square cells: what each cell costs, and what comes out."""

    bits: NDArray
    error: NDArray
    pixels: NDArray
    sizes: NDArray  # of the block that each pixel lies in


def code_picture(frame: hvq.Frame, hierarchy: Hierarchy, bpp: float) -> list[Coding]:
    """The best quadtrees for Y, U and V that fit the budget. Sides are multiples of 64."""
    leaves = [[list(_leaves(plane, size, hierarchy)) for size in SIZES] for plane in frame.planes]
    budget = bpp * frame.width * frame.height
    cheap, dear = PRICE_RANGE
    for _ in range(PRICE_ROUNDS):
        price = (cheap * dear) ** 0.5
        if sum(_prune(plane, price).bits.sum() for plane in leaves) > budget:
            cheap = price
        else:
            dear = price
    return [_prune(plane, dear) for plane in leaves]


def decoded(codings: list[Coding], deblock: bool) -> hvq.Frame:
    planes = [
        _deblock(_deblock(coding.pixels, coding.sizes).T, coding.sizes.T).T
        if deblock
        else coding.pixels
        for coding in codings
    ]
    return hvq.Frame.from_planes(*(np.rint(p).clip(0, 255).astype(np.uint8) for p in planes))


def _leaves(plane: NDArray, size: int, hierarchy: Hierarchy) -> Iterator[Coding]:
    """The plane in blocks of one size: with a brightness alone, and with a whole triple."""
    rows, columns = plane.shape[0] // size, plane.shape[1] // size
    blocks = plane.reshape(rows, size, columns, size).swapaxes(1, 2).reshape(-1, size, size)
    entries = hierarchy.books[-1].entries
    shapes = smoothed_entries(entries[hierarchy.look_up(normalise(shrink(blocks)))], size) * size
    wanted = (blocks * shapes).mean((1, 2))
    contrast = CONTRASTS[np.abs(wanted[:, None] - CONTRASTS).argmin(1), None, None]
    level = blocks.mean((1, 2), keepdims=True) // BRIGHTNESS_STEP + 0.5
    flat = np.broadcast_to(level * BRIGHTNESS_STEP, blocks.shape)

    plain_bits = (size > SIZES[0]) + 1 + BRIGHTNESS_BITS  # not split; with or without a shape
    shape_bits = CONTRAST_BITS + len(entries).bit_length() - 1
    for bits, result in (plain_bits, flat), (plain_bits + shape_bits, flat + contrast * shapes):
        yield Coding(
            np.full((rows, columns), bits),
            np.square(result - blocks).sum((1, 2)).reshape(rows, columns),
            result.reshape(rows, columns, size, size).swapaxes(1, 2).reshape(plane.shape),
            np.full(plane.shape, size),
        )


def _prune(leaves: list[list[Coding]], price: float) -> Coding:
    best = _cheaper(*leaves[0], price)
    for flat, shaped in leaves[1:]:
        split = best._replace(bits=_sum_fours(best.bits) + 1, error=_sum_fours(best.error))
        best = _cheaper(_cheaper(flat, shaped, price), split, price)
    return best


def _sum_fours(grid: NDArray) -> NDArray:
    return grid.reshape(len(grid) // 2, 2, -1, 2).sum((1, 3))


def _cheaper(a: Coding, b: Coding, price: float) -> Coding:
    cells = a.error + price * a.bits <= b.error + price * b.bits
    size = len(a.pixels) // len(cells)
    pixels = cells.repeat(size, 0).repeat(size, 1)
    return Coding(*map(np.where, (cells, cells, pixels, pixels), a, b))


def _deblock(pixels: NDArray, sizes: NDArray) -> NDArray:
    """Spreads the step at each vertical block edge over a ramp, wider between larger blocks."""
    result = pixels.copy()
    for x in range(SIZES[0], pixels.shape[1], SIZES[0]):
        left2, left, right, right2 = pixels[:, x - 2 : x + 2].T
        step = (right - left) - (left - left2 + right2 - right) / 2  # beyond the slope each side
        step = np.where(x % sizes[:, x] == 0, step.clip(-FILTER_LIMIT, FILTER_LIMIT), 0)
        reach = np.minimum(sizes[:, x - 1], sizes[:, x]) // 2
        for distance in range(min(reach.max(), x, pixels.shape[1] - x)):
            share = np.maximum(1 - (distance + 0.5) / reach, 0) ** 2 / 2
            result[:, x - 1 - distance] += step * share
            result[:, x + distance] -= step * share
    return result
