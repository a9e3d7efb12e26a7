#!/usr/bin/env python3
"""Prints what hvqvideo depends on, as a requirements file. It needs only Python."""

import argparse
import tomllib
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-opencv", action="store_true", help="keep the build that you have")
    parser.add_argument("--floors", action="store_true", help="the oldest versions allowed")
    parser.add_argument("--extras", action="store_true", help="with sound, plots and cluster")
    options = parser.parse_args()
    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    lines = project["dependencies"]
    if options.extras:
        extras = project["optional-dependencies"]
        lines += [line for name in extras if name != "dev" for line in extras[name]]
    for line in lines:
        if not (options.no_opencv and line.startswith("opencv-")):
            print(line.replace(">=", "==", 1) if options.floors else line)


if __name__ == "__main__":
    main()
