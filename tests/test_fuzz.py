import multiprocessing
import os
import re
import runpy
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

SCRIPT = Path(__file__).parents[1] / "scripts" / "fuzz.py"


def test_a_short_seeded_run_finds_nothing_and_reaches_past_the_checks():
    command = [sys.executable, SCRIPT, "--cases", "10000", "--jobs", "1", "--no-encoder"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    counts = re.findall(r"(\d+) taken, (\d+) refused", result.stdout)
    assert len(counts) == 3 and all(int(count) > 0 for pair in counts for count in pair)


@pytest.mark.parametrize(
    ("action", "argument", "verdict"), [(time.sleep, 60, "case 7 hangs"), (os._exit, 1, "failed")]
)
def test_the_watcher_names_a_case_that_hangs_or_dies(action, argument, verdict):
    process = multiprocessing.get_context("spawn").Process(target=action, args=(argument,))
    process.start()
    try:
        patience = 0.2 if action is time.sleep else 60
        found = runpy.run_path(SCRIPT)["watch"]([(process, SimpleNamespace(value=7))], patience)
    finally:
        process.kill()
        process.join()
    assert verdict in found
