"""Writing MP4, QuickTime, Matroska and WebM."""

import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av.container import OutputContainer

from ...container.metadata import Chapter, Metadata, format_utc
from ...container.packets import SoundPacket
from ...container.syntax import SOUND_RATE
from ...frame import Frame
from ..filters import explained
from ..notices import Notices
from ..reading.source import Source
from ..timeline import Timed
from . import matroska
from .limits import timescale
from .pictures import Timing, VideoTrack, find_encoder
from .sound import AacTrack, OpusTrack

CHAPTER_TIMESCALE = 1000
LEAST_CHAPTER_GAP = 0.1  # seconds


class Format(NamedTuple):
    muxer: str
    codec: str
    takes_opus: bool  # if not, sound becomes AAC, which every browser plays
    options: dict[str, str]


INDEX_FIRST = {"movflags": "+faststart"}  # so that a browser can start before the file is in
FORMATS = {
    ".mp4": Format("mp4", "h264", False, INDEX_FIRST),
    ".m4v": Format("mp4", "h264", False, INDEX_FIRST),
    ".mov": Format("mov", "h264", False, INDEX_FIRST),
    ".mkv": Format("matroska", "h264", True, {}),
    ".webm": Format("webm", "vp9", True, {}),
}


def export(
    source: Source,
    items: Iterable[Timed[Frame] | SoundPacket],
    draft: Path,
    target: str,
    codec: str | None,
) -> None:
    """Writes the source's `items` to `draft`, in the format that the name `target` calls for."""
    form = FORMATS[Path(target).suffix.lower()]
    track = source.sound.track if source.sound else None
    lead = max(0, -track.start) if track else 0  # these formats have no time before zero
    scale = timescale(source.fps, 0 if form.takes_opus else source.duration)
    timing, notice = Timing(source.fps, scale, lead / SOUND_RATE), Notices(target)
    clocks = {"video_track_timescale": str(scale), "movie_timescale": str(CHAPTER_TIMESCALE)}
    options = form.options | (matroska.WRITER_OPTIONS if form.takes_opus else clocks)
    with explained(f"cannot write {target}"):
        container = av.open(f"file:{draft.absolute()}", "w", form.muxer, container_options=options)
        try:
            encoder = find_encoder(codec or form.codec, container, target)
            video = VideoTrack(container, encoder, timing, notice)
            metadata = source.metadata.moved(-timing.lead)
            _describe(container, metadata if form.takes_opus else _gapless(metadata, notice))
            if track and not form.takes_opus:
                _write(items, video, AacTrack(container, track, lead, notice))
            else:
                _write(items, video, OpusTrack(container, track, lead) if track else None)
        except BaseException:
            with suppress(av.FFmpegError):  # the first error is the one to report
                container.close()
            raise
        container.close()
    if video.placeholder and draft.is_file():
        matroska.set_display_size(draft, *video.size, video.aspect)


def _gapless(metadata: Metadata, notice: Notices) -> Metadata:
    """MP4's chapters follow one another from time zero, and would be stretched over any gap."""
    chapters, reached = list(metadata.chapters), 0.0
    for start, end, _ in sorted(metadata.chapters):
        if start - reached > LEAST_CHAPTER_GAP:
            notice("gaps between chapters become chapters without a title")
            chapters.append(Chapter(reached, start, ""))
        reached = max(reached, end if end > start else math.inf)  # a mere mark lasts to the next
    return metadata._replace(chapters=tuple(chapters))


def _describe(container: OutputContainer, metadata: Metadata) -> None:
    if metadata.title:
        container.metadata["title"] = metadata.title
    if metadata.creation_time:
        container.metadata["creation_time"] = format_utc(metadata.creation_time)
    container.set_chapters(
        [
            {
                "id": number,
                "start": round(start * CHAPTER_TIMESCALE),
                "end": round(end * CHAPTER_TIMESCALE),
                "time_base": Fraction(1, CHAPTER_TIMESCALE),
                "metadata": {"title": title},
            }
            for number, (start, end, title) in enumerate(sorted(metadata.chapters), start=1)
        ]
    )


def _write(
    items: Iterable[Timed[Frame] | SoundPacket],
    video: VideoTrack,
    sound: OpusTrack | AacTrack | None,
) -> None:
    early: list[SoundPacket] = []  # the header cannot be written until a frame has been seen
    for item in items:
        if isinstance(item, SoundPacket):
            early.append(item)
        else:
            video.write(item)
        if sound and video.started:
            for packet in early:
                sound.write(packet)
            early.clear()
    video.finish()
    if sound:
        sound.finish()
