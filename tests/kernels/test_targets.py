"""The operations' tests again, compiled for each kind of x86-64. test_arm.py does so for NEON."""

import os
import platform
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


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs x86-64")
@pytest.mark.parametrize(("target", "name", "feature"), PROCESSORS)
def test_the_operations_match_their_twins(target, name, feature):
    if not binding.get_host_cpu_features().get(feature):
        pytest.skip(f"this processor lacks {feature}")
    chosen = {"HVQ_TEST_TARGET": target, "NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", OPERATIONS]
    done = subprocess.run(command, env=os.environ | chosen, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
