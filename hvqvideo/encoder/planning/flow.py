"""Motion between source frames.

Each frame is searched against the one before. Added up, those motions say where to start looking
in frames that are further off.
"""

from ...codec.header import UNIT
from ...codec.inter import predict_inter, within_reach
from ...codec.motions import across, added, down, less, pack
from ...codec.pixels import copy_block
from ...codec.state import Plane
from ...jit import entry, inline, kernel
from ...simd import Pointer, clamp, struct_at
from ..blocks.measure import absolute_error, squared_error
from ..blocks.newton import newton_step
from ..blocks.walk import CROSS, FAR, NEARBY, UNREACHABLE
from .window import BLOCK, BLOCK_LOG, Ring, first_block, plane_of

FLOW = -1  # in place of a side
_AREA = BLOCK * BLOCK
# Absolute errors of a block.
_NOISE, _HOPELESS = 6 * _AREA, 16 * _AREA
MOST_SETTLED = 5  # or a block could count as new for want of a search
_MAX_MOVES = 12
_LONGEST = 1900  # pixels
_LONGEST_PAUSE = 1024  # blocks that are badly predicted, between scans that find nothing


@inline
def take_block(ring: Ring, number: int, column: int, row: int) -> None:
    luma = plane_of(ring, number % ring.capacity, 0)
    ring.x, ring.y = column * BLOCK, row * BLOCK
    copy_block(
        ring.source, UNIT, luma.pixels + (ring.y * luma.stride + ring.x), luma.stride, BLOCK_LOG
    )


@inline
def _whole(ring: Ring, luma: Plane, motion: int) -> int:
    """The nearest motion of whole pixels that stays within the margins."""
    x = ring.x + clamp((across(motion) + 2) >> 2, -_LONGEST, _LONGEST)
    y = ring.y + clamp((down(motion) + 2) >> 2, -_LONGEST, _LONGEST)
    x, y = within_reach(x, BLOCK_LOG, luma.width), within_reach(y, BLOCK_LOG, luma.height)
    return pack(4 * (x - ring.x), 4 * (y - ring.y))


@inline
def _start(ring: Ring, luma: Plane, whole: int) -> Pointer:
    return luma.pixels + (
        (ring.y + (down(whole) >> 2)) * luma.stride + ring.x + (across(whole) >> 2)
    )


@kernel
def _better(ring: Ring, luma: Plane, best: int, motion: int) -> int:
    """`best` and the result hold an absolute error above a motion. A rival must win clearly."""
    whole = _whole(ring, luma, motion)
    if whole == best & 0xFFFF_FFFF and best >> 32 != UNREACHABLE:
        return best
    error = absolute_error(ring.source, _start(ring, luma, whole), luma.stride, BLOCK_LOG)
    return (error << 32) | whole if error + (error >> 5) < best >> 32 else best


@inline
def _walk(ring: Ring, luma: Plane, best: int) -> int:
    reach = 16 if best >> 32 > _NOISE else 4  # quarter pixels
    for _ in range(_MAX_MOVES):
        if best >> 32 < ring.settled * _AREA or reach < 4:
            break
        start = best
        for turn in range(4):
            stride = pack(reach * CROSS[turn], reach * CROSS[turn + 1])
            best = _better(ring, luma, best, added(start, stride))
        reach >>= best == start
    return best


@kernel
def _scan(ring: Ring, luma: Plane, best: int) -> int:
    """Looks far along both axes, as scrolling moves. Each failure delays the next scan more."""
    ring.far_wait -= 1
    if ring.far_wait > 0:
        return best
    found = best
    for distance in range(-4 * FAR, 4 * FAR, 4):
        found = _better(ring, luma, found, pack(distance, 0))
        found = _better(ring, luma, found, pack(0, distance))
    if 4 * (found >> 32) < best >> 32:
        ring.far_pause = 0
        return found
    ring.far_wait = ring.far_pause = min(2 * ring.far_pause + 1, _LONGEST_PAUSE)
    return best


@kernel
def refine(ring: Ring, luma: Plane, motion: int) -> int:
    """The motion after a Newton step from the nearest whole pixel. Sets the guess and its error."""
    whole = _whole(ring, luma, motion)
    ring.guess, ring.guess_stride = _start(ring, luma, whole), luma.stride
    ring.error = squared_error(ring.source, ring.guess, luma.stride)
    if ring.error < ring.close * _AREA:
        return whole
    change, removed = newton_step(
        ring.source, ring.guess, luma.stride, ring.guess, luma.stride, BLOCK_LOG
    )
    if change == 0 or 16 * removed < ring.error:
        return whole
    motion = added(whole, change)
    predict_inter(ring.prediction, UNIT, luma, ring.x, ring.y, BLOCK_LOG, motion, ring.scratch)
    error = squared_error(ring.source, ring.prediction, UNIT)
    if error >= ring.error:
        return whole
    ring.guess, ring.guess_stride, ring.error = ring.prediction, UNIT, error
    return motion


@kernel
def chained(ring: Ring, number: int, other: int) -> int:
    """Where the block in hand lies in another frame, by the flow of those between."""
    motion, back = 0, other < number
    place = (number + (not back)) % ring.capacity
    for _ in range(abs(other - number)):
        x, y = ring.x + (across(motion) >> 2), ring.y + (down(motion) >> 2)
        column = clamp((x + BLOCK // 2) >> BLOCK_LOG, 0, ring.columns - 1)
        row = clamp((y + BLOCK // 2) >> BLOCK_LOG, 0, ring.rows - 1)
        flow = ring.flow[(place * ring.rows + row) * ring.columns + column]
        motion, place = (
            (added(motion, flow), place - 1) if back else (less(motion, flow), place + 1)
        )
        place += ring.capacity * ((place < 0) - (place == ring.capacity))
    return motion


@inline
def _is_new(ring: Ring, error: int) -> bool:
    """Whether the block is more like itself, a few pixels off, than like its best prediction."""
    if error < _NOISE:
        return False
    luma = ring.planes[0]
    beside = _start(ring, luma, pack(4 * NEARBY, 0))
    below = _start(ring, luma, pack(0, 4 * NEARBY))
    own = absolute_error(ring.source, beside, luma.stride, BLOCK_LOG)
    return error > min(own, absolute_error(ring.source, below, luma.stride, BLOCK_LOG))


@kernel
def _search(ring: Ring, luma: Plane, start: int, left: int, upper: int) -> int:
    """Over whole pixels. The result is as `_better`'s."""
    best = _better(ring, luma, UNREACHABLE << 32, start)
    if best >> 32 >= ring.settled * _AREA:
        best = _better(ring, luma, _better(ring, luma, _better(ring, luma, best, left), upper), 0)
    return _walk(ring, luma, best)


@inline
def _find_flow(ring: Ring, number: int) -> int:
    at, before, new = first_block(ring, number), first_block(ring, number - 1), 0
    for row in range(ring.rows):
        for column in range(ring.columns):
            take_block(ring, number, column, row)
            luma = plane_of(ring, (number - 1) % ring.capacity, 0)
            left, upper = ring.flow[at - (column > 0)], ring.flow[at - ring.columns * (row > 0)]
            best = _search(ring, luma, ring.flow[before], left, upper)
            if best >> 32 > _HOPELESS:
                best = _scan(ring, luma, best)
            ring.flow[at] = refine(ring, luma, best)
            ring.flow_errors[at] = ring.error / _AREA
            plane_of(ring, number % ring.capacity, 0)
            at, before, new = at + 1, before + 1, new + _is_new(ring, best >> 32)
    return new


@inline
def _find_hints(ring: Ring, number: int, other: int, side: int) -> None:
    at = 2 * first_block(ring, number) + side
    for row in range(ring.rows):
        for column in range(ring.columns):
            take_block(ring, number, column, row)
            luma = plane_of(ring, other % ring.capacity, 0)
            left = ring.hints[at - 2 * (column > 0)]
            upper = ring.hints[at - 2 * ring.columns * (row > 0)]
            best = _search(ring, luma, chained(ring, number, other), left, upper)
            ring.hints[at] = refine(ring, luma, best)
            ring.errors[at] = ring.error / _AREA
            at += 2


@inline
def _hint_by_flow(ring: Ring, number: int, other: int, side: int) -> None:
    """For the frame next to it."""
    into, flow = 2 * first_block(ring, number) + side, first_block(ring, max(number, other))
    for at in range(ring.rows * ring.columns):
        motion = ring.flow[flow + at]
        ring.hints[into + 2 * at] = motion if other < number else less(0, motion)
        ring.errors[into + 2 * at] = ring.flow_errors[flow + at]


@entry
def match(address: int, number: int, other: int, side: int) -> int:
    """Finds a frame's motions into a reference; or its FLOW, and how many blocks are new."""
    ring = struct_at(address, Ring)
    if side == FLOW:
        return _find_flow(ring, number)
    if abs(other - number) == 1:
        _hint_by_flow(ring, number, other, side)
    else:
        _find_hints(ring, number, other, side)
    return 0
