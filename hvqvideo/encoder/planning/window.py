"""The frames that the look-ahead holds, in a ring, and what it has found out about their blocks.

A block here is 16x16 pixels. A frame is known by its number, counted from the first.
"""

import numpy as np

from ...codec.canvas import lay_out
from ...codec.header import UNIT
from ...codec.pixels import extend
from ...codec.state import Plane
from ...jit import entry, inline
from ...planes import Pixels, Planes
from ...simd import (
    F32,
    I16,
    I32,
    U8,
    X32,
    Pointer,
    Struct,
    address_of,
    aligned,
    array,
    load,
    pointer,
    store,
    struct_at,
)
from ..blocks.state import HINT_LOG

BLOCK_LOG, BLOCK = HINT_LOG, 1 << HINT_LOG
_ROOMS = 2  # one may be coded while the next is filtered


class Ring(Struct):
    memory: Pointer = pointer(U8)
    frame_bytes: int
    capacity: int  # frames
    room: int  # the place after them where a filtered frame goes
    planes: Pointer = array(Plane, 3)  # of whichever frame `plane_of` was asked for last
    columns: int
    rows: int
    # For each frame and block. An error is the mean of the squares.
    flow: Pointer = pointer(I32)  # the motion into the frame before
    flow_errors: Pointer = pointer(F32)
    hints: Pointer = pointer(I32)  # two: the motions into its references
    errors: Pointer = pointer(F32)  # two, likewise
    settled: float  # a mean absolute error under which no other whole pixel is tried
    close: float  # an error under which no fraction is
    far_wait: int  # as in `Worker`
    far_pause: int
    # The block in hand.
    x: int
    y: int
    guess: Pointer = pointer(U8)  # its best prediction
    guess_stride: int
    error: int  # that prediction's, squared
    source: Pointer = array(U8, UNIT * BLOCK)
    prediction: Pointer = array(U8, UNIT * BLOCK)
    scratch: Pointer = array(U8, UNIT * 2 * BLOCK)
    changes: Pointer = array(I16, BLOCK * BLOCK * 3 // 2)


@inline
def plane_of(ring: Ring, place: int, index: int) -> Plane:
    plane = ring.planes[index]
    plane.pixels = ring.memory + (place * ring.frame_bytes + plane.origin)
    return plane


@inline
def first_block(ring: Ring, number: int) -> int:
    return (number % ring.capacity) * ring.rows * ring.columns


@inline
def _copy_plane(plane: Plane, source: Pixels) -> None:
    """Beyond the frame, its last column and row repeat."""
    (height, width), pixels = source.shape, address_of(source)
    for y in range(plane.height):
        row, into = pixels + min(y, height - 1) * source.strides[0], plane.pixels + y * plane.stride
        for x in range(0, width if width >= 32 else 0, 32):
            store(into + min(x, width - 32), load(row + min(x, width - 32), X32))
        for x in range(width if width >= 32 else 0, plane.width):
            into[x] = row[min(x, width - 1)]
    extend(plane, 0, plane.height)


@entry
def _admit(address: int, place: int, y: Pixels, u: Pixels, v: Pixels) -> None:
    ring = struct_at(address, Ring)
    _copy_plane(plane_of(ring, place, 0), y)
    _copy_plane(plane_of(ring, place, 1), u)
    _copy_plane(plane_of(ring, place, 2), v)


class Window:
    """Owns a `Ring`. Memory is only touched as frames come."""

    def __init__(self, width: int, height: int, capacity: int) -> None:
        self.ring = ring = Ring()
        self.address, self.capacity = ring.address, capacity
        places, ring.frame_bytes = lay_out(ring.planes, width, height)
        ring.capacity = capacity
        ring.memory = aligned((capacity + _ROOMS) * ring.frame_bytes, np.empty)
        ring.rows, ring.columns = ring.planes[0].height // BLOCK, ring.planes[0].width // BLOCK
        self.shape = ring.rows, ring.columns
        self.regions = -(-ring.rows // 2), -(-ring.columns // 2)
        ring.flow = np.zeros((capacity, *self.shape), np.int32)
        ring.flow_errors = np.zeros((capacity, *self.shape), np.float32)
        ring.hints = np.zeros((capacity, *self.shape, 2), np.int32)
        ring.errors = np.zeros((capacity, *self.shape, 2), np.float32)
        self.hints = ring.hints.view(np.int64)[..., 0]  # as pairs
        frames = ring.memory.reshape(capacity + _ROOMS, -1)
        self._planes = [
            frames[:, origin : origin + rows * stride].reshape(-1, rows, stride)[..., :columns]
            for origin, stride, rows, columns in places
        ]

    def admit(self, number: int, planes: Planes) -> None:
        """The planes' rows must be contiguous."""
        _admit(self.address, number % self.capacity, *planes)

    def planes(self, number: int) -> Planes:
        return self._planes_at(number % self.capacity)

    def next_room(self) -> Planes:
        self.ring.room = self.capacity + (self.ring.room + 1 - self.capacity) % _ROOMS
        return self._planes_at(self.ring.room)

    def _planes_at(self, place: int) -> Planes:
        y, u, v = self._planes
        return y[place], u[place], v[place]
