"""An adaptive range coder for symbols of 16 values.

Every function here, and every piece of syntax built on them, works in both directions: given
WRITE it codes `value` and returns it; given READ it ignores `value` and returns what it decodes.
Each is compiled once for each direction, so writer and reader cannot disagree.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import inline, kernel
from ..simd import (
    I16,
    I32,
    U8,
    X16,
    Pointer,
    Struct,
    Token,
    array,
    bit_length,
    divide,
    find_interval,
    load,
    pointer,
    store,
    table,
)
from ..vq.codebook import ODDS_TOTAL
from ..vq.contexts import CONTEXTS

SYMBOLS = 16
LEAD_BYTES = 2  # a writer puts this many zeros before its first real byte
_IMPLIED_ZEROS = 4  # the most that may be left off the end, unless there is nothing but zeros
_ODDS_BITS = 15
_ADAPTATION = 7  # each symbol moves its context's odds a 128th of the way to certainty
_WINDOW = (1 << 32) - 1
_PENDING = (1 << 48) - 1  # a writer holds two bytes above the window, to absorb nearly all carries

_lanes, _symbols = np.ogrid[:SYMBOLS, :SYMBOLS][::-1]
_CERTAINTY = table(np.where(_lanes > _symbols, ODDS_TOTAL - SYMBOLS + _lanes, _lanes), I16)


@dataclass(frozen=True)
class Way(Token):
    writing: bool


READ, WRITE = Way(False), Way(True)


class Coder(Struct):
    data: Pointer = pointer(U8)
    position: int
    end: int  # a reader takes the bytes from here on to be zeros
    low: int  # writing, the bottom of the range; reading, the code less that
    range: int
    counting: int  # for training: whether a writer tallies its symbols
    counts: Pointer = pointer(I32)
    # A row for each context, and one of zeros: a row's last symbol ends where the next row starts.
    odds: Pointer = array(I16, (CONTEXTS + 1) * SYMBOLS)


@inline
def _next_two_bytes(coder: Coder) -> int:
    at = coder.position
    if at + 1 < coder.end:
        return (coder.data[at] << 8) | coder.data[at + 1]
    return coder.data[at] << 8 if at < coder.end else 0


@kernel
def _carry(coder: Coder) -> None:
    at = coder.position - 1
    while coder.data[at] == 0xFF:
        coder.data[at] = 0
        at -= 1
    coder.data[at] += 1


@inline
def _emit(coder: Coder, low: int, shift: int) -> None:
    if low > _PENDING:
        _carry(coder)
    bytes_, at = coder.data, coder.position
    bytes_[at], bytes_[at + 1] = low >> 40, low >> 32
    coder.low, coder.position = (low << shift) & _PENDING, at + (shift >> 3)


@inline
def _narrow(coder: Coder, way: Way, start: int, size: int) -> None:
    """Keeps a part of the range, and widens it by whole bytes to 25 bits or more."""
    shift = (32 - bit_length(size)) & 24
    coder.range = size << shift
    if way.writing:
        _emit(coder, coder.low + start, shift)
    else:
        widened = ((coder.low - start) << 16) | _next_two_bytes(coder)
        coder.low = (widened >> (16 - shift)) & _WINDOW
        coder.position += shift >> 3


@kernel
def begin(coder: Coder, way: Way) -> None:
    """Call this once `data`, `position` and, for a reader, `end` are set."""
    coder.low = 0
    if not way.writing:
        for _ in range(2):
            coder.low = (coder.low << 16) | _next_two_bytes(coder)
            coder.position += 2
    coder.range = _WINDOW


@kernel
def finish(coder: Coder, start: int) -> None:
    """Ends a writer's data, which began at `start`, with as few bytes as will decode."""
    zeros = _WINDOW
    while ((coder.low + zeros) & ~zeros) >= coder.low + coder.range:
        zeros >>= 8
    coder.low = (coder.low + zeros) & ~zeros
    for _ in range(3):
        _emit(coder, coder.low, 16)
    first, end = start + LEAD_BYTES, coder.position
    while end > first and coder.data[end - 1] == 0:
        end -= 1
    coder.position = max(end, coder.position - _IMPLIED_ZEROS) if end > first else first


@inline
def ended_well(coder: Coder, start: int) -> bool:
    """Whether a reader's data, which began at `start`, was neither too long nor cut short."""
    return coder.end == start or 0 <= coder.position - coder.end <= _IMPLIED_ZEROS


@inline
def _take(coder: Coder, way: Way, context: int, value: int) -> int:
    """Narrows the range to a known symbol, and adapts its context."""
    row, unit = coder.odds + context * SYMBOLS, coder.range >> _ODDS_BITS
    starts = load(row, X16)
    start, size = row[value], (row[value + 1] - row[value]) & (ODDS_TOTAL - 1)
    store(row, starts + ((load(_CERTAINTY + value * SYMBOLS, X16) - starts) >> _ADAPTATION))
    _narrow(coder, way, start * unit, size * unit)
    return value


@inline
def code_symbol(coder: Coder, way: Way, context: int, value: int) -> int:
    if not way.writing:
        starts = load(coder.odds + context * SYMBOLS, X16)
        value = find_interval(starts, coder.range >> _ODDS_BITS, coder.low)
    elif coder.counting:
        coder.counts[context * SYMBOLS + value] += 1
    return _take(coder, way, context, value)


@inline
def code_forking(coder: Coder, way: Way, context: int, value: int) -> int:
    """`code_symbol`, for a caller that goes its own ways for the first and for the last symbol.

    A reader knows those two without a search, and so learns early if it foresaw the wrong way.
    """
    if not way.writing:
        row, unit = coder.odds + context * SYMBOLS, coder.range >> _ODDS_BITS
        if coder.low < row[1] * unit:
            return _take(coder, way, context, 0)
        if coder.low >= row[SYMBOLS - 1] * unit:
            return _take(coder, way, context, SYMBOLS - 1)
    return code_symbol(coder, way, context, value)


@inline
def code_bit(coder: Coder, way: Way, present: int, value: int) -> int:
    """`code_bits` for one bit or none, with no division and no branch."""
    unit = coder.range >> present
    if not way.writing:
        value = present & (coder.low >= unit)
    _narrow(coder, way, value * unit, unit)
    return value


@inline
def code_bits(coder: Coder, way: Way, count: int, value: int) -> int:
    """Up to 15 bits, all values alike."""
    unit = coder.range >> count
    if not way.writing:
        value = min(divide(coder.low, unit), (1 << count) - 1)
    _narrow(coder, way, value * unit, unit)
    return value


@kernel
def code_signed(coder: Coder, way: Way, context: int, value: int) -> int:
    """A number below 2**15 in size: how many bits it has, then all but the first, and its sign."""
    length = code_symbol(coder, way, context, bit_length(abs(value)))
    if length == 0:
        return 0
    top = 1 << (length - 1)
    bits = code_bits(coder, way, length, ((abs(value) - top) << 1) | (value < 0))
    return -(top + (bits >> 1)) if bits & 1 else top + (bits >> 1)
