"""The operations' tests again, compiled for each target. test_arm.py does so for NEON."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

OPERATIONS = Path(__file__).with_name("test_kernel_operations.py")
PROCESSORS = [
    ("Generic", "x86-64", "sse2"),
    ("Ssse3", "x86-64-v2", "sse4.2"),
    ("Avx2", "x86-64-v3", "avx2"),
]


def check_operations(**variables):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", OPERATIONS]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs x86-64")
@pytest.mark.parametrize(("target", "name", "feature"), PROCESSORS)
def test_x86(target, name, feature):
    if not binding.get_host_cpu_features().get(feature):
        pytest.skip(f"this processor lacks {feature}")
    check_operations(HVQ_TEST_TARGET=target, NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES="")


def test_webassembly():
    if not shutil.which("node"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Node.js")
    check_operations(HVQ_TEST_TARGET="Wasm", HVQ_CHECK_BOUNDS="0")
