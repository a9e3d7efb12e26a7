"""The types that kernels work with, and `primitive`, which defines an operation on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
)

from ..jit.cache import CHECK_BOUNDS
from ..jit.kernels import ANY_ARGUMENTS, declare_typing

# For annotations. Numba infers the element and the number of lanes.
Vector: TypeAlias = Any  # has Python's operators, lane by lane; they wrap around and never widen
Pointer: TypeAlias = Any  # has `p + n`, `p - n` and `p[n]`; elements are read as int or float

Builder: TypeAlias = Any
WORD = ir.IntType(64)
INDEX = ir.IntType(32)
ADDRESS = ir.IntType(8).as_pointer()


class Token:
    """A value known when compiling: a kernel is compiled once for each token it is given.

    Kernels can read a token's integer attributes.
    """


@dataclass(frozen=True)
class Element(Token):
    kind: str  # as in NumPy: "u", "i", "f" or "b"
    bits: int

    @property
    def size(self) -> int:
        return self.bits // 8

    @property
    def ir(self) -> Any:
        return ir.FloatType() if self.kind == "f" else ir.IntType(self.bits)

    def __repr__(self) -> str:
        return f"{self.kind}{self.bits}"


@dataclass(frozen=True)
class Tile(Token):
    """A rectangle of elements held in one vector, row after row."""

    width: int
    rows: int = 1


@dataclass(frozen=True)
class Order(Token):
    """For `shuffle`: the lane from which each lane of the result comes."""

    lanes: tuple[int, ...]


@dataclass(frozen=True)
class Taps(Token):
    """For `convolve`: what is known of each weight. It is "+" or "-" for its sign, or "1"."""

    signs: str

    @property
    def count(self) -> int:
        return len(self.signs)


U8, U16, F32, BOOL = Element("u", 8), Element("u", 16), Element("f", 32), Element("b", 1)
I8, I16, I32, I64 = (Element("i", bits) for bits in (8, 16, 32, 64))
X4, X8, X16, X32 = (Tile(width) for width in (4, 8, 16, 32))


class TokenType(types.Dummy):
    def __init__(self, token: Any) -> None:
        self.token = token
        super().__init__(repr(token))


class VectorType(types.Type):
    def __init__(self, element: Element, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        self.ir = ir.VectorType(element.ir, lanes)
        super().__init__(f"{element}x{lanes}")


class PointerType(types.Type):
    """An address. When bounds are checked, it travels with the two ends of its array."""

    ir = ir.LiteralStructType([ADDRESS] * 3) if CHECK_BOUNDS else ADDRESS

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{element}*")


class StructType(types.Type):
    ir = ADDRESS

    def __init__(self, layout: Any) -> None:
        self.layout = layout
        super().__init__(repr(layout))


@register_model(VectorType)
@register_model(PointerType)
@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.ir)


register_model(TokenType)(models.OpaqueModel)
typeof_impl.register(Token)(lambda token, _: TokenType(token))


@infer_getattr
class _TokenAttributes(AttributeTemplate):
    key = TokenType

    def generic_resolve(self, owner: TokenType, name: str) -> Any:
        return types.int64 if hasattr(owner.token, name) else None


@lower_getattr_generic(TokenType)
def _token_attribute(_: Any, __: Builder, owner: TokenType, ___: Any, name: str) -> Any:
    return WORD(int(getattr(owner.token, name)))


class Value(NamedTuple):
    """What a primitive takes and gives while it emits IR. Tokens are passed as themselves."""

    type: Any
    ir: Any


def vector(element: Element, value: Any) -> Value:
    return Value(VectorType(element, value.type.count), value)


def integer(value: Any) -> Value:
    return Value(types.int64, value)


def intrinsic(builder: Builder, name: str, result: Any, *arguments: Any) -> Any:
    """Calls `llvm.<name>`. A `{}` in the name stands for the type of the last vector given."""
    shapes = [argument.type for argument in arguments]
    if "{}" in name:
        last = [shape for shape in shapes if isinstance(shape, ir.VectorType)][-1]
        name = name.format(f"v{last.count}{last.element.intrinsic_name}")
    shape = ir.FunctionType(result, shapes)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}"), arguments
    )


def primitive(emit: Callable[..., Value | None]) -> Callable[..., Any]:
    """Turns `emit(builder, *values)` into a function of `*values` for kernels."""
    overload(emit, emit, (ANY_ARGUMENTS,))
    return emit


def overload(key: Any, emit: Callable[..., Value | None], *patterns: tuple[Any, ...]) -> None:
    """Lets `emit` serve calls to `key` whose argument types fit one of the patterns."""

    def typer(given: Sequence[Any]) -> Any:
        if key is not emit and not any(all(map(isinstance, given, p)) for p in patterns):
            return None
        arguments = tuple(map(_widened, given))
        return signature(_result_type(emit, arguments), *arguments)

    def lower(context: Any, builder: Builder, typed: Any, values: Sequence[Any]) -> Any:
        result = emit(builder, *map(_operand, typed.args, values))
        return context.get_dummy_value() if result is None else result.ir

    declare_typing(key, typer)
    for pattern in patterns:
        lower_builtin(key, *pattern)(lower)


def _widened(given: Any) -> Any:
    if isinstance(given, types.Integer | types.Boolean):
        return types.int64
    return types.float64 if isinstance(given, types.Float) else given


def _operand(numba_type: Any, value: Any) -> Any:
    return numba_type.token if isinstance(numba_type, TokenType) else Value(numba_type, value)


@cache
def _result_type(emit: Callable[..., Value | None], arguments: tuple[Any, ...]) -> Any:
    """Found by a dry run, so that no primitive has to state its types apart from its code."""
    context = cpu_target.target_context
    shape = context.call_conv.get_function_type(types.none, ())
    builder = ir.IRBuilder(ir.Function(ir.Module(), shape, "dry_run").append_basic_block())
    blanks = [ir.Constant(context.get_value_type(each), ir.Undefined) for each in arguments]
    result = emit(builder, *map(_operand, arguments, blanks))
    return types.none if result is None else result.type
