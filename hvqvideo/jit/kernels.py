"""Functions that only compiled code calls.

Numba would optimise and emit machine code for each function, and again inside each of its
callers. Here a kernel is only translated to LLVM IR; its entry optimises the whole program once.
Scalar types come from the annotations; any other argument specialises the kernel by its type.
A kernel may call itself, with the same types.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.types.misc import VarArg
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

Function = TypeVar("Function", bound=Callable[..., Any])

ANY_ARGUMENTS = VarArg(types.Any)
SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}


class Instance(NamedTuple):
    """A kernel with the types of its arguments."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    always_inline: bool

    @property
    def symbol(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}{self.arguments}"


instances: dict[str, Instance] = {}  # by symbol, every kernel that some code has called


def kernel(function: Function) -> Function:
    """Makes a function callable from compiled code."""
    return _register(function, always_inline=False)


def inline(function: Function) -> Function:
    """Like `kernel`, and always merged into its caller."""
    return _register(function, always_inline=True)


def declare_typing(key: Any, typer: Callable[[Sequence[Any]], Any]) -> None:
    """Tells Numba the signature of a call to `key`: `typer(argument types)`, or None."""

    def generic(_: Any, arguments: Sequence[Any], keywords: Any) -> Any:
        return None if keywords else typer(arguments)

    template = type(key.__name__, (AbstractTemplate,), {"key": key, "generic": generic})
    infer_global(key, types.Function(template))


class UnoptimisedLibrary(JITCodeLibrary):
    instance: Instance | None = None  # the kernel that it holds

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


@cache
def translate(instance: Instance) -> Any:
    """Numba's result for a kernel, whose library holds plain IR."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", instance.always_inline
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = UnoptimisedLibrary(target.codegen(), instance.function.__name__)
    result = _annotated_result(instance.function)
    library.instance = instance
    compiled = compiler.compile_extra(
        typing, target, instance.function, instance.arguments, result, flags, {}, library
    )
    library.get_function(compiled.fndesc.mangled_name).name = instance.symbol
    return compiled


def _annotated_result(function: Callable[..., Any]) -> Any:
    return SCALARS.get(function.__annotations__["return"])


def _register(function: Function, always_inline: bool) -> Function:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    declared = [SCALARS.get(function.__annotations__[name]) for name in names]

    def typer(given: Sequence[Any]) -> Any:
        arguments = tuple(scalar or other for scalar, other in zip(declared, given, strict=True))
        result = _annotated_result(function)
        if result is None:
            result = translate(Instance(function, arguments, always_inline)).signature.return_type
        return signature(result, *arguments)

    @lower_builtin(function, ANY_ARGUMENTS)
    def call(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        instance = Instance(function, tuple(typed.args), always_inline)
        instances[instance.symbol] = instance
        shape = context.call_conv.get_function_type(typed.return_type, typed.args)
        if context.active_code_library.instance == instance:
            callee = builder.function
        else:
            callee = cgutils.get_or_insert_function(builder.module, shape, instance.symbol)
        status, result = context.call_conv.call_function(
            builder, callee, typed.return_type, typed.args, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    declare_typing(function, typer)
    return function
