"""The table of operations, in IR that suits any processor. Their primitives describe them."""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ..arithmetic import convert, maximum, minimum, saturate
from ..lanes import concatenate, pair_sums, pick
from ..values import I16, I32, I64, INDEX, U8, Builder, Element, Value, intrinsic, vector

WOVEN = [start + lane for start in (0, 16, 8, 24) for lane in range(8)]  # its own inverse


class Generic:
    register_bits = 128

    def dot_pairs(self, builder: Builder, a: Value, b: Value) -> Value:
        return pair_sums(builder, widened_product(builder, a, b, I32))

    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        product = widened_product(builder, a, b, I32).ir
        rounded = builder.ashr(builder.add(product, product.type(1 << 14)), product.type(15))
        return convert(builder, vector(I32, rounded), I16)

    def weigh(self, builder: Builder, pairs: Value, weights: Value) -> Value:
        shape = ir.VectorType(I16.ir, pairs.type.lanes // 2)
        both, factors = builder.bitcast(pairs.ir, shape), builder.bitcast(weights.ir, shape)
        low = builder.ashr(builder.shl(factors, shape(8)), shape(8))
        first = builder.mul(builder.and_(both, shape(255)), low)
        second = builder.mul(builder.lshr(both, shape(8)), builder.ashr(factors, shape(8)))
        return vector(I16, builder.add(first, second))

    def unweave(self, builder: Builder, sums: Value) -> Value:
        return saturate(builder, vector(I16, pick(builder, WOVEN, sums.ir)), U8)

    def distances(self, builder: Builder, a: Value, b: Value) -> Value:
        apart = builder.sub(maximum(builder, a, b).ir, minimum(builder, a, b).ir)
        sums = convert(builder, vector(U8, apart), I16)
        for _ in range(3):
            sums = pair_sums(builder, sums)
        return convert(builder, sums, I64)

    def prefetch(self, builder: Builder, address: Any) -> None:
        read, nearest_cache, data = INDEX(0), INDEX(3), INDEX(1)
        intrinsic(builder, "prefetch.p0", ir.VoidType(), address, read, nearest_cache, data)

    def pause(self, builder: Builder) -> None:
        builder.fence("seq_cst")

    def give_way(self, builder: Builder) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        shape = ir.FunctionType(INDEX, [])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [])

    def registers(self, builder: Builder, lanes: Any) -> list[Any]:
        """An IR vector, cut into whole registers."""
        count = self.register_bits // lanes.type.element.width
        starts = range(0, lanes.type.count, count)
        return [pick(builder, range(at, at + count), lanes) for at in starts]

    def each_register(self, builder: Builder, name: str, element: Element, *operands: Any) -> Value:
        """One instruction, `llvm.<name>`, on each register's worth of the IR operands."""
        result = ir.VectorType(element.ir, self.register_bits // element.bits)
        groups = zip(*(self.registers(builder, operand) for operand in operands), strict=True)
        parts = [intrinsic(builder, name, result, *group) for group in groups]
        return vector(element, concatenate(builder, parts))


def widened_product(builder: Builder, a: Value, b: Value, element: Element) -> Value:
    return vector(element, builder.mul(*(convert(builder, v, element).ir for v in (a, b))))


def halves(builder: Builder, lanes: Any) -> list[Any]:
    """The first and the second half of an IR vector."""
    half = lanes.type.count // 2
    return [pick(builder, range(at, at + half), lanes) for at in (0, half)]
