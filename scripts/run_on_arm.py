#!/usr/bin/env python3
"""Runs a Python program on an emulated Cortex-A72, once scripts/make_arm_root has been run.

    scripts/run_on_arm.py tests/format/conformance.py
    scripts/run_on_arm.py -m pytest tests/kernels/test_kernel_prediction.py

Kernels are cross-compiled. With --compile-there first, the emulated Numba compiles them itself,
which is ten times slower. --root prints the folder of the aarch64 Python.
"""

import subprocess
import sys
import tempfile

from emulating.machines import ARM_ROOT, CORTEX_A72, Unavailable

UNAVAILABLE = 69  # EX_UNAVAILABLE


def main(words: list[str]) -> int:
    if words in ([], ["-h"], ["--help"], ["--root"]):
        print(ARM_ROOT if words == ["--root"] else __doc__)
        return 0
    if words[0] != "--compile-there":
        return subprocess.call(**CORTEX_A72.launch(words))
    with tempfile.TemporaryDirectory() as empty_cache:
        launch = CORTEX_A72.launch(words[1:], cross_compile=False)
        launch["env"]["HVQ_CACHE_DIR"] = empty_cache
        return subprocess.call(**launch)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except Unavailable as error:
        print(error, file=sys.stderr)
        sys.exit(UNAVAILABLE)
