"""Motion search: the neighbours' motions, a walk over whole pixels, and Newton steps below that."""

import math

from ..codec.blocks import MERGE, MOVE, MOVE_CODED, SKIP, find_candidates
from ..codec.header import UNIT
from ..codec.inter import across, down, pack, within_reach
from ..codec.state import CANDIDATES, TREE_LOG
from ..jit import inline, kernel
from ..simd import (
    I8,
    I16,
    I32,
    X8,
    X16,
    Pointer,
    Table,
    Tile,
    Vector,
    clamp,
    convert,
    dot_pairs,
    load_tile,
    splat,
    total,
)
from .guesses import error_of, guess_for, is_usable, pixels_of
from .measure import absolute_error
from .prices import motion_price, price
from .source import source_at
from .state import Trial, Worker

_CROSS = Table([1, 0, -1, 0, 1], I8)  # any two in a row are a step along one axis
_TWO_ROWS = Tile(8, 2)
_MAX_MOVES = 16
_MAX_DESCENT = 8  # quarter pixels
_FAR = 256  # pixels
_LONGEST_PAUSE = 256  # squares that are badly predicted, between scans that find nothing


@inline
def _consider(worker: Worker, trial: Trial, mode: int, motion: int, fee: float) -> bool:
    if fee >= trial.cost or not is_usable(worker, trial, motion):
        return False
    error = error_of(guess_for(worker, trial, motion), trial)
    if error + fee >= trial.cost:
        return False
    trial.cost, trial.error, trial.block.mode, trial.block.motion = error + fee, error, mode, motion
    return True


@kernel
def _try_motion(worker: Worker, trial: Trial, motion: int) -> bool:
    """Keeps the motion if it is the best yet."""
    block = trial.block
    fee = min(price(worker, block.context, MOVE), price(worker, block.context, MOVE_CODED))
    fee += motion_price(worker, motion, block.candidates[0])
    return _consider(worker, trial, MOVE, motion, fee * worker.effort.move_price)


@kernel
def try_candidates(worker: Worker, trial: Trial) -> None:
    block, effort = trial.block, worker.effort
    find_candidates(worker.part, block, CANDIDATES)
    for index in range(effort.candidates):
        motion = block.candidates[index]
        if trial.cost < effort.settled[block.log] or (index and motion == block.candidates[0]):
            break
        fee = min(
            price(worker, block.context, SKIP + index), price(worker, block.context, MERGE + index)
        )
        _consider(worker, trial, SKIP + index, motion, fee)
    if trial.cost == math.inf:
        _try_motion(worker, trial, 0)


@kernel
def _whole_error(worker: Worker, trial: Trial, dx: int, dy: int) -> int:
    block, luma = trial.block, worker.part.picture.planes[0]
    x, y = block.x + dx, block.y + dy
    if within_reach(x, block.log, luma.width) != x or within_reach(y, block.log, luma.height) != y:
        return 1 << 30
    source = source_at(worker, 0, block.x, block.y)
    return absolute_error(source, luma.reference + (y * luma.stride + x), luma.stride, block.log)


@kernel
def _roam(worker: Worker, trial: Trial) -> None:
    """Walks downhill over whole pixels, in steps that halve whenever none helps."""
    x = start_x = across(trial.block.motion) + 2 >> 2
    y = start_y = down(trial.block.motion) + 2 >> 2
    least, reach = _whole_error(worker, trial, x, y), worker.effort.radius
    for _ in range(_MAX_MOVES):
        from_x, from_y = x, y
        for side in range(4):
            to_x, to_y = from_x + reach * _CROSS[side], from_y + reach * _CROSS[side + 1]
            error = _whole_error(worker, trial, to_x, to_y)
            if error < least:
                least, x, y = error, to_x, to_y
        if x == from_x and y == from_y:
            reach >>= 1
            if reach == 0:
                break
    if x != start_x or y != start_y:
        _try_motion(worker, trial, pack(4 * x, 4 * y))


@kernel
def _scan(worker: Worker, trial: Trial) -> None:
    """Looks far along both axes, as scrolling moves. Each failure makes the next scan wait longer."""
    worker.far_wait -= 1
    if worker.far_wait > 0:
        return
    least, motion = 1 << 30, 0
    for distance in range(-_FAR, _FAR):
        for axis in range(2):
            x, y = distance * axis, distance * (1 - axis)
            error = _whole_error(worker, trial, x, y)
            if error < least:
                least, motion = error, pack(4 * x, 4 * y)
    before = trial.cost
    if _try_motion(worker, trial, motion) and 2 * trial.cost < before:
        worker.far_motion, worker.far_pause = motion, 0
    else:
        worker.far_wait = worker.far_pause = min(2 * worker.far_pause + 1, _LONGEST_PAUSE)


@inline
def _rows(pixels: Pointer, stride: int, tile: Tile) -> Vector:
    return convert(load_tile(pixels, stride, tile), I16)


@inline
def _newton_step(
    source: Pointer,
    guess: Pointer,
    pitch: int,
    nearest: Pointer,
    stride: int,
    size: int,
    tile: Tile,
) -> tuple[float, float]:
    """The shift, in quarter pixels, that best explains the error by the reference's slopes."""
    xx = xy = yy = xe = ye = splat(0, I32, X8)
    for y in range(size >> 5, size, max(tile.rows, size >> 4)):
        for x in range(0, size, tile.width):
            at = nearest + (y * stride + x)
            error = _rows(source + (y * UNIT + x), UNIT, tile) - _rows(
                guess + (y * pitch + x), pitch, tile
            )
            gx = _rows(at + 1, stride, tile) - _rows(at - 1, stride, tile)
            gy = _rows(at + stride, stride, tile) - _rows(at - stride, stride, tile)
            xx, xy, yy = xx + dot_pairs(gx, gx), xy + dot_pairs(gx, gy), yy + dot_pairs(gy, gy)
            xe, ye = xe + dot_pairs(gx, error), ye + dot_pairs(gy, error)
    a, b, c = float(total(xx)), float(total(xy)), float(total(yy))
    damping = (a + c) / 64 + 1
    a, c = a + damping, c + damping
    quarters = 8 / (a * c - b * b)
    return (c * total(xe) - b * total(ye)) * quarters, (a * total(ye) - b * total(xe)) * quarters


@inline
def _rounded(shift: float) -> int:
    return clamp(int(shift + _MAX_DESCENT + 0.5), 0, 2 * _MAX_DESCENT) - _MAX_DESCENT


@kernel
def _descend(worker: Worker, trial: Trial) -> bool:
    block, luma = trial.block, worker.part.picture.planes[0]
    mx, my, stride = across(block.motion), down(block.motion), luma.stride
    guess, source = guess_for(worker, trial, block.motion), source_at(worker, 0, block.x, block.y)
    pixels = pixels_of(guess, trial)
    nearest = luma.reference + ((block.y + (my + 2 >> 2)) * stride + block.x + (mx + 2 >> 2))
    if block.log == 3:
        dx, dy = _newton_step(source, pixels, guess.stride, nearest, stride, 8, _TWO_ROWS)
    else:
        dx, dy = _newton_step(source, pixels, guess.stride, nearest, stride, 1 << block.log, X16)
    motion = pack(mx + _rounded(dx), my + _rounded(dy))
    return motion != block.motion and _try_motion(worker, trial, motion)


@kernel
def _polish(worker: Worker, trial: Trial) -> bool:
    """Tries a quarter pixel each way."""
    start = trial.block.motion
    for side in range(2):
        x, y, dx, dy = across(trial.block.motion), down(trial.block.motion), side, 1 - side
        if not _try_motion(worker, trial, pack(x + dx, y + dy)):
            _try_motion(worker, trial, pack(x - dx, y - dy))
    return trial.block.motion != start


@kernel
def search_motion(worker: Worker, trial: Trial, hint: int) -> None:
    """Looks for a better motion than the best so far. `hint` is that of the square around it."""
    effort, log = worker.effort, trial.block.log
    _try_motion(worker, trial, hint)
    if trial.cost > effort.roam[log]:
        if worker.far_motion:
            _try_motion(worker, trial, worker.far_motion)
        _roam(worker, trial)
    if log == TREE_LOG and trial.cost > effort.intra[log]:
        _scan(worker, trial)
    for _ in range(effort.descents):
        if not _descend(worker, trial):
            break
    for _ in range(effort.polishes):
        if not _polish(worker, trial):
            break
