"""VMAF, by the libvmaf in PyAV's FFmpeg, with the model that sharpening does not fool."""

import gc
import json
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av

from hvqvideo.planes import Planes

from .footage import as_av_frame

_MODEL = "version=vmaf_v0.6.1neg"
_NO_MOTION = ":motion.motion_force_zero=true"
_PATIENCE_SECONDS = 10


def _judge(pairs: list[tuple[Planes, Planes]], **options: str) -> None:
    graph, (height, width) = av.filter.Graph(), pairs[0][0][0].shape
    ends = [
        graph.add_buffer(width=width, height=height, format="yuv420p", time_base=Fraction(1, 30))
        for _ in range(2)
    ]
    judge, sink = graph.add("libvmaf", **options), graph.add("buffersink")
    for pad, end in enumerate(ends):
        end.link_to(judge, 0, pad)
    judge.link_to(sink)
    graph.configure()
    for number, pair in enumerate([*pairs, None]):
        for pad, end in enumerate(ends):
            end.push(pair and as_av_frame(pair[pad], number))
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                sink.pull()


def _await_file(log: Path) -> None:
    """It is written when the graph is freed. `collect` does nothing while another thread's runs."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not log.exists() and time.monotonic() < deadline:
        gc.collect()


def vmaf(
    decoded: Iterable[Planes], sources: Iterable[Planes], every: int = 1, stills: bool = False
) -> float:
    """The mean over one frame in `every`. With `stills`, the frames are not a sequence."""
    with tempfile.TemporaryDirectory() as folder:
        log, model = Path(folder, "scores.json"), _MODEL + _NO_MOTION * stills
        pairs = list(zip(decoded, sources, strict=True))
        _judge(pairs, model=model, n_subsample=str(every), log_fmt="json", log_path=str(log))
        _await_file(log)
        return float(json.loads(log.read_text())["pooled_metrics"]["vmaf"]["mean"])
