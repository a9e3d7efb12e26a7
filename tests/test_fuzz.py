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


@pytest.mark.parametrize("words", ["--cases 10000", "--cases 400 --evenly"])
def test_a_short_seeded_run_finds_nothing_and_reaches_past_the_checks(words):
    command = [sys.executable, SCRIPT, "--jobs", "1", *words.split()]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    counts = re.findall(r"(\w+): (\d+) taken, (\d+) refused", result.stdout)
    reached = {name for name, taken, refused in counts if int(taken) and int(refused)}
    dear = {"slices", "codebook", "viewer", "server"} if "--evenly" in words else set()
    assert reached >= {"frame", "container", *dear}


@pytest.mark.parametrize(
    ("action", "argument", "verdict"), [(time.sleep, 60, "case 7 hangs"), (os._exit, 1, "failed")]
)
def test_the_watcher_names_a_case_that_hangs_or_dies(monkeypatch, action, argument, verdict):
    monkeypatch.syspath_prepend(SCRIPT.parent)
    process = multiprocessing.get_context("spawn").Process(target=action, args=(argument,))
    process.start()
    try:
        patience = 0.2 if action is time.sleep else 60
        found = runpy.run_path(SCRIPT)["watch"]([(process, SimpleNamespace(value=7))], patience)
    finally:
        process.kill()
        process.join()
    assert verdict in found
