"""Runs under the emulator: starts a program, and has its entries compiled outside.

A program that an emulated process starts runs natively, so the compiler is a plain child process.
"""

import json
import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path
from typing import Any

from numba.core.registry import cpu_target

from hvqvideo.jit.cache import EntryCache

from .cross_compile import Order, constants, versions


def compile_outside(compiler: list[str]) -> None:
    load = EntryCache.load_overload

    def load_or_order(kept: EntryCache, signature: Any, context: Any) -> Any:
        function = kept._function
        found = load(kept, signature, context)
        if found or "<" in function.__qualname__ or function.__module__ == "__main__":
            return found  # what cannot be imported by name is compiled here
        order = Order(
            cpu_target.target_context.codegen().magic_tuple()[0],
            versions(),
            [path for path in sys.path if not path.startswith(_own_folders())],
            function.__module__,
            function.__qualname__,
            pickle.dumps(signature),
            constants(),
        )
        subprocess.run(compiler, input=pickle.dumps(tuple(order)), check=True)
        return load(kept, signature, context)

    EntryCache.load_overload = load_or_order


def _own_folders() -> tuple[str, ...]:
    """Those of this processor's libraries."""
    return sys.base_prefix + "/lib", str(Path(sys.modules["numba"].__file__).parents[1])


if __name__ == "__main__":
    if command := os.environ.get("HVQ_CROSS_COMPILER"):
        compile_outside(json.loads(command))
    if sys.argv[1] == "-m":
        del sys.argv[:2]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        del sys.argv[0]
        sys.path[0] = str(Path(sys.argv[0]).resolve().parent)
        runpy.run_path(sys.argv[0], run_name="__main__")
