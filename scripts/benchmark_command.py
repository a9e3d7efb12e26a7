"""Times `hvq encode` of a 1080p H.264 file with sound beside ffmpeg with x264 veryfast.

    python scripts/benchmark_command.py CLIP [--seconds 20] [--size 1920x1080] [--repeats 3]

CLIP is looped and scaled to make the input, which is not timed. Times are by the wall clock, from
command start to exit, on two cores where the system can set that. The size is at equal luma PSNR,
with sound. Needs `ffmpeg`. Exits 1 if hvq takes over 0.6 of its time, or over 0.7 of its size.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TIME_TARGET, SIZE_TARGET = 0.6, 0.7
CORES = 2
CRFS = (17, 23, 29, 35)
DEFAULT_CRF = 23
NOISE = "anoisesrc=color=pink:seed=1"
FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y")
HVQ = (sys.executable, "-m", "hvqvideo")
Command = list[object]


def run(command: Command) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr.strip())
    return done.stdout


def timed(command: Command) -> tuple[float, float]:
    """Seconds, and how many cores were busy."""
    start, before = time.perf_counter(), os.times()
    run(command)
    seconds, after = time.perf_counter() - start, os.times()
    used = after.children_user + after.children_system
    return seconds, (used - before.children_user - before.children_system) / seconds


def make_input(arguments: argparse.Namespace, path: Path) -> None:
    """As a camera would write it, with noise for sound."""
    inputs = ["-stream_loop", -1, "-i", arguments.clip, "-f", "lavfi", "-i", NOISE]
    video = ["-map", "0:v:0", "-s", arguments.size, "-pix_fmt", "yuv420p", "-c:v", "libx264"]
    sound = ["-map", "1:a", "-ac", 2, "-c:a", "aac", "-t", arguments.seconds]
    run([*FFMPEG, *inputs, *video, "-preset", "veryfast", "-crf", 16, *sound, path])


def x264(source: Path, output: Path, crf: int) -> Command:
    video = ["-c:v", "libx264", "-preset", "veryfast", "-crf", crf]
    return [*FFMPEG, "-i", source, *video, "-c:a", "aac", "-b:a", "96k", output]


def quality_and_size(source: Path, output: Path) -> tuple[float, int]:
    measures = json.loads(run([*HVQ, "compare", source, output, "--json"]))
    return measures["psnr_y"], output.stat().st_size


def peers_size(source: Path, output: Path, psnr: float) -> float:
    """Interpolated; NaN if x264 does not come to that quality."""
    points = []
    for crf in CRFS:
        run(x264(source, output, crf))
        points.append(quality_and_size(source, output))
    qualities, sizes = np.array(sorted(points)).T
    return math.exp(np.interp(psnr, qualities, np.log(sizes), math.nan, math.nan))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--size", default="1920x1080")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of these counts")
    parser.add_argument("--time-only", action="store_true", help="do not compare sizes")
    arguments = parser.parse_args()
    if arguments.repeats < 1 or not shutil.which("ffmpeg"):
        parser.error("this needs at least 1 repeat, and ffmpeg on the PATH")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    with tempfile.TemporaryDirectory() as folder:
        source, ours, theirs = (Path(folder, name) for name in ("in.mp4", "out.hvq", "out.mp4"))
        make_input(arguments, source)
        commands = [*HVQ, "encode", source, ours, "-y"], x264(source, theirs, DEFAULT_CRF)
        run([*commands[0], "--duration", 0.5])  # compiles, if it has to
        rounds = [[timed(command) for command in commands] for _ in range(arguments.repeats)]
        best = [min(times) for times in zip(*rounds, strict=True)]
        print("| command | seconds | cores busy |\n| --- | --- | --- |")
        for name, (seconds, cores) in zip(("hvq", "ffmpeg"), best, strict=True):
            print(f"| {name} | {seconds:.2f} | {cores:.2f} |")
        share, size = best[0][0] / best[1][0], 0.0
        print(f"\nhvq takes {share:.2f} of the time.")
        if not arguments.time_only:
            psnr, count = quality_and_size(source, ours)
            size = count / peers_size(source, theirs, psnr)
            print(f"Its file is {size:.2f} of the size at {psnr:.1f} dB.")
    return int(not (share <= TIME_TARGET and size <= SIZE_TARGET))


if __name__ == "__main__":
    sys.exit(main())
