"""Where compiled code is kept.

Numba's own cache notices neither an edit to a callee in another file nor a change of options.
So the folder is named after everything that compiled code depends on, and is never stale. Where the
package lies plays no part: every install of the same sources shares one folder.
"""

import hashlib
import os
import pickle
import shutil
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.registry import cpu_target
from numba.misc.appdirs import user_cache_dir

CHECK_BOUNDS = os.environ.get("HVQ_CHECK_BOUNDS", "0") not in ("", "0")

_PACKAGE = Path(__file__).parent.parent
# The kernels, and all that their files import: Numba freezes any constant into the code.
_FOLDERS = ("jit", "simd", "color", "vq", "codec", "encoder", "decoder")
_MODULES = ("errors", "settings", "planes", "frame")
_PREFIX = "kernels-"
_NUMBA_OPTIONS = ("OPT", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")
_CHECKSUM_ONLY = 0  # a level of zlib
_UNUSED_SECONDS = 30 * 24 * 3600


class EntryCache(caching.NullCache):
    """The machine code of one entry, in one file. Failing to keep it only costs time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._source = function, None
        with suppress(OSError):  # without a file, an edit could not be noticed
            self._source = Path(function.__code__.co_filename).read_bytes()

    def path(self, signature: Any) -> Path | None:
        function, folder = self._function, cache_folder()
        if folder is None or self._source is None:
            return None
        cells = [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        place = function.__module__, function.__code__.co_firstlineno, self._source
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        name = function.__name__.strip("<>")  # Windows forbids those of "<lambda>"
        return folder / f"{name}-{_digest(place, cells, str(signature), python)}.code"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if path := self.path(signature):
            with suppress(Exception):  # missing, or damaged in any way
                parts = pickle.loads(zlib.decompress(path.read_bytes()))
                return compiler.CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self.path(signature)
        if path is None or result.library.has_dynamic_globals:  # addresses of this process
            return
        draft = path.with_suffix(f".{os.urandom(4).hex()}")
        with suppress(OSError):  # a full disk, or on Windows a file that another process has open
            draft.write_bytes(zlib.compress(serialize.dumps(result._reduce()), _CHECKSUM_ONLY))
            draft.replace(path)
        with suppress(OSError):
            draft.unlink()


@cache
def cache_folder() -> Path | None:
    """The first place that can be written to, or None if there is none."""
    chosen = os.environ.get("HVQ_CACHE_DIR")
    roots = [chosen] if chosen else [user_cache_dir("hvqvideo", False), _PACKAGE / "__pycache__"]
    for root in roots:
        with suppress(OSError):
            folder = Path(root, _PREFIX + _fingerprint())
            folder.mkdir(parents=True, exist_ok=True)
            _try_writing(folder)  # which also marks the folder as in use
            _remove_unused(folder.parent)
            return folder
    return None


def _try_writing(folder: Path) -> None:
    """Not by `tempfile`, which on Windows answers a denial by trying two billion more names."""
    probe = folder / f"probe-{os.urandom(4).hex()}"
    probe.touch()
    probe.unlink()


def _fingerprint() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    options = [CHECK_BOUNDS, *(getattr(numba.config, name) for name in _NUMBA_OPTIONS)]
    return _digest(_SOURCES, numba.__version__, llvmlite.__version__, processor, options)


def _digest(*facts: Any) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def source_files() -> list[Path]:
    """The files whose edit makes every entry compile again. An entry's own file counts besides."""
    patterns = [f"{name}/**/*.py" for name in _FOLDERS] + [f"{name}.py" for name in _MODULES]
    return [path for pattern in patterns for path in sorted(_PACKAGE.glob(pattern))]


def _hash_sources() -> str:
    digest = hashlib.sha256()
    for path in source_files():
        digest.update(path.read_bytes())
    return digest.hexdigest()


_SOURCES = _hash_sources()  # on import: by the first call, the files may have changed


def _remove_unused(root: Path) -> None:
    for folder in root.glob(_PREFIX + "?" * 16):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)
