"""Encodes one input as chunks in parallel, and joins them without coding anything again."""

import heapq
import itertools
import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ..container.packets import FramePacket, Packet, SoundPacket
from ..container.reader import PacketReader
from ..container.syntax import SOUND_RATE
from ..container.writer import PacketWriter
from ..errors import HvqError, HvqWarning
from ..media.notices import Notices
from ..media.output import PIPE, draft_name, open_output
from ..media.reading.source import Source, open_source
from ..media.transcode import Job, Outcome, check_encodable, encode, stream_writer
from ..settings import Settings
from ..video.encoding import file_options
from .chunks import MAX_CHUNKS, WANTED, Chunk, Part, spans
from .pools import Pool

POLL_SECONDS = 0.02
ITEMS_PER_POLL = 20


class _Work:
    """The chunks of one input on their way through a pool."""

    def __init__(self, pool: Pool, job: Job, folder: Path) -> None:
        self._pool, self._job, self._folder = pool, job, folder
        self._pending: dict[int, Any] = {}
        self._parts: dict[int, Part] = {}
        self.outcome = Outcome()

    def start(self, chunks: list[Chunk]) -> None:
        for place, chunk in enumerate(chunks):
            self._pending[place] = self._pool.submit(chunk)

    def poll(self, fps: float) -> None:
        outcome = self.outcome
        for place in [place for place, future in self._pending.items() if future.done()]:
            part = self._parts[place] = self._pool.result(self._pending.pop(place))
            outcome.frames += part.frames
            outcome.size += part.size
            outcome.seconds = outcome.frames / fps
            outcome.fraction = len(self._parts) / (len(self._parts) + len(self._pending))
        self._pool.check()
        self._job.progress(outcome)

    def finish(self, fps: float) -> list[Part]:
        while self._pending:
            time.sleep(POLL_SECONDS)
            self.poll(fps)
        return [self._parts[place] for place in sorted(self._parts)]

    def stop(self) -> None:
        (self._folder / WANTED).unlink(missing_ok=True)
        self._pool.cancel(list(self._pending.values()))


def encode_on(pool: Pool | None, job: Job, options: dict[str, Any]) -> Outcome:
    """As `media.transcode.encode`, but in chunks if there is a pool."""
    if pool is None:
        return encode(job, options)
    if _is_stream(job.source):
        Notices(os.fspath(job.source))("a pipe cannot be cut into chunks; it is encoded whole")
        return encode(job, options)
    check_encodable(job)
    options = file_options(options)
    with ExitStack() as stack:
        source = stack.enter_context(open_source(job.source, job.selection, job.audio, threads=1))
        folder = stack.enter_context(_work_folder(job, pool))
        work = _Work(pool, job, folder)
        stack.callback(work.stop)
        work.start(_plan(source, job, _worker_options(options, folder), folder, pool))
        sound = _encode_sound(source, folder, work)
        parts = work.finish(float(source.fps))
        if all(_meet(*pair) for pair in itertools.pairwise(parts)):
            return _join(parts, sound, source, job, options)
    Notices(source.name)("its timestamps do not allow cutting; it is encoded whole")
    return encode(job, options)


def _is_stream(path: str | os.PathLike[str]) -> bool:
    special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return path == PIPE or special


@contextmanager
def _work_folder(job: Job, pool: Pool) -> Iterator[Path]:
    """Beside the output, which is on the storage that workers share."""
    if not _is_stream(job.target):
        folder = draft_name(Path(job.target).absolute())
    elif pool.remote:
        raise HvqError("with --scheduler, the output must be a file that the workers can reach")
    else:
        folder = draft_name(Path(tempfile.gettempdir(), "hvq"))
    try:
        folder.mkdir()
    except OSError as error:
        raise HvqError(f"cannot write {job.target}: {error.strerror}") from None
    try:
        (folder / WANTED).touch()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _worker_options(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    codebook = folder / "codebook"  # workers may not see the user's own copy
    codebook.write_bytes(options["codebook"].to_bytes())
    return options | {"threads": options.get("threads") or 1, "codebook": codebook}


def _plan(
    source: Source, job: Job, options: dict[str, Any], folder: Path, pool: Pool
) -> list[Chunk]:
    if source.duration is None:
        Notices(source.name)("it does not state its length, so it is encoded as one chunk")
    # Without seeking, each chunk decodes all that comes before it: one for each job is best.
    most = MAX_CHUNKS if source.seeks else pool.size
    interval = Settings(**options).keyframe_interval
    cuts = spans(source.duration or 0, float(source.fps), interval, most)
    path = os.path.abspath(job.source) if pool.remote else os.fspath(job.source)
    return [Chunk(path, job.selection, options, str(folder), *span) for span in cuts]


def _encode_sound(source: Source, folder: Path, work: _Work) -> Path:
    """In one piece, so that it has no seams, and while the workers are busy."""
    track, packets = source.sound or (None, ())
    # In joined broadcasts the clock restarts, and only the pictures tell where the sound goes on.
    items = source.items() if track and not source.seeks else packets
    with PacketWriter(folder / "sound", source.fps, sound=track) as writer:
        for count, item in enumerate(items):
            if isinstance(item, SoundPacket):
                writer.write(item)
            if count % ITEMS_PER_POLL == 0:
                work.poll(float(source.fps))
    return folder / "sound"


def _meet(before: Part, after: Part) -> bool:
    """Whether seeking found the very frame that reading on came to."""
    return before.following == after.first


def _join(
    parts: list[Part], sound: Path, source: Source, job: Job, options: dict[str, Any]
) -> Outcome:
    if not any(part.frames for part in parts):
        raise HvqError(f"{source.name} has no frames in the span asked for")
    for part in parts:
        for text in part.notices:
            name = os.path.abspath(job.source)
            warnings.warn(text.replace(name, source.name, 1), HvqWarning, stacklevel=1)
    end_time = max(part.end_time for part in parts)
    with (  # closed at once after an error too, since Windows cannot remove an open file
        closing(_packets(*(part.path for part in parts))) as frames,
        closing(_packets(sound)) as samples,
        open_output(job.target, job.overwrite, [job.source]) as file,
        stream_writer(file, source, options) as writer,
    ):
        for packet in heapq.merge(frames, samples, key=_time_of):
            writer.write(packet)
        writer.close(end_time)
    damaged = source.damaged or any(part.damaged for part in parts)
    if damaged:
        Notices(source.name)("it is damaged, and what is lost is left out")
    return Outcome(writer.muxer.frames, end_time, writer.muxer.size, 1, damaged)


def _packets(*paths: str | Path) -> Generator[Packet, None, None]:
    for path in paths:
        with PacketReader(path, warn=False) as reader:
            yield from reader.packets()
        if reader.damage:
            raise HvqError(f"a chunk was damaged in storage: {path}: {reader.damage[0]}")


def _time_of(packet: Packet) -> float:
    return packet.time if isinstance(packet, FramePacket) else packet.position / SOUND_RATE
