"""Lane-by-lane arithmetic, conversions and reductions. A number stands for a vector full of it."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from .lanes import pick
from .values import (
    BOOL,
    INDEX,
    WORD,
    Builder,
    Element,
    Tile,
    Value,
    VectorType,
    integer,
    intrinsic,
    overload,
    primitive,
    vector,
)

# For unsigned, signed and floating lanes.
_INSTRUCTIONS = {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "and": ("and_", "and_"),
    "or": ("or_", "or_"),
    "xor": ("xor", "xor"),
    "lshift": ("shl", "shl"),
    "rshift": ("lshr", "ashr"),
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_KINDS = {"b": 0, "u": 0, "i": 1, "f": 2}
_OPERANDS = (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)


def to_lane(builder: Builder, number: Value, element: Element) -> Any:
    if element.kind == "f":
        narrow = builder.sitofp if number.type == types.int64 else builder.fptrunc
        return narrow(number.ir, element.ir)
    if number.type != types.int64:
        raise TypeError(f"{number.type} does not fit in {element}")
    return builder.trunc(number.ir, element.ir)


def from_lane(builder: Builder, lane: Any, element: Element) -> Value:
    if element.kind == "f":
        return Value(types.float64, builder.fpext(lane, ir.DoubleType()))
    return integer((builder.sext if element.kind == "i" else builder.zext)(lane, WORD))


def _spread(builder: Builder, value: Value, shape: VectorType) -> Any:
    if isinstance(value.type, VectorType):
        if value.type != shape:
            raise TypeError(f"cannot mix {value.type} and {shape}")
        return value.ir
    blank = ir.Constant(ir.VectorType(shape.element.ir, 1), ir.Undefined)
    single = builder.insert_element(blank, to_lane(builder, value, shape.element), INDEX(0))
    return pick(builder, [0] * shape.lanes, single)


def matched(builder: Builder, a: Value, b: Value) -> tuple[VectorType, Any, Any]:
    shape = a.type if isinstance(a.type, VectorType) else b.type
    return shape, _spread(builder, a, shape), _spread(builder, b, shape)


def _operator(name: str) -> Callable[..., Value]:
    def emit(builder: Builder, a: Value, b: Value) -> Value:
        shape, x, y = matched(builder, a, b)
        instruction = _INSTRUCTIONS[name][_KINDS[shape.element.kind]]
        return Value(shape, getattr(builder, instruction)(x, y))

    return emit


def _comparison(sign: str) -> Callable[..., Value]:
    def emit(builder: Builder, a: Value, b: Value) -> Value:
        shape, x, y = matched(builder, a, b)
        compare = builder.icmp_unsigned, builder.icmp_signed, builder.fcmp_ordered
        return vector(BOOL, compare[_KINDS[shape.element.kind]](sign, x, y))

    return emit


def _absolute(builder: Builder, value: Value) -> Value:
    return Value(value.type, intrinsic(builder, "abs.{}", value.ir.type, value.ir, BOOL.ir(0)))


for _name in _INSTRUCTIONS:
    overload(getattr(operator, f"__{_name}__"), _operator(_name), *_OPERANDS)
    overload(getattr(operator, f"__i{_name}__"), _operator(_name), *_OPERANDS)
for _name, _sign in _COMPARISONS.items():
    overload(getattr(operator, _name), _comparison(_sign), *_OPERANDS)
overload(abs, _absolute, (VectorType,))


def _by_sign(builder: Builder, name: str, a: Value, b: Value) -> Value:
    shape, x, y = matched(builder, a, b)
    prefix = {"u": "u", "i": "s"}[shape.element.kind]
    return Value(shape, intrinsic(builder, f"{prefix}{name}.{{}}", shape.ir, x, y))


@primitive
def minimum(builder: Builder, a: Value, b: Value) -> Value:
    return _by_sign(builder, "min", a, b)


@primitive
def maximum(builder: Builder, a: Value, b: Value) -> Value:
    return _by_sign(builder, "max", a, b)


@primitive
def add_saturated(builder: Builder, a: Value, b: Value) -> Value:
    return _by_sign(builder, "add.sat", a, b)


@primitive
def subtract_saturated(builder: Builder, a: Value, b: Value) -> Value:
    return _by_sign(builder, "sub.sat", a, b)


@primitive
def select(builder: Builder, mask: Value, where_true: Value, where_false: Value) -> Value:
    shape, x, y = matched(builder, where_true, where_false)
    return Value(shape, builder.select(mask.ir, x, y))


@primitive
def splat(builder: Builder, number: Value, element: Element, tile: Tile) -> Value:
    return vector(element, _spread(builder, number, VectorType(element, tile.width * tile.rows)))


@primitive
def convert(builder: Builder, value: Value, element: Element) -> Value:
    """To another element: integers wrap, floats round towards zero, a mask gives 0 or 1."""
    old, shape = value.type.element, VectorType(element, value.type.lanes)
    if "f" in (old.kind, element.kind):
        change = builder.fptosi if old.kind == "f" else builder.sitofp
    elif element.bits <= old.bits:
        change = builder.trunc
    else:
        change = builder.sext if old.kind == "i" else builder.zext
    return Value(shape, change(value.ir, shape.ir))


@primitive
def saturate(builder: Builder, value: Value, element: Element) -> Value:
    """Signed lanes to narrower ones, clipped to their range."""
    low = -(1 << (element.bits - 1)) if element.kind == "i" else 0
    value = maximum(builder, value, integer(WORD(low)))
    value = minimum(builder, value, integer(WORD(low + (1 << element.bits) - 1)))
    return convert(builder, value, element)


@primitive
def total(builder: Builder, value: Value) -> Value:
    """The sum of the lanes, which must fit in one. Floats are added in a fixed order."""
    element, lanes = value.type.element, value.ir
    if element.kind != "f":
        summed = intrinsic(builder, "vector.reduce.add.{}", element.ir, lanes)
        return from_lane(builder, summed, element)
    while half := lanes.type.count // 2:
        lanes = builder.fadd(*(pick(builder, range(at, at + half), lanes) for at in (0, half)))
    return from_lane(builder, builder.extract_element(lanes, INDEX(0)), element)


@primitive
def true_lanes(builder: Builder, mask: Value) -> Value:
    """An integer with bit n set where lane n is true."""
    return integer(builder.zext(builder.bitcast(mask.ir, ir.IntType(mask.type.lanes)), WORD))


@primitive
def largest(builder: Builder, value: Value) -> Value:
    """The greatest of signed lanes."""
    element = value.type.element
    return from_lane(
        builder, intrinsic(builder, "vector.reduce.smax.{}", element.ir, value.ir), element
    )


@primitive
def ramp(_: Builder, element: Element, tile: Tile) -> Value:
    """0, 1, 2 and so on."""
    return vector(element, VectorType(element, tile.width).ir(list(range(tile.width))))
