"""Operations on single integers and addresses that Python lacks, or that Numba makes slow."""

from ..jit.cache import CHECK_BOUNDS
from .memory import access
from .targets import target
from .values import BOOL, INDEX, WORD, Builder, Value, integer, intrinsic, primitive


@primitive
def clamp(builder: Builder, value: Value, low: Value, high: Value) -> Value:
    raised = intrinsic(builder, "smax.i64", WORD, value.ir, low.ir)
    return integer(intrinsic(builder, "smin.i64", WORD, raised, high.ir))


@primitive
def bit_length(builder: Builder, value: Value) -> Value:
    """Of an integer that is not negative."""
    return integer(builder.sub(WORD(64), builder.ctlz(value.ir, BOOL.ir(0))))


@primitive
def trailing_zeros(builder: Builder, value: Value) -> Value:
    return integer(builder.cttz(value.ir, BOOL.ir(0)))


@primitive
def divide(builder: Builder, dividend: Value, divisor: Value) -> Value:
    """Unsigned 32-bit division, by anything but zero."""
    quotient = builder.udiv(builder.trunc(dividend.ir, INDEX), builder.trunc(divisor.ir, INDEX))
    return integer(builder.zext(quotient, WORD))


@primitive
def float_bits(builder: Builder, value: Value) -> Value:
    """A double's bits, which for positive numbers rise as the logarithm does."""
    return integer(builder.bitcast(value.ir, WORD))


@primitive
def atomic_add(builder: Builder, word: Value, amount: Value) -> Value:
    """Returns the value from before."""
    return integer(builder.atomic_rmw("add", access(builder, word, 1, WORD), amount.ir, "seq_cst"))


@primitive
def atomic_load(builder: Builder, word: Value) -> Value:
    return integer(builder.load_atomic(access(builder, word, 1, WORD), "acquire", 8))


@primitive
def atomic_store(builder: Builder, word: Value, value: Value) -> None:
    builder.atomic_rmw("xchg", access(builder, word, 1, WORD), value.ir, "seq_cst")


@primitive
def prefetch(builder: Builder, pointer: Value) -> None:
    """Starts fetching a cache line. Any address will do: nothing is read."""
    address = builder.extract_value(pointer.ir, 0) if CHECK_BOUNDS else pointer.ir
    target().prefetch(builder, address)


@primitive
def pause(builder: Builder) -> None:
    """Idles for some tens of cycles, in a loop that waits for another thread."""
    target().pause(builder)


@primitive
def give_way(builder: Builder) -> None:
    """Lets any other thread that is waiting for this core have it."""
    target().give_way(builder)
