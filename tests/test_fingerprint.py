"""Cached machine code never outlives a constant that was compiled into it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import hvqvideo

USER_OF_A_SETTING = """
from hvqvideo.jit import entry
from hvqvideo.settings import PROBE

print(entry(lambda: PROBE)())
"""
UNCOVERED_IMPORTS = """
import importlib, pathlib, sys
import hvqvideo
from hvqvideo.jit.cache import source_files

covered, top = source_files(), pathlib.Path(hvqvideo.__file__)
for path in covered:
    parts = path.relative_to(top.parents[1]).with_suffix("").parts
    importlib.import_module(".".join(parts).removesuffix(".__init__"))
for name, module in sys.modules.items():
    if name.startswith("hvqvideo.") and pathlib.Path(module.__file__) not in covered:
        print(name)
"""


def test_the_fingerprint_covers_all_that_its_files_import():
    assert subprocess.check_output([sys.executable, "-c", UNCOVERED_IMPORTS], text=True) == ""


def test_an_edited_setting_reaches_compiled_code(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__", "*.hvqc")
    shutil.copytree(Path(hvqvideo.__file__).parent, tmp_path / "hvqvideo", ignore=unwanted)
    script = tmp_path / "script.py"
    script.write_text(USER_OF_A_SETTING)
    variables = os.environ | {"HVQ_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 2):
        with open(tmp_path / "hvqvideo/settings.py", "a") as settings:
            print(f"PROBE = {value}", file=settings)
        assert int(subprocess.check_output([sys.executable, "-B", script], env=variables)) == value
        assert len(list(tmp_path.glob("cache/*/*.code"))) == value
