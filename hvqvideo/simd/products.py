"""The widening operations that filters and error measures are made of.

Sums over 32 pixels are kept in woven order, which AVX2 reaches without crossing the halves of a
register: pixels 0-7, 16-23, 8-15, 24-31. In a 16x2 tile, that is the left 8x2 and then the right.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba.core.registry import cpu_target

from .arithmetic import convert, matched, maximum, minimum, saturate
from .lanes import concatenate, pair_sums, pick
from .values import I16, I32, I64, U8, Builder, Element, Value, intrinsic, primitive, vector

_WOVEN = [start + lane for start in (0, 16, 8, 24) for lane in range(8)]  # its own inverse
_REGISTER_BITS = 256


@cache
def _has_avx2() -> bool:
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return "+avx2" in features.split(",")


def _avx2(builder: Builder, name: str, element: Element, *operands: Any) -> Value:
    """One instruction on each register's worth of the operands."""
    shape = operands[0].type
    lanes = _REGISTER_BITS // shape.element.width
    result = ir.VectorType(element.ir, _REGISTER_BITS // element.bits)
    parts = []
    for at in range(0, shape.count, lanes):
        registers = [pick(builder, range(at, at + lanes), operand) for operand in operands]
        parts.append(intrinsic(builder, f"x86.avx2.{name}", result, *registers))
    return vector(element, concatenate(builder, parts))


def _widened_product(builder: Builder, a: Value, b: Value, element: Element) -> Value:
    return vector(element, builder.mul(*(convert(builder, v, element).ir for v in (a, b))))


@primitive
def dot_pairs(builder: Builder, a: Value, b: Value) -> Value:
    """From 16 or 32 int16 lanes, half as many int32: a[0] * b[0] + a[1] * b[1], and so on."""
    _, x, y = matched(builder, a, b)
    if _has_avx2():
        return _avx2(builder, "pmadd.wd", I32, x, y)
    return pair_sums(builder, _widened_product(builder, vector(I16, x), vector(I16, y), I32))


@primitive
def scale(builder: Builder, a: Value, b: Value) -> Value:
    """(a * b + 2**14) >> 15 in 16 or 32 int16 lanes."""
    _, x, y = matched(builder, a, b)
    if _has_avx2():
        return _avx2(builder, "pmul.hr.sw", I16, x, y)
    product = _widened_product(builder, vector(I16, x), vector(I16, y), I32).ir
    rounded = builder.ashr(builder.add(product, product.type(1 << 14)), product.type(15))
    return convert(builder, vector(I32, rounded), I16)


@primitive
def interleave(builder: Builder, a: Value, b: Value) -> Value:
    """From two vectors of 32 pixels, 32 pairs in woven order."""
    lanes = [lane + side for lane in _WOVEN for side in (0, 32)]
    return vector(U8, pick(builder, lanes, a.ir, b.ir))


@primitive
def weigh(builder: Builder, pairs: Value, weights: Value) -> Value:
    """Pixels times int8 weights, summed in pairs. Each sum must fit in int16."""
    if _has_avx2():
        return _avx2(builder, "pmadd.ub.sw", I16, pairs.ir, weights.ir)
    return pair_sums(builder, _widened_product(builder, pairs, weights, I16))


@primitive
def weave(builder: Builder, pixels: Value) -> Value:
    """32 pixels as int16, in woven order."""
    return convert(builder, vector(U8, pick(builder, _WOVEN, pixels.ir)), I16)


@primitive
def unweave(builder: Builder, sums: Value) -> Value:
    """32 int16 lanes in woven order, clipped to pixels in their natural order."""
    if _has_avx2():
        halves = [pick(builder, range(at, at + 16), sums.ir) for at in (0, 16)]
        return _avx2(builder, "packuswb", U8, *halves)
    return vector(U8, pick(builder, _WOVEN, saturate(builder, sums, U8).ir))


@primitive
def distances(builder: Builder, a: Value, b: Value) -> Value:
    """Of 32 pixels, the absolute differences summed by eights, as four int64."""
    if _has_avx2():
        return _avx2(builder, "psad.bw", I64, a.ir, b.ir)
    apart = builder.sub(maximum(builder, a, b).ir, minimum(builder, a, b).ir)
    sums = convert(builder, vector(U8, apart), I16)
    for _ in range(3):
        sums = pair_sums(builder, sums)
    return convert(builder, sums, I64)
