"""The emulated processors, and how to start Python on each."""

import json
import os
import platform
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

_SCRIPTS = Path(__file__).resolve().parents[1]
_CACHES = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
ARM_ROOT = Path(_CACHES, "hvqvideo", "aarch64")


class Unavailable(Exception):
    """Something that emulation needs is not installed."""


class Machine(NamedTuple):
    name: str
    architecture: str
    model: str  # as QEMU calls it
    cpu: str  # as LLVM calls it
    features: str
    root: Path | None  # of its Python, or None for this one

    def emulator(self) -> str:
        if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
            raise Unavailable("emulation needs x86-64 Linux")
        if not (found := shutil.which(f"qemu-{self.architecture}")):
            raise Unavailable(f"needs qemu-{self.architecture}: apt install qemu-user")
        if self.root and not self.root.is_dir():
            raise Unavailable("needs a Python for aarch64: run scripts/make_arm_root")
        return found

    def launch(
        self, words: Sequence[str], options: Sequence[str] = (), cross_compile: bool = True
    ) -> dict[str, Any]:
        """What `subprocess` needs to run `python *words`. The options are QEMU's."""
        command = [self.emulator(), "-cpu", self.model, *options]
        paths = [str(_SCRIPTS.parent), str(_SCRIPTS)]
        variables = os.environ | {
            "NUMBA_CPU_NAME": self.cpu,
            "NUMBA_CPU_FEATURES": self.features,
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONHASHSEED": "0",  # so that counts repeat
        }
        variables.pop("OPENBLAS_CORETYPE", None)
        python = sys.executable
        if self.root:
            command += ["-L", str(self.root)]
            python = str(self.root / "usr/bin/python3")
            paths.append(str(self.root / "packages"))
            variables |= {"PYTHONHOME": str(self.root / "usr"), "PYTHONNOUSERSITE": "1"}
        variables["PYTHONPATH"] = os.pathsep.join(paths)
        if cross_compile:
            compiler = [sys.executable, "-E", str(_SCRIPTS / "emulating/cross_compile.py")]
            variables["HVQ_CROSS_COMPILER"] = json.dumps(compiler)
        return {"args": [*command, python, "-m", "emulating.guest", *words], "env": variables}


CORTEX_A72 = Machine("Cortex-A72", "aarch64", "cortex-a72", "cortex-a72", "+neon", ARM_ROOT)
AVX2 = Machine("AVX2", "x86_64", "max", "haswell", "+avx2", None)
