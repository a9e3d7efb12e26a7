"""How closely a file made with look-ahead keeps to its average bitrate, and what that costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader

from . import pages
from .curves import psnr
from .footage import FPS, Clip, as_y4m, tiled, to_and_fro
from .rates import FRAMES, fullest

BUFFER_SECONDS = 2
QPS = (22, 26, 30, 34)  # the bitrate is what the second takes; the others complete the curve
SHORT, SCENE = 20, 45  # frames


def average_bitrate(clips: list[Clip]) -> str:
    whole = [Clip(name, list(to_and_fro(frames, FRAMES))) for name, frames in clips]
    short, mixed = (
        Clip(f"{SHORT} frames of {whole[0].name}", whole[0].frames[:SHORT]),
        spliced(whole),
    )
    rows = [row for clip in (*whole, short) for row in measured(clip)] + measured(mixed, (1, 2))
    header = (
        "clip",
        "bitrate",
        "error",
        "buffer at its fullest",
        "with a fixed qp",
        "beside that qp",
    )
    return pages.table(header, rows)


def spliced(clips: list[Clip]) -> Clip:
    """The clips by turns, at the size of the first."""
    first = clips[0].frames[0]
    frames = [clips[number // SCENE % len(clips)].frames[number] for number in range(FRAMES)]
    return Clip("all by turns", [tiled(frame, first.width, first.height) for frame in frames])


def measured(clip: Clip, job_counts: tuple[int, ...] = (1,)) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        source, rows = as_y4m(clip.frames, Path(folder, "source.y4m")), []
        for jobs in job_counts:
            fixed = [encoded(clip, source, f"--qp={qp}", jobs) for qp in QPS]
            rates, qualities, fixed_peaks = zip(*fixed, strict=True)
            wanted = round(rates[1])
            rate, quality, peak = encoded(clip, source, f"--bitrate={wanted}", jobs)
            gain = quality - np.interp(-np.log(rate), -np.log(rates), qualities)
            name = clip.name + f", {jobs} jobs" * (jobs > 1)
            figures = f"{rate / wanted - 1:+.1%}", f"{peak:.0%}", f"{fixed_peaks[1]:.0%}"
            rows.append([name, f"{wanted / 1000:.0f}k", *figures, f"{gain:+.2f} dB"])
    return rows


def encoded(clip: Clip, source: Path, rate: str, jobs: int) -> tuple[float, float, float]:
    """The file's bitrate, its PSNR, and the share of the buffer that it needs."""
    target = source.with_name(f"{rate[2:]}-{jobs}.hvq")
    words = ["encode", source, target, rate, *[f"--jobs={jobs}"] * (jobs > 1)]
    subprocess.run([sys.executable, "-m", "hvqvideo", *words], check=True)
    bitrate = 8 * target.stat().st_size * FPS / len(clip.frames)
    with PacketReader(target) as reader, hvq.open(target) as video:
        peak = fullest([8 * len(frame.data) for frame in reader.frames()], bitrate, BUFFER_SECONDS)
        return bitrate, psnr([f.planes for f in clip.frames], [f.planes for f in video]), peak
