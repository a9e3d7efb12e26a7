"""Runs natively: compiles one entry for an emulated process, into the cache that both share.

LLVM makes the same code on any host. What else could differ is compared first: the versions of
Python and Numba, and the constants that Python computes for the kernels.
"""

import importlib
import pickle
import platform
import sys
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding


class Order(NamedTuple):
    triple: str
    versions: tuple[str, ...]
    paths: list[str]
    module: str
    name: str
    signature: bytes  # pickled apart, since reading it imports Numba
    constants: dict[str, Any]


def versions() -> tuple[str, ...]:
    return sys.implementation.cache_tag, sys.modules["numba"].__version__, llvmlite.__version__


def constants() -> dict[str, Any]:
    """The named numbers and tables of the package's modules, as far as they are loaded."""
    found = {
        f"{module}.{name}": getattr(value, "data", value)  # a table's or an array's bytes
        for module in list(sys.modules)
        if module.startswith("hvqvideo.")
        for name, value in vars(sys.modules[module]).items()
        if name.isupper()
    }
    return {
        name: bytes(value) if type(value) is memoryview else value
        for name, value in found.items()
        if type(value) in (int, float, bytes, memoryview)
    }


def pose_as(triple: str) -> None:
    """Before Numba is imported. Its code can then be made, but never run."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    binding.get_process_triple = binding.get_default_triple = lambda: triple
    binding.Target.from_default_triple = lambda: binding.Target.from_triple(triple)
    platform.machine = lambda: triple.partition("-")[0]


def fill(order: Order) -> None:
    pose_as(order.triple)
    sys.path[:1] = order.paths
    from hvqvideo.jit.cache import EntryCache
    from hvqvideo.jit.entries import _load

    if versions() != order.versions:
        print(
            f"Compiling under emulation, which is slow: it has {order.versions}, and this Python "
            f"has {versions()}. Use the same Python, and run scripts/make_arm_root with it.",
            file=sys.stderr,
        )
        return
    function = getattr(importlib.import_module(order.module), order.name).__wrapped__
    for name, value in constants().items():
        if order.constants.get(name, value) != value:
            sys.exit(f"{name} has another value on {order.triple}")
    _load(function, pickle.loads(order.signature), EntryCache(function))


if __name__ == "__main__":
    fill(Order(*pickle.load(sys.stdin.buffer)))
