"""Filtering 32 pixels at a time.

Pixels enter `convolve` in pairs, for two taps at once. How a pair is laid out is the target's
affair: x86 multiplies neighbouring bytes, and others take one tap at a time.
"""

from .targets import target
from .values import Builder, Taps, Tile, Value, primitive


@primitive
def convolve_across(
    builder: Builder, weights: Value, taps: Taps, source: Value, pitch: Value, tile: Tile
) -> Value:
    """`convolve` along each row of a tile, from its first tap. Reads 8 bytes beyond each row."""
    firsts = range(0, taps.count, 2)
    pairs = [target().pairs_across(builder, source, pitch, first, tile) for first in firsts]
    return target().convolve(builder, weights, taps, pairs)


@primitive
def pairs_down(builder: Builder, source: Value, pitch: Value, tile: Tile) -> Value:
    """Each pixel of a tile, paired with the one below it."""
    return target().pairs_down(builder, source, pitch, tile)


@primitive
def convolve(builder: Builder, weights: Value, taps: Taps, *pairs: Value) -> Value:
    """Pixels times eight int8 weights in 64ths, rounded and clipped. Spare pairs are ignored."""
    return target().convolve(builder, weights, taps, list(pairs[: taps.count // 2]))


@primitive
def weigh_around(
    builder: Builder, centre: Value, left: Value, right: Value, *neighbours: Value
) -> Value:
    """For a 16x2 tile, the sums of weight * (neighbour - centre), as int16 in woven order.

    Differences must fit in int8. `left` and `right` point at the weights for each 8x2 half: for
    every two neighbours, 16 pairs of int8; and then each pixel's total, as int16.
    """
    return target().weigh_around(builder, centre, [left, right], list(neighbours))
