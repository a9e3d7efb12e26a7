"""Averaging a frame with its neighbours along their motion.

Many frames will inherit from an anchor, so it should hold what they have in common. Its own noise
would cost bits, and be wrong for all the others.
"""

from ...codec.header import UNIT
from ...codec.inter import predict_inter
from ...jit import entry, inline, kernel
from ...simd import (
    I16,
    U8,
    X16,
    Pointer,
    Tile,
    convert,
    load,
    load_tile,
    maximum,
    minimum,
    saturate,
    scale,
    splat,
    store,
    store_tile,
    struct_at,
)
from .flow import chained, refine, take_block
from .window import BLOCK, BLOCK_LOG, Ring, plane_of

MAX_REACH = 4  # frames on each side; more could overflow the sums
_ONE = (1 << 15) - 1  # as `scale` takes it
_FINENESS = 4  # bits of fraction in the sums
_LEAST_WEIGHT = 0.1
_OUTLIER = 3  # times the square root of `half_error`: a difference counts for no more
_TWO_ROWS = Tile(8, 2)


@inline
def _gather(
    sums: Pointer,
    own: Pointer,
    stride: int,
    other: Pointer,
    pitch: int,
    gain: int,
    most: int,
    tile: Tile,
) -> None:
    for y in range(0, tile.width, tile.rows):
        change = convert(load_tile(other + y * pitch, pitch, tile), I16) - convert(
            load_tile(own + y * stride, stride, tile), I16
        )
        change = maximum(minimum(change, most), -most) << _FINENESS
        store(sums + y * tile.width, load(sums + y * tile.width, X16) + scale(change, gain))


@inline
def _apply(into: Pointer, own: Pointer, stride: int, sums: Pointer, gain: int, tile: Tile) -> None:
    for y in range(0, tile.width, tile.rows):
        pixels = convert(load_tile(own + y * stride, stride, tile), I16)
        pixels += scale(load(sums + y * tile.width, X16), gain >> _FINENESS)
        store_tile(into + y * stride, stride, saturate(pixels, U8), tile)


@inline
def _block_in(ring: Ring, place: int, index: int) -> Pointer:
    plane = plane_of(ring, place, index)
    return plane.pixels + ((ring.y >> plane.chroma) * plane.stride + (ring.x >> plane.chroma))


@inline
def _sums(ring: Ring, index: int) -> Pointer:
    return ring.changes + (index + 3) * BLOCK * BLOCK // 4 * (index > 0)


@kernel
def _add_neighbour(ring: Ring, number: int, other: int, half_error: float) -> float:
    """Returns its weight."""
    motion = refine(ring, plane_of(ring, other % ring.capacity, 0), chained(ring, number, other))
    weight = 1 / (1 + (ring.error / (half_error * BLOCK * BLOCK)) ** 2)
    if weight < _LEAST_WEIGHT:
        return 0.0
    gain, most = int(weight * _ONE), min(int(_OUTLIER * half_error**0.5) + 1, 255)
    _gather(ring.changes, ring.source, UNIT, ring.guess, ring.guess_stride, gain, most, X16)
    for index in range(1, 3):
        own = _block_in(ring, number % ring.capacity, index)
        plane = plane_of(ring, other % ring.capacity, index)
        predict_inter(
            ring.prediction,
            UNIT,
            plane,
            ring.x >> 1,
            ring.y >> 1,
            BLOCK_LOG - 1,
            motion,
            ring.scratch,
        )
        _gather(_sums(ring, index), own, plane.stride, ring.prediction, UNIT, gain, most, _TWO_ROWS)
    return weight


@inline
def _filter_block(ring: Ring, number: int, first: int, last: int, half_error: float) -> None:
    for at in range(0, BLOCK * BLOCK * 3 // 2, 16):
        store(ring.changes + at, splat(0, I16, X16))
    weights = 1.0
    for other in range(first, last + 1):
        if other != number:
            weights += _add_neighbour(ring, number, other, half_error)
    for index in range(3):
        own = _block_in(ring, number % ring.capacity, index)
        into = _block_in(ring, ring.room, index)
        stride, gain = ring.planes[index].stride, int(_ONE / weights)
        if index:
            _apply(into, own, stride, _sums(ring, index), gain, _TWO_ROWS)
        else:
            _apply(into, own, stride, ring.changes, gain, X16)


@entry
def denoise(address: int, number: int, first: int, last: int, half_error: float) -> None:
    """Into `ring.room`. A neighbour's block with `half_error` counts for half."""
    ring = struct_at(address, Ring)
    for row in range(ring.rows):
        for column in range(ring.columns):
            take_block(ring, number, column, row)
            _filter_block(ring, number, first, last, half_error)
