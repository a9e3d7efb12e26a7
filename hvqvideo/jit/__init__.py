"""Compilation. With `simd`, the only code that knows Numba's options and LLVM.

`@entry` marks a function that Python calls. It is compiled on first use, with all that it calls,
and cached on disk. `@kernel` and `@inline` mark functions that only compiled code calls.
Compiled code allocates nothing, holds no GIL, and checks no bounds unless HVQ_CHECK_BOUNDS=1.
"""

from .entries import entry
from .kernels import inline, kernel

__all__ = ["entry", "inline", "kernel"]
