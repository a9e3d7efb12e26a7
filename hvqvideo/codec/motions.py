"""Motions, as integers.

A motion is two int16 in quarter pixels, across in the low half. A pair holds the motion into the
first reference in its low 32 bits, and that into the second above them. `across` and `down` of a
pair are those of its first. In a picture with one reference, every second motion is zero.
"""

from ..jit import inline
from ..simd import clamp
from .state import FIRST, Picture

RATIO_UNIT = 256
_ONE_MOTION = (1 << 32) - 1
_LONGEST_SCALED = 8191


@inline
def pack(across: int, down: int) -> int:
    """A motion from its two parts, each wrapped to int16."""
    return ((down & 0xFFFF) << 16) | (across & 0xFFFF)


@inline
def across(motion: int) -> int:
    return (motion << 48) >> 48


@inline
def down(motion: int) -> int:
    return (motion << 32) >> 48


@inline
def pair(first: int, second: int) -> int:
    return (first & _ONE_MOTION) | (second << 32)


@inline
def side_of(motions: int, side: int) -> int:
    return (motions >> (32 * side)) & _ONE_MOTION


@inline
def added(a: int, b: int) -> int:
    return pack(across(a) + across(b), down(a) + down(b))


@inline
def less(a: int, b: int) -> int:
    return pack(across(a) - across(b), down(a) - down(b))


@inline
def _scaled_part(part: int, ratio: int) -> int:
    """Halves round away from zero, so that no direction is favoured."""
    product = part * ratio
    return clamp((product + 128 - (product < 0)) >> 8, -_LONGEST_SCALED, _LONGEST_SCALED)


@inline
def scaled(motion: int, ratio: int) -> int:
    """The same speed, over another distance in time."""
    if ratio == RATIO_UNIT:
        return motion
    return pack(_scaled_part(across(motion), ratio), _scaled_part(down(motion), ratio))


@inline
def completed(picture: Picture, side: int, motion: int) -> int:
    """The pair for one side's motion: the other side moves at the same speed."""
    if not picture.paired:
        return pair(motion, 0)
    other = scaled(motion, picture.ratios[side])
    return pair(motion, other) if side == FIRST else pair(other, motion)


@inline
def expected_second(picture: Picture, start: int, first: int) -> int:
    """Where the second motion goes if it follows the first's change from the pair `start`."""
    return added(side_of(start, 1), scaled(less(first, start), picture.ratios[FIRST]))
