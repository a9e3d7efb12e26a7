"""Pointers, loads and stores. Every access passes through `access`, which can check bounds."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.extending import typeof_impl
from numpy.typing import ArrayLike

from ..jit.cache import CHECK_BOUNDS
from .arithmetic import from_lane, to_lane
from .lanes import concatenate, pick
from .values import (
    ADDRESS,
    WORD,
    Builder,
    Element,
    Pointer,
    PointerType,
    StructType,
    Tile,
    Value,
    VectorType,
    integer,
    overload,
    primitive,
    vector,
)

ALIGNMENT = 64  # a cache line


class _Table:
    def __init__(self, data: bytes, element: Element) -> None:
        self.data, self.element = data, element


def table(values: ArrayLike, element: Element) -> Pointer:
    """A constant array. Kernels see a pointer to its first element."""
    return _Table(np.asarray(values).astype(f"{element.kind}{element.size}").tobytes(), element)


typeof_impl.register(_Table)(lambda constant, _: PointerType(constant.element))


@lower_constant(PointerType)
def _lower_table(context: Any, builder: Builder, _: PointerType, given: _Table) -> Any:
    data = cgutils.make_bytearray(given.data)
    constant = context.insert_unique_const(builder.module, f"table.{id(given)}", data)
    constant.align, constant.unnamed_addr = ALIGNMENT, True  # so that copies are merged
    start = builder.bitcast(constant, ADDRESS)
    return span(builder, given.element, start, WORD(len(given.data))).ir


def offset(builder: Builder, address: Any, distance: Any) -> Any:
    return builder.gep(address, [distance])


def span(builder: Builder, element: Any, start: Any, size: Any) -> Value:
    """A pointer to the first of `size` bytes."""
    return _bounded(builder, element, start, start, offset(builder, start, size))


def _bounded(builder: Builder, element: Any, address: Any, low: Any, high: Any) -> Value:
    value = cgutils.pack_struct(builder, [address, low, high]) if CHECK_BOUNDS else address
    return Value(PointerType(element), value)


def advance(builder: Builder, pointer: Value, count: Value) -> Value:
    distance = builder.mul(count.ir, WORD(pointer.type.element.size))
    if not CHECK_BOUNDS:
        return Value(pointer.type, offset(builder, pointer.ir, distance))
    moved = offset(builder, builder.extract_value(pointer.ir, 0), distance)
    return Value(pointer.type, builder.insert_value(pointer.ir, moved, 0))


def _retreat(builder: Builder, pointer: Value, count: Value) -> Value:
    return advance(builder, pointer, integer(builder.neg(count.ir)))


def access(builder: Builder, pointer: Value, count: int, shape: Any) -> Any:
    """The address of `count` elements, as a pointer to the IR type `shape`."""
    if not CHECK_BOUNDS:
        return builder.bitcast(pointer.ir, shape.as_pointer())
    address, low, high = (builder.extract_value(pointer.ir, part) for part in range(3))
    end = offset(builder, address, WORD(count * pointer.type.element.size))
    before, after = builder.icmp_unsigned("<", address, low), builder.icmp_unsigned(">", end, high)
    with cgutils.if_unlikely(builder, builder.or_(before, after)):
        message = f"a kernel reached outside an array of {pointer.type.element}"
        cpu_target.target_context.call_conv.return_user_exc(builder, IndexError, (message,))
    return builder.bitcast(address, shape.as_pointer())


def confined(instruction: Any, region: str = "elements") -> Any:
    """Promises LLVM that a load or store never overlaps one in a region of another name.

    Each field of a struct is a region, and all that pointers reach is one more. Without this,
    every store of pixels would make a kernel read its fields again.
    """
    node = instruction.module.add_metadata
    kind = node([region, node(["hvqvideo"]), WORD(0)])
    instruction.set_metadata("tbaa", node([kind, kind, WORD(0)]))
    return instruction


def _get(builder: Builder, pointer: Value, index: Value) -> Value:
    element, place = pointer.type.element, advance(builder, pointer, index)
    if not isinstance(element, Element):
        return Value(StructType(element), access(builder, place, 1, ADDRESS.pointee))
    lane = confined(builder.load(access(builder, place, 1, element.ir), align=1))
    return from_lane(builder, lane, element)


def _set(builder: Builder, pointer: Value, index: Value, number: Value) -> None:
    element, place = pointer.type.element, advance(builder, pointer, index)
    lane = to_lane(builder, number, element)
    confined(builder.store(lane, access(builder, place, 1, element.ir), align=1))


overload(operator.add, advance, (PointerType, types.Integer))
overload(operator.iadd, advance, (PointerType, types.Integer))
overload(operator.sub, _retreat, (PointerType, types.Integer))
overload(operator.isub, _retreat, (PointerType, types.Integer))
overload(operator.getitem, _get, (PointerType, types.Integer))
overload(operator.setitem, _set, (PointerType, types.Integer, types.Type))


@primitive
def address_of(builder: Builder, array: Value) -> Value:
    """A pointer to the first element of bytes, or of an array with no negative stride."""
    context = cpu_target.target_context
    fields = context.make_array(array.type)(context, builder, array.ir)
    size = fields.itemsize
    for axis in range(array.type.ndim):
        last = builder.sub(builder.extract_value(fields.shape, axis), WORD(1))
        size = builder.add(size, builder.mul(last, builder.extract_value(fields.strides, axis)))
    dtype = np.dtype(array.type.dtype.name)
    element = Element(dtype.kind, 8 * dtype.itemsize)
    return span(builder, element, builder.bitcast(fields.data, ADDRESS), size)


@primitive
def view(builder: Builder, value: Value, element: Element) -> Value:
    """The same bytes as other elements, for a pointer or a vector."""
    if isinstance(value.type, PointerType):
        return Value(PointerType(element), value.ir)
    shape = VectorType(element, value.type.lanes * value.type.element.bits // element.bits)
    return Value(shape, builder.bitcast(value.ir, shape.ir))


@primitive
def load(builder: Builder, pointer: Value, tile: Tile) -> Value:
    shape = VectorType(pointer.type.element, tile.width * tile.rows)
    address = access(builder, pointer, shape.lanes, shape.ir)
    return Value(shape, confined(builder.load(address, align=1)))


@primitive
def store(builder: Builder, pointer: Value, value: Value) -> None:
    if value.type.element != pointer.type.element:
        raise TypeError(f"cannot store {value.type} at {pointer.type}")
    address = access(builder, pointer, value.type.lanes, value.ir.type)
    confined(builder.store(value.ir, address, align=1))


def tile_rows(builder: Builder, pointer: Value, stride: Value, tile: Tile) -> list[Value]:
    distances = (integer(builder.mul(stride.ir, WORD(row))) for row in range(tile.rows))
    return [advance(builder, pointer, distance) for distance in distances]


@primitive
def load_tile(builder: Builder, pointer: Value, stride: Value, tile: Tile) -> Value:
    element, rows = pointer.type.element, tile_rows(builder, pointer, stride, tile)
    parts = [load(builder, row, Tile(tile.width)).ir for row in rows]
    if (bits := tile.width * element.bits) <= 64:  # short rows are best moved as integers
        parts = [builder.bitcast(part, ir.VectorType(ir.IntType(bits), 1)) for part in parts]
    shape = VectorType(element, tile.width * tile.rows)
    return Value(shape, builder.bitcast(concatenate(builder, parts), shape.ir))


@primitive
def store_tile(builder: Builder, pointer: Value, stride: Value, value: Value, tile: Tile) -> None:
    for index, row in enumerate(tile_rows(builder, pointer, stride, tile)):
        lanes = range(index * tile.width, (index + 1) * tile.width)
        store(builder, row, vector(value.type.element, pick(builder, lanes, value.ir)))
