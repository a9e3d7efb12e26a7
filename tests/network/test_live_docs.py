"""The examples of docs/live.md."""

import re
import subprocess
import sys
from pathlib import Path

from live_support import PATIENCE

ROOT = Path(__file__).parents[2]


def test_the_two_python_examples_talk_to_each_other():
    page = (ROOT / "docs" / "live.md").read_text(encoding="utf-8")
    serving, watching = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    with subprocess.Popen([sys.executable, "-c", serving], stdout=subprocess.PIPE) as server:
        try:
            command = [sys.executable, "-c", watching, server.stdout.readline().decode().strip()]
            lines = subprocess.check_output(command, text=True, timeout=PATIENCE).splitlines()
            assert server.wait(PATIENCE) == 0
        finally:
            server.kill()
    assert lines[0] == "0.000 s (240, 320, 3)"
    assert 1 < len(lines) <= 60


def test_every_flag_on_the_page_exists(cli):
    page = (ROOT / "docs" / "live.md").read_text(encoding="utf-8")
    helps = "".join(cli(name, "--help").out for name in ("record", "serve", "play"))
    flags = re.compile(r"--[a-z][a-z-]+")
    assert set(flags.findall(page)) == set(flags.findall(helps)) - {"--help", "--overwrite"}
