"""The widening operations that filters and error measures are made of.

Sums over 32 pixels are kept in woven order, which AVX2 reaches without crossing the halves of a
register: pixels 0-7, 16-23, 8-15, 24-31. In a 16x2 tile, that is the left 8x2 and then the right.
"""

from .arithmetic import convert, matched
from .lanes import WOVEN, pick
from .targets import target
from .values import I16, U8, Builder, Value, primitive, vector


@primitive
def dot_pairs(builder: Builder, a: Value, b: Value) -> Value:
    """From 16 or 32 int16 lanes, half as many int32: a[0] * b[0] + a[1] * b[1], and so on."""
    _, x, y = matched(builder, a, b)
    return target().dot_pairs(builder, vector(I16, x), vector(I16, y))


@primitive
def scale(builder: Builder, a: Value, b: Value) -> Value:
    """(a * b + 2**14) >> 15 in 16 or 32 int16 lanes. They must not both be -2**15."""
    _, x, y = matched(builder, a, b)
    return target().scale(builder, vector(I16, x), vector(I16, y))


@primitive
def weigh(builder: Builder, pairs: Value, weights: Value) -> Value:
    """Pixels times int8 weights, summed in pairs. Each sum must fit in int16."""
    return target().weigh(builder, pairs, weights)


@primitive
def weave(builder: Builder, pixels: Value) -> Value:
    """32 pixels as int16, in woven order."""
    return convert(builder, vector(U8, pick(builder, WOVEN, pixels.ir)), I16)


@primitive
def unweave(builder: Builder, sums: Value) -> Value:
    """32 int16 lanes in woven order, clipped to pixels in their natural order."""
    return target().unweave(builder, sums)


@primitive
def add_distances(builder: Builder, tally: Value, a: Value, b: Value) -> Value:
    """Of 32 pixels, adds the absolute differences by eights to a tally, at most 128 times.

    A tally starts as four int64 zeros.
    """
    return target().add_distances(builder, tally, a, b)


@primitive
def distances_in(builder: Builder, tally: Value) -> Value:
    """The four sums that a tally stands for."""
    return target().distances_in(builder, tally)


@primitive
def count_lanes(builder: Builder, mask: Value) -> Value:
    """How many of 16 lanes are true."""
    return target().count_lanes(builder, mask)


@primitive
def find_interval(builder: Builder, starts: Value, unit: Value, point: Value) -> Value:
    """Of 16 int16 lanes that rise from 0, the last whose product with `unit` is at most `point`.

    `unit` is from 1 to 2**17, and `point` fits in uint32.
    """
    return target().find_interval(builder, starts, unit, point)
