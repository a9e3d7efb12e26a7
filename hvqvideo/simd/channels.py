"""Runs of 32 pixels in images whose three channels take turns.

`widen`, `double` and `narrow` share an order of lanes, which is the target's affair.
"""

from numba.core import cgutils
from numba.core.types.containers import UniTuple

from .targets import target
from .values import U8, Builder, Value, VectorType, primitive


@primitive
def load_channels(builder: Builder, image: Value) -> Value:
    """A tuple of three vectors."""
    channels = cgutils.pack_array(builder, target().load_channels(builder, image))
    return Value(UniTuple(VectorType(U8, 32), 3), channels)


@primitive
def store_channels(builder: Builder, image: Value, a: Value, b: Value, c: Value) -> None:
    target().store_channels(builder, image, [a.ir, b.ir, c.ir])


@primitive
def widen(builder: Builder, pixels: Value) -> Value:
    """A run as int16, in 64ths."""
    return target().widen(builder, pixels)


@primitive
def double(builder: Builder, values: Value) -> Value:
    """From 16 int16 lanes, a widened run in which each stands for two neighbouring pixels."""
    return target().double(builder, values)


@primitive
def narrow(builder: Builder, values: Value) -> Value:
    """A widened run, clipped to pixels in their natural order."""
    return target().narrow(builder, values)


@primitive
def square_means(builder: Builder, upper: Value, lower: Value) -> Value:
    """Of two runs, the mean of each 2x2 pixels as int16, in 64ths."""
    return target().square_means(builder, upper, lower)
