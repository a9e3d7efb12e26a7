"""Moving lanes about."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir

from .values import INDEX, Builder, Order, Value, primitive, vector

WOVEN = [start + lane for start in (0, 16, 8, 24) for lane in range(8)]  # its own inverse


def pick(builder: Builder, lanes: Iterable[int], first: Any, second: Any = None) -> Any:
    """The given lanes of one IR vector, or of two laid end to end."""
    order = [INDEX(lane) for lane in lanes]
    mask = ir.Constant(ir.VectorType(INDEX, len(order)), order)
    return builder.shuffle_vector(first, first if second is None else second, mask)


def concatenate(builder: Builder, parts: list[Any]) -> Any:
    """A power of two of IR vectors, end to end."""
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [pick(builder, lanes, *parts[at : at + 2]) for at in range(0, len(parts), 2)]
    return parts[0]


def split(builder: Builder, lanes: Any, count: int) -> list[Any]:
    """An IR vector, cut into parts of `count` lanes."""
    return [pick(builder, range(at, at + count), lanes) for at in range(0, lanes.type.count, count)]


def interleave(builder: Builder, a: Any, b: Any) -> Any:
    """From two IR vectors of 32 lanes, 32 pairs in woven order."""
    return pick(builder, [lane + side for lane in WOVEN for side in (0, 32)], a, b)


@primitive
def join(builder: Builder, *parts: Value) -> Value:
    """Two, four or eight vectors end to end."""
    return vector(parts[0].type.element, concatenate(builder, [part.ir for part in parts]))


@primitive
def shuffle(builder: Builder, value: Value, order: Order) -> Value:
    return vector(value.type.element, pick(builder, order.lanes, value.ir))


@primitive
def pair_sums(builder: Builder, value: Value) -> Value:
    """Half as many integer lanes, each the sum of two neighbours."""
    even, odd = (pick(builder, range(first, value.type.lanes, 2), value.ir) for first in (0, 1))
    return vector(value.type.element, builder.add(even, odd))


@primitive
def half_sums(builder: Builder, a: Value, b: Value, c: Value, d: Value) -> Value:
    """Of four vectors of 8 integers, the sums of their first halves and then of their second."""

    def folded(first: Any, second: Any, lanes: list[int]) -> Any:
        low = lanes + [lane + 4 for lane in lanes]
        parts = (pick(builder, [lane + up for lane in low], first, second) for up in (0, 2))
        return builder.add(*parts)

    ab, cd = folded(a.ir, b.ir, [0, 8, 1, 9]), folded(c.ir, d.ir, [0, 8, 1, 9])
    return Value(a.type, folded(ab, cd, [0, 1, 8, 9]))
