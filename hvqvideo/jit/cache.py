"""Where compiled code is kept.

Numba's own cache notices neither an edit to a callee in another file nor a change of options.
So the folder is named after everything that compiled code depends on, and is never stale.
"""

import hashlib
import os
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.misc.appdirs import user_cache_dir

CHECK_BOUNDS = os.environ.get("HVQ_CHECK_BOUNDS", "0") not in ("", "0")

_PACKAGE = Path(__file__).parent.parent
_COMPILED_FOLDERS = ("jit", "simd", "color", "vq", "codec", "encoder", "decoder")
_COMPILED = tuple(f"{folder}/**/*.py" for folder in _COMPILED_FOLDERS)
_PREFIX = "kernels-"
_UNUSED_SECONDS = 30 * 24 * 3600


@cache
def cache_folder() -> Path | None:
    """The first place that can be written to, or None if there is none."""
    chosen = os.environ.get("HVQ_CACHE_DIR")
    roots = [chosen] if chosen else [user_cache_dir("hvqvideo", False), _PACKAGE / "__pycache__"]
    for root in roots:
        with suppress(OSError):
            folder = Path(root, _NAME)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # which also marks the folder as in use
            os.utime(folder)
            _remove_unused(folder.parent)
            return folder
    return None


def _fingerprint() -> str:
    options = CHECK_BOUNDS, numba.__version__, numba.config.CPU_NAME, numba.config.CPU_FEATURES
    digest = hashlib.sha256(repr(options).encode())
    for pattern in _COMPILED:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_NAME = _PREFIX + _fingerprint()  # on import: by the first call, the files may have changed


def _remove_unused(root: Path) -> None:
    for folder in root.glob(_PREFIX + "?" * 16):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)
