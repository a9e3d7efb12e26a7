"""Where a long input is cut, and the work on one piece. This is what runs on a worker."""

import itertools
import math
import secrets
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..container.writer import PacketWriter
from ..errors import HvqError
from ..media.reading.source import open_source
from ..media.timeline import SAME_TIME, Selection
from ..media.uniform import for_format_1
from ..settings import Extent
from ..video.encoding import StreamEncoder

MIN_FRAMES = 60  # a shorter chunk would spend too much on its key frame
USUAL_FRAMES = 300
MAX_FRAMES = 1200
MAX_CHUNKS = 4096
EVEN_SHARE = 4  # a count that two or four workers finish together
# A file in the work folder. Its removal stops the workers, wherever they are.
WANTED = "wanted"


class Chunk(NamedTuple):
    """The frames from `begin` up to `end`. Paths are absolute, and the same on every worker."""

    source: str
    selection: Selection
    options: dict[str, Any]
    folder: str
    begin: float
    end: float
    version: str = __version__


class Part(NamedTuple):
    """A finished chunk. `first` and `following` show whether it meets its neighbours."""

    path: str
    frames: int
    size: int
    first: float | None  # the time of the first frame from `begin` on
    following: float | None  # and from `end` on
    end_time: float
    damaged: bool
    notices: list[str]


def spans(
    duration: float, fps: float, keyframe_interval: int, most: int = MAX_CHUNKS
) -> list[tuple[float, float]]:
    """Equal spans that cover all time, since a file's claimed duration may be wrong."""
    frames = round(duration * fps)
    # Whole key frame intervals, so that cutting adds few key frames.
    longest = min(MAX_FRAMES, keyframe_interval * max(1, USUAL_FRAMES // keyframe_interval))
    count = math.ceil(frames / longest)
    count = 2 if count <= 2 else math.ceil(count / EVEN_SHARE) * EVEN_SHARE
    count = min(count, most, frames // MIN_FRAMES)
    # Half-way between frames, where rounding cannot put one on the wrong side.
    cuts = [(frames * place // count - 0.5) / fps for place in range(1, count)]
    return list(itertools.pairwise([0.0, *cuts, math.inf]))


def encode_chunk(chunk: Chunk) -> Part:
    """Each attempt writes a file of its own, so a chunk can safely be run twice."""
    if chunk.version != __version__:
        raise HvqError(f"a worker has hvqvideo {__version__}, and this is {chunk.version}")
    _check_wanted(chunk)
    path = Path(chunk.folder, f"{secrets.token_hex(8)}.part")
    first = following = None
    end_time, version = 0.0, chunk.options["format_version"]
    with (
        open_source(chunk.source, chunk.selection, threads=chunk.options["threads"]) as source,
        PacketWriter(path, source.fps, version=version) as writer,
    ):
        seconds = min(chunk.end, source.duration or 0) - chunk.begin
        extent = Extent(seconds, follows=chunk.begin > 0, followed=chunk.end < math.inf)
        options = chunk.options | {"fps": source.fps}
        encoder = StreamEncoder(writer, options, unhurried=True, extent=extent)
        for time, duration, frame in source.timed_frames(chunk.begin):
            first = time if first is None else first
            if time >= chunk.end - SAME_TIME:
                following = time
                break
            _check_wanted(chunk)
            encoder.write_frame(for_format_1(frame, source.notice) if version == 1 else frame)
            end_time = time + duration
        encoder.finish()
    totals = writer.muxer.frames, writer.muxer.size
    return Part(str(path), *totals, first, following, end_time, source.damaged, source.notices)


def _check_wanted(chunk: Chunk) -> None:
    if not Path(chunk.folder, WANTED).exists():
        raise HvqError(
            f"a worker cannot see {chunk.folder}; "
            "every worker needs the input and the output's folder at the same paths"
        )
