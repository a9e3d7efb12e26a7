"""Records that Python and kernels share. Kernels pass them by address, at no cost.

class Plane(Struct):
    stride: int                       # or float, or another Struct, held in place
    pixels: Pointer = pointer(U8)     # points into a NumPy array
    sums: Pointer = array(I16, 64)    # held in place
    owner: Picture = link(Picture)    # points at another Struct
"""

import ctypes
import inspect
import struct
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numba.core import types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic
from numpy.typing import NDArray

from ..jit.kernels import SCALARS
from .memory import ALIGNMENT, confined, offset, span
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
    """Python's view of a field. This class serves integers."""

    def __init__(self, kind: _Kind, start: int) -> None:
        self.kind, self.start, self.word = kind, start, start // _WORD_BYTES
        self.name = ""

    def __get__(self, owner: Any, _: Any) -> Any:
        return owner._words[self.word]

    def __set__(self, owner: Any, value: Any) -> None:
        owner._words[self.word] = value


class _Float(_Field):
    def __get__(self, owner: Any, _: Any) -> Any:
        return struct.unpack_from("d", owner._words, self.start)[0]

    def __set__(self, owner: Any, value: Any) -> None:
        struct.pack_into("d", owner._words, self.start, value)


class _Reference(_Field):
    def __get__(self, owner: Any, _: Any) -> Any:
        return owner._targets[self]

    def __set__(self, owner: Any, value: Any) -> None:
        """A pointer takes a contiguous array, or one and the index of the element to point at."""
        target, index = value if isinstance(value, tuple) else (value, 0)
        owner._targets[self], words, at = target, owner._words, self.word
        if isinstance(target, Struct):
            words[at] = target.address
        else:
            assert target.flags.c_contiguous and target.itemsize == self.kind.type.element.size
            words[at + 1] = start = _address(target)
            words[at], words[at + 2] = start + index * target.itemsize, start + target.nbytes


class _InPlace(_Field):
    def __get__(self, owner: Any, _: Any) -> Any:
        if self not in owner._targets:
            owner._targets[self] = self._open(owner._words[self.word :], owner.address + self.start)
        return owner._targets[self]

    def __set__(self, owner: Any, value: Any) -> None:
        raise AttributeError("this field is held in place: assign to its parts")

    def _open(self, words: memoryview, address: int) -> Any:
        shape, size, _ = self.kind
        if isinstance(shape, StructType):
            return shape.layout(words, address)
        element = shape.element
        if isinstance(element, _Layout):
            starts = range(0, size, element.size)
            return [element(words[at // _WORD_BYTES :], address + at) for at in starts]
        return np.frombuffer(words, f"{element.kind}{element.size}", size // element.size)


def _field(kind: _Kind, start: int) -> _Field:
    scalar = {types.int64: _Field, types.float64: _Float}.get(kind.type, _Reference)
    return (_InPlace if kind.in_place else scalar)(kind, start)


def _address(array: Any) -> int:
    """The same as `array.ctypes.data`, which is several times slower."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))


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
            cls.fields[name] = field = _field(kind, end + -end % alignment)
            field.name = f"{cls!r}.{name}"
            setattr(cls, name, field)
            end, widest = field.start + kind.size, max(widest, alignment)
        cls.size = end + -end % widest

    def __init__(self, words: memoryview | None = None, address: int = 0) -> None:
        if words is None:
            memory = aligned(type(self).size)
            words, address = memory.data.cast("q"), _address(memory)
        self.address, self._words = address, words
        self._targets: dict[_Field, Any] = {}

    @classmethod
    def many(cls, count: int) -> tuple[NDArray[Any], list[Self]]:
        """An array of structs, for a pointer to point at, and Python's view of each."""
        memory = aligned(count * cls.size)
        parts = memory.reshape(count, -1)
        return memory.view(f"V{cls.size}"), [cls(p.data.cast("q"), _address(p)) for p in parts]


def aligned(size: int, make: Callable[..., NDArray[np.uint8]] = np.zeros) -> NDArray[np.uint8]:
    """Bytes that start on a cache line."""
    memory = make(size + ALIGNMENT, np.uint8)
    start = -_address(memory) % ALIGNMENT
    return memory[start : start + size]


def aligned_copy(values: NDArray[Any]) -> NDArray[Any]:
    copy = aligned(values.nbytes).view(values.dtype)
    copy[:] = values.ravel()
    return copy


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
        return confined(builder.load(_slot(builder, address, field)), field.name)
    start = offset(builder, address, WORD(field.start))
    if isinstance(shape, StructType):
        return start
    return span(builder, shape.element, start, WORD(size)).ir


@lower_setattr_generic(StructType)
def _write(context: Any, builder: Builder, typed: Any, values: Any, name: str) -> None:
    field = typed.args[0].layout.fields[name]
    assert not field.kind.in_place, f"{name} is held in place"
    value = context.cast(builder, values[1], typed.args[1], field.kind.type)
    confined(builder.store(value, _slot(builder, values[0], field)), field.name)
