"""Measures what `hvq encode --jobs N` gains over one job, from command start to exit.

    python scripts/benchmark_jobs.py CLIP [--jobs 2] [--preset balanced] [--repeats 3]

Use a clip that takes one job half a minute or more: starting up is not shared out. Exits 1 if the
gain is under 85% of the number of jobs, which is 1.7 times for two.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_EFFICIENCY = 0.85


def encode(clip: Path, output: Path, *flags: str) -> float:
    """The seconds that one command takes."""
    command = [sys.executable, "-m", "hvqvideo", "encode", str(clip), str(output), "-y", *flags]
    start = time.perf_counter()
    if subprocess.run(command).returncode:
        sys.exit(1)
    return time.perf_counter() - start


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--preset", default="balanced")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of these counts")
    arguments = parser.parse_args()
    if arguments.jobs < 2 or arguments.repeats < 1:
        parser.error("give at least 2 jobs and 1 repeat")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    ways = ["--threads 1", "--jobs 1", f"--jobs {arguments.jobs}"]
    seconds = dict.fromkeys(ways, float("inf"))
    sizes = {}
    with tempfile.TemporaryDirectory() as folder:
        output, preset = Path(folder, "out.hvq"), ["--preset", arguments.preset]
        encode(arguments.clip, output, *preset, "--duration", "0.2")  # compiles, if it has to
        for way in ways * arguments.repeats:  # in turn, so that a busy spell hits all alike
            seconds[way] = min(seconds[way], encode(arguments.clip, output, *preset, *way.split()))
            sizes[way] = output.stat().st_size
    whole, one, many = ways
    print("| flags | seconds | speed | size |\n| --- | --- | --- | --- |")
    for way in ways:
        speed, size = seconds[one] / seconds[way], sizes[way] / sizes[whole]
        print(f"| `{way}` | {seconds[way]:.1f} | {speed:.2f}x | {size:.3f}x |")
    return int(seconds[one] / seconds[many] < TARGET_EFFICIENCY * arguments.jobs)


if __name__ == "__main__":
    sys.exit(main())
