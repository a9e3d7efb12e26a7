"""The memory behind a sequence of pictures, for the encoder and the decoder alike."""

import sys
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..planes import Pixels, Planes
from ..settings import FORMAT_VERSION
from ..simd import aligned, aligned_copy
from ..vq.codebook import Codebook, converted
from ..vq.lookup import entries_of
from .header import UNIT, Sequence
from .loop_filter import unfold
from .state import CELL_LOG, MARGIN, STORES, Picture, Plane

_LINE = 64
_SPARE_ROWS = 8  # kernels may read whole tiles that end below the margin
_SPARE_CELLS = 33  # and runs of cells that end right of the picture; one more is column -1

Place = tuple[int, int, int, int]  # a plane's origin, stride, rows and columns


def _round_up(value: int, unit: int) -> int:
    return value + -value % unit


@lru_cache(maxsize=4)
def _filters(codebook: Codebook) -> list[NDArray[np.int8]]:
    tables = [unfold(quarters) for quarters in codebook.filters]
    return [aligned_copy(table) for table in tables]


def lay_out(planes: list[Plane], width: int, height: int) -> tuple[list[Place], int]:
    """Shapes and places three planes. Returns the part of each that is shown, and the bytes."""
    places, size = [], _LINE
    for plane, chroma in zip(planes, (0, 1, 1), strict=True):
        columns, rows = _round_up(width, 16) >> chroma, _round_up(height, 16) >> chroma
        # An odd number of cache lines, so that a column does not crowd one set of the cache.
        stride = _round_up(columns + 2 * MARGIN, _LINE) | _LINE
        plane.width, plane.height, plane.chroma, plane.stride = columns, rows, chroma, stride
        plane.origin = origin = size + MARGIN * stride
        places.append((origin, stride, (height + chroma) >> chroma, (width + chroma) >> chroma))
        size += (rows + 2 * MARGIN + _SPARE_ROWS) * stride
    return places, size


class Buffer:
    """One picture's three planes with their margins, and then its cells' motions and modes."""

    def __init__(self, number: int, size: int, cells: int, places: list[Place]) -> None:
        self.number, self.bit = number, 1 << number
        self.memory: Pixels = aligned(size, np.empty)
        self.memory[cells:] = 0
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
    """Fills in a `Picture`, and owns the buffers that its stores stand for."""

    def __init__(self, picture: Picture, sequence: Sequence, codebook: Codebook) -> None:
        self.picture, self.sequence = picture, sequence
        self.buffers: list[Buffer] = []
        self._places, self._cells = lay_out(picture.planes, sequence.width, sequence.height)
        for index, plane in enumerate(picture.planes):
            plane.filters = _filters(codebook)[plane.chroma]
            for other in picture.references[index::3]:
                other.width, other.height = plane.width, plane.height
                other.chroma, other.stride = plane.chroma, plane.stride
        self._size = self._lay_out_cells(self._cells)
        picture.entries = entries_of(codebook)
        picture.first_odds = np.ascontiguousarray(converted(codebook, FORMAT_VERSION).odds)
        picture.version, picture.chroma_offset = sequence.version, sequence.chroma_offset
        picture.slices = sequence.slices
        picture.claimed[0], picture.finished[0] = sequence.slices, sequence.slices + 1
        picture.seams[sequence.slices] = sequence.unit_rows

    def free_buffer(self) -> Buffer:
        """One that no slot holds and no frame shows. Frames that live long keep theirs."""
        held = self.picture.held
        for buffer in self.buffers:
            if not held & buffer.bit and buffer.is_free():
                return buffer
        number = len(self.buffers)
        if number == STORES:
            number = next(buffer.number for buffer in self.buffers if not held & buffer.bit)
        self.buffers[number : number + 1] = [Buffer(number, self._size, self._cells, self._places)]
        return self.buffers[number]

    def in_slot(self, slot: int) -> Buffer:
        return self.buffers[self.picture.slots[slot]]

    def cells(self, buffer: Buffer) -> tuple[NDArray[np.uint8], NDArray[np.int16]]:
        """A picture's modes, and its first motions with a last axis of (across, down)."""
        picture, luma = self.picture, self.picture.planes[0]
        shape = luma.height >> CELL_LOG, picture.columns
        modes = np.ndarray(shape, np.uint8, buffer.memory, picture.modes_origin)
        motions = np.ndarray((*shape, 2), np.int16, buffer.memory, picture.motions_origin)
        return modes[:, : luma.width >> CELL_LOG], motions[:, : luma.width >> CELL_LOG]

    def _lay_out_cells(self, start: int) -> int:
        picture = self.picture
        picture.columns = _round_up((picture.planes[0].width >> CELL_LOG) + _SPARE_CELLS, 8)
        count = (((self.sequence.unit_rows * UNIT) >> CELL_LOG) + 2) * picture.columns
        first = picture.columns + 1
        picture.motions_origin, picture.modes_origin = start + 4 * first, start + 4 * count + first
        picture.second_motions = np.zeros(count, np.int32), first
        picture.levels = np.zeros(2 * self.sequence.unit_rows * picture.columns, np.uint8)
        for plane in picture.planes:
            plane.kinds = np.zeros(count, np.uint8), first
        return start + 5 * count
