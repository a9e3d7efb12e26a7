"""Compiled functions that Python calls."""

import sys
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any, cast

import numba
from numba.core import compiler, types
from numba.core.compiler_lock import global_compiler_lock

from ..errors import HvqError
from .cache import EntryCache, cache_folder
from .kernels import Function, UnoptimisedLibrary, instances, translate

_ANNOUNCED = ("encoder", "decoder")  # the parts that take long enough to need a word


def entry(function: Function) -> Function:
    """Makes a function of numbers and arrays callable from Python.

    The first call fixes the types. Arrays may then have any layout, and be read-only.
    """
    compiled: Callable[..., Any] | None = None
    kept = EntryCache(function)

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _load(function, tuple(map(_general_type, arguments)), kept)
        return compiled(*arguments)

    return cast(Function, update_wrapper(call, function))


def _general_type(value: Any) -> Any:
    found = numba.typeof(value)
    return found.copy(layout="A", readonly=True) if isinstance(found, types.Array) else found


@global_compiler_lock
def _load(function: Callable[..., Any], arguments: tuple[Any, ...], kept: EntryCache) -> Any:
    if numba.config.DISABLE_JIT:
        raise HvqError("NUMBA_DISABLE_JIT is set, and the codec only runs compiled: unset it")
    options = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(pipeline_class=_Compiler, **options)(function)
    dispatcher._cache = kept
    dispatcher.compile(arguments)
    dispatcher.disable_compile()
    return dispatcher


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        for part in _ANNOUNCED:
            if function.__module__.startswith(f"hvqvideo.{part}."):
                _announce(part)
        self.state.library = _Program(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


@cache
def _announce(part: str) -> None:
    once = "this happens once" if cache_folder() else "set HVQ_CACHE_DIR to a writable folder"
    if sys.stderr:  # which pythonw and an app bundle lack
        print(f"hvqvideo: compiling the {part} for this machine ({once})", file=sys.stderr)


class _Program(UnoptimisedLibrary):
    """An entry and every kernel that it reaches, optimised together."""

    def finalize(self) -> None:
        module = self._final_module
        while missing := [f.name for f in module.functions if _is_missing_kernel(f)]:
            for symbol in missing:
                self._link_kernel(symbol)
        for function in module.functions:
            if function.name in instances:
                function.linkage = "internal"
        super().finalize()

    def _link_kernel(self, symbol: str) -> None:
        result = translate(instances[symbol])
        self._final_module.link_in(result.library._final_module, preserve=True)
        self._linking_libraries += result.library._linking_libraries

    def _optimize_final_module(self) -> None:
        # Kernels are vectorised by hand; the loops that are left are short.
        passes, builder = self._codegen._module_pass_manager(loop_vectorize=False)
        passes.run(self._final_module, builder)


def _is_missing_kernel(function: Any) -> bool:
    return function.is_declaration and function.name in instances
