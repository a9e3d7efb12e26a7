"""Runs of 32 pixels in images whose three channels take turns."""

from numba.core import cgutils, types

from .targets import target
from .values import U8, Builder, Value, VectorType, primitive


@primitive
def load_channels(builder: Builder, image: Value) -> Value:
    """A tuple of three vectors."""
    channels = cgutils.pack_array(builder, target().load_channels(builder, image))
    return Value(types.UniTuple(VectorType(U8, 32), 3), channels)


@primitive
def store_channels(builder: Builder, image: Value, a: Value, b: Value, c: Value) -> None:
    target().store_channels(builder, image, [a.ir, b.ir, c.ir])


@primitive
def alternate(builder: Builder, even: Value, odd: Value) -> Value:
    """A run from its even and its odd places, which are int16 and are clipped to pixels."""
    return target().alternate(builder, even, odd)
