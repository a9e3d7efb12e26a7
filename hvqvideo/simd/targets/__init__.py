"""The operations that differ between processors: one file for each, behind one table.

`generic.Generic` is the table, and says in plain IR what each operation gives. The other targets
replace those for which LLVM does not find their instructions. All give the same bytes.
"""

from llvmlite import binding
from numba.core.registry import cpu_target

from .arm import Neon
from .generic import Generic
from .x86 import best_x86

_chosen: Generic | None = None


def target() -> Generic:
    """That of the processor for which Numba compiles, unless another was chosen."""
    global _chosen
    _chosen = _chosen or _native()
    return _chosen


def choose(other: Generic) -> None:
    """For a build script, in a process of its own that calls no entry: translations are cached."""
    global _chosen
    if _chosen:
        raise RuntimeError(f"kernels have already been translated for {type(_chosen).__name__}")
    _chosen = other


def _native() -> Generic:
    triple = binding.get_process_triple()
    if triple.startswith("x86_64"):
        return best_x86(cpu_target.target_context.codegen()._tm)
    return Neon() if triple.startswith(("aarch64", "arm64")) else Generic()
