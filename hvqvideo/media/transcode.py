"""From any video to .hvq, and from .hvq to any video."""

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from ..container.packets import SoundPacket
from ..container.pipes import can_seek
from ..container.reader import PacketReader
from ..container.writer import PacketWriter
from ..errors import HvqError
from ..frame import Frame
from ..settings import CodebookSource, Extent, thread_count
from ..video.encoding import StreamEncoder, file_options
from ..video.reader import check_pixels
from ..web.embedding import HEAVY_BYTES, copy_stream, page_around
from .ahead import reading_ahead
from .names import FOREIGN_SUFFIXES, PAGE_SUFFIXES
from .notices import Notices
from .output import PIPE, PathLike, check_stream_name, check_target, open_output, staged
from .reading.source import WHOLE, Source, open_source, standard_input
from .sequence import PICTURE_CODECS, Pattern
from .timeline import Selection, Timed
from .uniform import for_format_1, in_srgb
from .y4m import Y4mWriter

Item: TypeAlias = Timed[Frame] | SoundPacket

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm")
EXPORT_SUFFIXES = (*VIDEO_SUFFIXES, ".y4m", *PAGE_SUFFIXES, *PICTURE_CODECS)
READ_AHEAD_PIXELS = 12 * 1920 * 1080  # enough to even out the bursts of a look-ahead
LEAST_WEIGHT = 1 << 15  # of sound or a tiny frame, so that no count of them is unbounded


@dataclass
class Outcome:
    """How far a transcode has come."""

    frames: int = 0
    seconds: float = 0.0
    size: int = 0  # bytes of .hvq written
    fraction: float | None = None
    damaged: bool = False


@dataclass(frozen=True)
class Job:
    """What both directions of a transcode are told."""

    source: PathLike
    target: PathLike
    selection: Selection = WHOLE
    audio: bool = True
    overwrite: bool = False
    progress: Callable[[Outcome], None] = field(default=lambda outcome: None)

    def __post_init__(self) -> None:
        if not self.audio and self.selection.audio_track is not None:
            raise HvqError("a sound track is chosen, and the sound is left out; do one of the two")

    @property
    def suffix(self) -> str:
        return Path(self.target).suffix.lower()


def transcode(
    source: PathLike,
    target: PathLike,
    *,
    qp: int | None = None,
    bitrate: float | None = None,
    bpp: float | None = None,
    preset: str | None = None,
    keyframe_interval: int | None = None,
    threads: int | None = None,
    codebook: CodebookSource = None,
    lookahead: int | None = None,
    format_version: int | None = None,
    size: tuple[int, int] | None = None,
    fps: float | Fraction | None = None,
    start: float | None = None,
    duration: float | None = None,
    input_fps: float | Fraction | None = None,
    video_track: int | None = None,
    audio_track: int | None = None,
    audio: bool = True,
    metadata: bool = True,
    max_pixels: int | None = None,
    codec: str | None = None,
    overwrite: bool = False,
) -> None:
    """Converts a video or pictures to .hvq, or to the other format that `target` names.

    `qp` to `codebook` are as for `Encoder`, as is `format_version`; `codec` is for other formats.
    `lookahead` is in frames, 0 for none. `size` is (width, height); `start` and `duration` are
    seconds; tracks count from 0. Whatever is changed, left out or lost gets an `HvqWarning`.
    `target` appears only once it is whole.
    """
    for path in source, target:
        if not isinstance(path, str | os.PathLike):
            raise HvqError(f"transcode takes paths, not {type(path).__name__}")
    tracks = video_track, audio_track
    selection = Selection(size, fps, start, duration, input_fps, *tracks, metadata, max_pixels)
    job = Job(source, target, selection, audio, overwrite)
    coding = {"qp": qp, "bitrate": bitrate, "bpp": bpp, "preset": preset, "codebook": codebook}
    coding |= {"keyframe_interval": keyframe_interval, "lookahead": lookahead}
    coding["format_version"] = format_version
    given = {name: value for name, value in coding.items() if value is not None}
    if job.suffix not in FOREIGN_SUFFIXES:
        if codec is not None:
            raise HvqError("codec is for exporting from .hvq; leave it out")
        encode(job, given | {"threads": threads})
    elif given:
        raise HvqError(f"{next(iter(given))} is for writing .hvq, not {job.suffix}")
    else:
        decode(job, codec, threads, only_hvq=False)


def check_encodable(job: Job) -> None:
    """Refuses a target that should not become an .hvq stream, before any work is done."""
    if job.target != PIPE:
        check_stream_name(job.target)
        check_target(job.target, job.overwrite, [job.source])


def encode(job: Job, options: dict[str, Any]) -> Outcome:
    """Writes .hvq. `options` are those of `Settings`, without `fps`."""
    options = file_options(options, piped=job.target == PIPE)
    check_encodable(job)
    with (
        open_source(job.source, job.selection, job.audio, options.get("threads")) as source,
        open_output(job.target, job.overwrite, [job.source]) as file,
    ):
        return _encode(source, file, options, job)


def stream_writer(file: BinaryIO, source: Source, options: dict[str, Any]) -> PacketWriter:
    return PacketWriter(
        file,
        source.fps,
        sound=source.sound.track if source.sound else None,
        codebook=options["codebook"],
        version=options["format_version"],
        metadata=source.metadata,
        buffered=source.duration is not None and can_seek(file),  # neither end is live
    )


def _encode(source: Source, file: BinaryIO, options: dict[str, Any], job: Job) -> Outcome:
    outcome, old = Outcome(), options["format_version"] == 1
    with stream_writer(file, source, options) as writer, _items(source, options) as items:
        encoder = StreamEncoder(
            writer, options | {"fps": source.fps}, unhurried=True, extent=Extent(source.duration)
        )
        for item in _counted(items, source.duration, outcome, job):
            if isinstance(item, SoundPacket):
                encoder.write_sound(item)
                continue
            encoder.write_frame(for_format_1(item.picture, source.notice) if old else item.picture)
            outcome.size = writer.muxer.size
        encoder.finish()
        writer.close(source.end_time)
    outcome.size, outcome.damaged = writer.muxer.size, source.damaged
    return outcome


def _items(source: Source, options: dict[str, Any]) -> AbstractContextManager[Iterator[Item]]:
    if source.decodes_apart and thread_count(options.get("threads")) > 1:
        return reading_ahead(source.items(), _weight, READ_AHEAD_PIXELS)
    return nullcontext(source.items())


def _weight(item: Item) -> int:
    return max(LEAST_WEIGHT, item.picture.planes[0].size if isinstance(item, Timed) else 0)


def _counted(
    items: Iterator[Item], total: float | None, outcome: Outcome, job: Job
) -> Iterator[Item]:
    for item in items:
        if isinstance(item, Timed):
            outcome.frames += 1
            outcome.seconds = item.time + item.duration
            outcome.fraction = outcome.seconds / total if total else None
        yield item
        job.progress(outcome)


def decode(job: Job, codec: str | None, threads: int | None, only_hvq: bool = True) -> Outcome:
    """Writes the format that the target's name calls for; `-` takes Y4M."""
    thread_count(threads)
    suffix = _export_suffix(job, codec)
    if suffix in PAGE_SUFFIXES:
        return _write_page(job, threads, only_hvq)
    outcome, sound = Outcome(), job.audio and suffix in VIDEO_SUFFIXES
    with open_source(job.source, job.selection, sound, threads, only_hvq) as source:
        notice = Notices("standard output" if job.target == PIPE else os.fspath(job.target))
        if job.audio and source.has_sound and not sound:
            notice(f"the sound is left out, since {suffix} cannot hold it")
        if suffix not in VIDEO_SUFFIXES and source.metadata.present:
            notice(f"{suffix} holds no metadata; left out: {', '.join(source.metadata.present)}")
        items = _counted(source.items(), source.duration, outcome, job)
        frames = (item.picture for item in items if isinstance(item, Timed))
        if suffix in VIDEO_SUFFIXES:
            from .writing.export import export

            with staged(job.target, job.overwrite, [job.source]) as draft:
                export(source, items, draft, os.fspath(job.target), codec)
        elif suffix == ".y4m":
            _write_y4m(frames, source.fps, job, notice)
        else:
            outcome.frames = _write_pictures(frames, job, notice)
        outcome.damaged = source.damaged
    return outcome


def _export_suffix(job: Job, codec: str | None) -> str:
    """Checks the target, and says which format it gets."""
    if job.target != PIPE:
        check_target(job.target, job.overwrite, [job.source])
    device = os.path.exists(job.target) and not os.path.isfile(job.target)
    suffix = ".y4m" if job.target == PIPE or (device and not job.suffix) else job.suffix
    if suffix not in EXPORT_SUFFIXES:
        raise HvqError(f"cannot write {job.target}: end it with one of {' '.join(EXPORT_SUFFIXES)}")
    if codec is not None and suffix not in VIDEO_SUFFIXES:
        raise HvqError(f"a codec can be chosen only for {' '.join(VIDEO_SUFFIXES)}")
    return suffix


def _write_page(job: Job, threads: int | None, only_hvq: bool) -> Outcome:
    """A whole .hvq stream goes in as it is. Anything else has to be coded."""
    is_hvq, chosen = only_hvq or Path(job.source).suffix.lower() == ".hvq", job.selection
    whole = chosen == Selection(metadata=chosen.metadata, max_pixels=chosen.max_pixels)
    notice = Notices(os.fspath(job.target))
    with (
        open_output(job.target, job.overwrite, [job.source]) as file,
        page_around(file, Path(job.target).stem) as stream,
    ):
        if is_hvq and whole:
            outcome = _copy(job, stream)
        else:
            with open_source(job.source, chosen, job.audio, threads, only_hvq) as source:
                if is_hvq:
                    notice("the pictures are coded again, at the default quality")
                options = file_options({"threads": threads}, piped=False)
                outcome = _encode(source, stream, options, job)
    if outcome.size > HEAVY_BYTES:
        notice("so large a page opens slowly, or not at all; `hvq web` plays a file of any size")
    return outcome


def _copy(job: Job, stream: BinaryIO) -> Outcome:
    with PacketReader(standard_input() if job.source == PIPE else job.source) as reader:
        check_pixels(reader.name, reader.sequence, job.selection.max_pixels)
        muxer = copy_stream(reader, stream, job.audio, job.selection.metadata)
        seconds = (reader.end_time or 0) - reader.start_time
        return Outcome(muxer.frames, seconds, muxer.size, damaged=bool(reader.damage))


def _write_y4m(frames: Iterator[Frame], fps: Fraction, job: Job, notice: Notices) -> None:
    with open_output(job.target, job.overwrite, [job.source]) as file:
        writer = Y4mWriter(file, fps, notice)
        for frame in frames:
            writer.write(frame)


def _write_pictures(frames: Iterator[Frame], job: Job, notice: Notices) -> int:
    """Returns how many."""
    from .writing.stills import write_picture, write_sequence

    target, inputs = os.fspath(job.target), [os.fspath(job.source)]
    frames = (in_srgb(frame, notice, "a picture") for frame in frames)
    if pattern := Pattern.parse(target):
        return write_sequence(frames, pattern, job.overwrite, inputs)
    first, *more = itertools.islice(frames, 2)
    write_picture(first, target, job.overwrite, inputs)
    if more:
        notice(f"only the first frame is written; a name like frame%04d{job.suffix} takes them all")
    return 1
