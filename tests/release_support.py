"""hvqvideo 1, taken from the project's history."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest
from live_support import require

RELEASE = "8c609ec"
ROOT = Path(__file__).parents[1]


def extract(folder, *paths):
    """Puts these of the release's files and folders into `folder`."""
    require("git")
    archive = subprocess.run(["git", "archive", RELEASE, *paths], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs the project's whole history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    return folder
