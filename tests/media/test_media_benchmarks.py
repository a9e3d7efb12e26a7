"""The benchmarks of whole commands and of random access run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


def output_of(script, *words):
    command = [sys.executable, SCRIPTS / script, *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr
    return done.stdout


def test_random_access(compiled, footage):
    table = output_of("benchmark_access.py", footage["carphone"], "--frames", "12", "--reads", "3")
    assert table.count("x |\n") == 4


@pytest.mark.skipif(not shutil.which("ffmpeg") and "CI" not in os.environ, reason="needs ffmpeg")
def test_whole_commands(compiled, footage):
    small = "--size", "176x144", "--seconds", "0.5", "--repeats", "1"
    text = output_of("benchmark_command.py", footage["carphone"], *small)
    assert "of the time" in text and "of the size" in text
