"""The memory behind a sequence of pictures, for the encoder and the decoder alike."""

import sys
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..planes import Pixels, Planes
from ..simd import aligned, aligned_copy
from ..vq.codebook import Codebook
from .header import UNIT, Sequence
from .loop_filter import unfold
from .state import CELL_LOG, MARGIN, Picture

_LINE = 64
_SPARE_ROWS = 8  # kernels may read whole tiles that end below the margin
_SPARE_CELLS = 33  # and runs of cells that end right of the picture; one more is column -1
_POOL_SIZE = 4


def _round_up(value: int, unit: int) -> int:
    return value + -value % unit


@lru_cache(maxsize=4)
def _filters(codebook: Codebook) -> list[NDArray[np.int8]]:
    tables = [unfold(quarters) for quarters in codebook.filters]
    return [aligned_copy(table) for table in tables]


class Buffer:
    """One picture's three planes, with their margins."""

    def __init__(self, size: int, places: list[tuple[int, int, int, int]]) -> None:
        """A place is a plane's origin, stride, rows and columns."""
        self.memory: Pixels = aligned(size, np.empty)
        self.memory.flags.writeable = False  # but to kernels
        self._planes = [
            self.memory[origin : origin + rows * stride].reshape(rows, stride)[:, :columns]
            for origin, stride, rows, columns in places
        ]
        self._own_references = sys.getrefcount(self.memory.base)

    def planes(self) -> Planes:
        """New views. The buffer is not used again while they, or any view of them, exist."""
        y, u, v = self._planes
        return y[...], u[...], v[...]

    def is_free(self) -> bool:
        return sys.getrefcount(self.memory.base) == self._own_references


class Canvas:
    """Fills in a `Picture`, and keeps the picture that the next one is predicted from."""

    def __init__(self, picture: Picture, sequence: Sequence, codebook: Codebook) -> None:
        self.picture, self.sequence = picture, sequence
        self._places: list[tuple[int, int, int, int]] = []
        self._size = self._lay_out_planes(codebook)
        self._lay_out_cells()
        picture.entries = np.ascontiguousarray(codebook.entries)
        picture.first_odds = np.ascontiguousarray(codebook.odds)
        picture.chroma_offset, picture.slices = sequence.chroma_offset, sequence.slices
        picture.claimed[0], picture.finished[0] = sequence.slices, sequence.slices + 1
        picture.seams[sequence.slices] = sequence.unit_rows
        self.reference = Buffer(self._size, self._places)
        self.turn = 0
        self._pool = [self.reference]

    def free_buffer(self) -> Buffer:
        for buffer in self._pool:
            if buffer is not self.reference and buffer.is_free():
                return buffer
        self._pool = [*self._pool[1 - _POOL_SIZE :], Buffer(self._size, self._places)]
        return self._pool[-1]

    def keep(self, buffer: Buffer) -> None:
        """Makes the picture just coded the reference."""
        self.reference, self.turn = buffer, 1 - self.turn

    def cells(self) -> tuple[NDArray[np.uint8], NDArray[np.int16]]:
        """The reference's modes, and its motions with a last axis of (across, down)."""
        luma, columns = self.picture.planes[0], self.picture.columns
        area = np.s_[1 : 1 + (luma.height >> CELL_LOG), 1 : 1 + (luma.width >> CELL_LOG)]
        motions = self.picture.motion_store[1 - self.turn].view(np.int16).reshape(-1, columns, 2)
        return self.picture.modes[area], motions[area]

    def _lay_out_planes(self, codebook: Codebook) -> int:
        size, (width, height, *_) = _LINE, self.sequence
        for plane, chroma in zip(self.picture.planes, (0, 1, 1), strict=True):
            columns, rows = _round_up(width, 16) >> chroma, _round_up(height, 16) >> chroma
            # An odd number of cache lines, so that a column does not crowd one set of the cache.
            stride = _round_up(columns + 2 * MARGIN, _LINE) | _LINE
            origin = size + MARGIN * stride
            plane.width, plane.height, plane.chroma = columns, rows, chroma
            plane.origin, plane.stride, plane.filters = origin, stride, _filters(codebook)[chroma]
            shown = (height + chroma) >> chroma, (width + chroma) >> chroma
            self._places.append((origin, stride, *shown))
            size += (rows + 2 * MARGIN + _SPARE_ROWS) * stride
        return size

    def _lay_out_cells(self) -> None:
        picture = self.picture
        picture.columns = _round_up((picture.planes[0].width >> CELL_LOG) + _SPARE_CELLS, 8)
        shape = ((self.sequence.unit_rows * UNIT) >> CELL_LOG) + 2, picture.columns
        first = picture.columns + 1
        picture.motion_store = np.zeros((2, *shape), np.int32), first
        picture.motion_span = shape[0] * shape[1]
        picture.modes = np.zeros(shape, np.uint8), first
        for plane in picture.planes:
            plane.kinds = np.zeros(shape, np.uint8), first
