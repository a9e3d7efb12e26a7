"""Inputs for kernels, and a picture for them to work in."""

import numpy as np

from hvqvideo.codec.canvas import Canvas
from hvqvideo.codec.header import Sequence
from hvqvideo.codec.state import MARGIN, Picture, Slice
from hvqvideo.frame import Tags
from hvqvideo.vq.codebook import default_codebook

GUARD = 32  # pixels around a block that a kernel must leave alone


def samples(rng, *shape):
    """Noise, noise of the two extremes, faint noise, white and black."""
    yield rng.integers(0, 256, shape, np.uint8)
    yield rng.integers(0, 2, shape, np.uint8) * np.uint8(255)
    yield rng.integers(120, 128, shape, np.uint8)
    yield np.full(shape, 255, np.uint8)
    yield np.zeros(shape, np.uint8)


def sample_pairs(rng, first_shape, second_shape):
    return [(a, b) for a in samples(rng, *first_shape) for b in samples(rng, *second_shape)]


def square_sums(values, side):
    rows, columns = values.shape
    return values.reshape(rows // side, side, columns // side, side).sum(axis=(1, 3))


def quarter_order(side):
    """(row, column) of each place in a square, quarter by quarter."""
    if side == 1:
        return [(0, 0)]
    half = side // 2
    return [(y + r, x + c) for y in (0, half) for x in (0, half) for r, c in quarter_order(half)]


class Guarded:
    """A block in the midst of noise. `pixels` and `stride` are for the kernel."""

    def __init__(self, rng, size, content=None):
        self.stride = size + 2 * GUARD + 1
        self._whole = rng.integers(0, 256, (size + 2 * GUARD, self.stride), np.uint8)
        self._size, self.pixels = size, self._whole[GUARD:, GUARD:]
        if content is not None:
            self.pixels[:size, :size] = content
        self._before = self._whole.copy()

    def result(self, spill=0):
        """The block, once nothing else has changed but `spill` columns to its right."""
        changed = self._whole != self._before
        changed[GUARD : GUARD + self._size, GUARD : GUARD + self._size + spill] = False
        assert not changed.any(), "the kernel wrote outside its block"
        return self.pixels[: self._size, : self._size]


class Scene:
    """A slice of a picture of noise."""

    def __init__(self, rng, width, height, codebook=None):
        self.codebook = codebook or default_codebook()
        self.picture, self.part = Picture(), Slice()
        sequence = Sequence(width, height, Tags(), self.codebook.identity)
        canvas = Canvas(self.picture, sequence, self.codebook)
        self.memory = rng.integers(0, 256, len(canvas.free_buffer().memory), np.uint8)
        self.part.picture, self.planes = self.picture, self.picture.planes
        self.cells = len(self.planes[0].kinds) // self.picture.columns, self.picture.columns
        self.picture.motions = np.zeros(self.cells, np.int32), self.picture.columns + 1
        for plane in self.planes:
            plane.pixels = self.memory, plane.origin

    def with_margin(self, index, memory=None):
        """A view of a plane and its margin, in the scene's memory or in a copy of that."""
        plane = self.planes[index]
        start, rows = plane.origin - MARGIN * (plane.stride + 1), plane.height + 2 * MARGIN
        run = (self.memory if memory is None else memory)[start : start + rows * plane.stride]
        return run.reshape(rows, -1)[:, : plane.width + 2 * MARGIN]

    def pixels(self, index, memory=None):
        return self.with_margin(index, memory)[MARGIN:-MARGIN, MARGIN:-MARGIN]
