"""Records that Python and kernels share. Kernels pass them by address, at no cost.

class Plane(Struct):
    stride: int                       # or float, or another Struct, held in place
    pixels: Pointer = pointer(U8)     # points into a NumPy array
    sums: Pointer = array(I16, 64)    # held in place
    owner: Picture = link(Picture)    # points at another Struct
"""

import inspect
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numba.core import types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic
from numpy.typing import NDArray

from ..jit.kernels import SCALARS
from .memory import ALIGNMENT, offset, span
from .values import ADDRESS, WORD, Builder, PointerType, StructType, Token, Value, primitive

_WORD_BYTES = 8
_VECTOR_BYTES = 32


class _Kind(NamedTuple):
    type: Any  # as kernels see it
    size: int
    in_place: bool = False  # reading the field gives its address


def pointer(element: Any) -> Any:
    return _Kind(PointerType(element), 3 * _WORD_BYTES)  # with room for the bounds


def link(layout: Any) -> Any:
    return _Kind(StructType(layout), _WORD_BYTES)


def array(element: Any, count: int) -> Any:
    return _Kind(PointerType(element), element.size * count, in_place=True)


class _Field:
    """Python's view of a field."""

    def __init__(self, kind: _Kind, start: int) -> None:
        self.kind, self.start, self.word = kind, start, start // _WORD_BYTES

    def __get__(self, owner: Any, _: Any) -> Any:
        shape, size, in_place = self.kind
        if shape is types.int64:
            return owner._words[self.word]
        if shape is types.float64:
            return owner._words.cast("B").cast("d")[self.word]
        if not in_place:
            return owner._targets[self]
        memory = owner.memory[self.start : self.start + size]
        if isinstance(shape, StructType):
            found = shape.layout(memory)
        elif isinstance(shape.element, _Layout):
            found = [shape.element(part) for part in memory.reshape(-1, shape.element.size)]
        else:
            found = memory.view(f"{shape.element.kind}{shape.element.size}")
        return owner._targets.setdefault(self, found)

    def __set__(self, owner: Any, value: Any) -> None:
        """A pointer takes a contiguous array, or one and the index of the element to point at."""
        shape = self.kind.type
        if shape is types.int64:
            owner._words[self.word] = value
        elif shape is types.float64:
            owner._words.cast("B").cast("d")[self.word] = value
        elif isinstance(shape, StructType):
            owner._words[self.word], owner._targets[self] = value.address, value
        else:
            target, index = value if isinstance(value, tuple) else (value, 0)
            assert target.flags.c_contiguous and target.itemsize == shape.element.size
            start = target.ctypes.data
            for part, distance in enumerate((index * target.itemsize, 0, target.nbytes)):
                owner._words[self.word + part] = start + distance
            owner._targets[self] = target


class _Layout(Token, type):
    size: int

    def __repr__(cls) -> str:
        return f"{cls.__module__}.{cls.__qualname__}"


class Struct(metaclass=_Layout):
    """Starts out as zeros. An instance keeps alive whatever Python has pointed it at."""

    size: ClassVar[int]
    fields: ClassVar[dict[str, _Field]]

    def __init_subclass__(cls) -> None:
        cls.fields, end, widest = {}, 0, _WORD_BYTES
        for name, annotation in inspect.get_annotations(cls).items():
            if annotation in (int, float):
                kind = _Kind(SCALARS[annotation], _WORD_BYTES)
            else:
                kind = vars(cls).get(name) or _Kind(StructType(annotation), annotation.size, True)
            alignment = _VECTOR_BYTES if kind.size >= _VECTOR_BYTES else _WORD_BYTES
            cls.fields[name] = field = _Field(kind, end + -end % alignment)
            setattr(cls, name, field)
            end, widest = field.start + kind.size, max(widest, alignment)
        cls.size = end + -end % widest

    def __init__(self, memory: NDArray[np.uint8] | None = None) -> None:
        self.memory = aligned_zeros(type(self).size) if memory is None else memory
        self.address: int = self.memory.ctypes.data
        self._words = self.memory.data.cast("q")
        self._targets: dict[_Field, Any] = {}

    @classmethod
    def many(cls, count: int) -> tuple[NDArray[Any], list[Self]]:
        """An array of structs, for a pointer to point at, and Python's view of each."""
        memory = aligned_zeros(count * cls.size)
        return memory.view(f"V{cls.size}"), [cls(part) for part in memory.reshape(count, -1)]


def aligned_zeros(size: int) -> NDArray[np.uint8]:
    """Bytes that start on a cache line."""
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % ALIGNMENT
    return memory[start : start + size]


@primitive
def struct_at(builder: Builder, address: Value, layout: Any) -> Value:
    """The struct whose `address` Python passed to an entry."""
    return Value(StructType(layout), builder.inttoptr(address.ir, ADDRESS))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        field = owner.layout.fields.get(name)
        return field and field.kind.type


def _slot(builder: Builder, address: Any, field: _Field) -> Any:
    shape = cpu_target.target_context.get_value_type(field.kind.type)
    return builder.bitcast(offset(builder, address, WORD(field.start)), shape.as_pointer())


@lower_getattr_generic(StructType)
def _read(_: Any, builder: Builder, owner: StructType, address: Any, name: str) -> Any:
    field = owner.layout.fields[name]
    shape, size, in_place = field.kind
    if not in_place:
        return builder.load(_slot(builder, address, field))
    start = offset(builder, address, WORD(field.start))
    if isinstance(shape, StructType):
        return start
    return span(builder, shape.element, start, WORD(size)).ir


@lower_setattr_generic(StructType)
def _write(context: Any, builder: Builder, typed: Any, values: Any, name: str) -> None:
    field = typed.args[0].layout.fields[name]
    assert not field.kind.in_place, f"{name} is held in place"
    value = context.cast(builder, values[1], typed.args[1], field.kind.type)
    builder.store(value, _slot(builder, values[0], field))
