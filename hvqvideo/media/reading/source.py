"""Any input as frames and Opus sound, ready to encode."""

import io
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, cast

from ...container.files import refuse_url
from ...container.packets import SoundPacket
from ...container.pipes import can_seek
from ...container.syntax import MAGIC, SOUND_RATE
from ...errors import HvqError
from ...frame import Frame
from .. import y4m
from ..output import PIPE, PathLike
from ..sequence import Pattern
from ..timeline import SAME_TIME, Selection, Timed, as_rate, at_rate, between, on_show
from .native import HvqReader, Y4mReader
from .reader import Reader, Request, Sound

WHOLE = Selection()
PIPE_NAME = "standard input"
REMEMBERED_BYTES = 1 << 24  # of a pipe's start, where its header is


class Source:
    """An open input. Times are in seconds from the start of the selection.

    All frames have one size, matrix and range. Read them once, by `frames` or by `items`.
    """

    def __init__(self, reader: Reader) -> None:
        self._reader, self._selection = reader, reader.request.selection
        self.name, self.seeks, self.notice = reader.request.name, reader.seeks, reader.notice
        self.has_sound = reader.has_sound  # whether asked for or not
        self.fps = as_rate(self._selection.fps) if self._selection.fps else reader.fps
        self.metadata = reader.metadata.part(self._selection.begin, self._selection.length)
        self.decodes_apart = reader.decodes_apart
        self.end_time = 0.0  # when the last frame read stops showing
        self.sound: Sound | None = reader.sound() if reader.request.sound else None

    @property
    def duration(self) -> float | None:
        """What the file claims, which may be wrong or missing."""
        if self._reader.duration is None:
            return self._selection.duration
        return max(0, min(self._reader.duration - self._selection.begin, self._selection.length))

    @property
    def damaged(self) -> bool:
        return self._reader.damaged

    @property
    def notices(self) -> list[str]:
        """The warnings given so far."""
        return self._reader.notice.given

    def frames(self, begin: float = 0, end: float = math.inf) -> Iterator[Frame]:
        """The frames from `begin` up to `end`, exactly as reading from the start gives them."""
        return (frame.picture for frame in self.timed_frames(begin, end))

    def timed_frames(self, begin: float = 0, end: float = math.inf) -> Iterator[Timed[Frame]]:
        reader, start, length = self._reader, self._selection.begin, self._selection.length
        pictures = reader.pictures(start + begin)
        if start:
            pictures = (picture._replace(time=picture.time - start) for picture in pictures)
        if self._selection.fps:
            pictures = at_rate(pictures, self.fps, 0.5 / max(self.fps, reader.fps) - SAME_TIME)
        elif start or length < math.inf:
            pictures = on_show(pictures)
        for time, duration, picture in between(pictures, begin, min(end, length)):
            time = time if time > SAME_TIME else 0.0
            self.end_time = min(time + duration, length)
            yield Timed(time, self.end_time - time, reader.convert(picture, time))

    def items(self) -> Iterator[Timed[Frame] | SoundPacket]:
        """Frames and sound in the order of their times. Raises if there is no frame at all."""
        packets = self.sound.packets if self.sound else iter(())
        frame, ahead = None, None
        self._reader.reading_pictures = True
        for frame in self.timed_frames():
            while (ahead := ahead or next(packets, None)) and _is_due(ahead, frame.time):
                yield ahead
                ahead = None
            yield frame
        self._reader.reading_pictures = False
        if frame is None:
            span = " in the span asked for" if self._selection.begin else ""
            raise HvqError(f"{self.name} has no frames{span}")
        yield from filter(None, [ahead])
        yield from filter(None, packets)


def _is_due(packet: SoundPacket, time: float) -> bool:
    return packet.position < time * SOUND_RATE


@contextmanager
def open_source(
    path: PathLike,
    selection: Selection = WHOLE,
    sound: bool = False,
    threads: int | None = None,
    only_hvq: bool = False,
) -> Iterator[Source]:
    """Opens a video, a picture, a pattern that names numbered pictures, or `-`."""
    name = PIPE_NAME if path == PIPE else os.fspath(path)
    with ExitStack() as resources:
        request = Request(name, selection, sound, threads, resources)
        if only_hvq:
            yield Source(HvqReader(request, standard_input() if path == PIPE else name))
        else:
            yield Source(_reader_for(request, None if path == PIPE else name))


def _reader_for(request: Request, path: str | None) -> Reader:
    refuse_url(path or "")
    if path and not os.path.lexists(path) and (pattern := Pattern.parse(path)):
        if not (paths := pattern.existing()):
            raise HvqError(f"no picture matches {path}")
        from .stills import SequenceReader

        return SequenceReader(request, paths)
    try:
        file = standard_input() if path is None else _open(path, request.resources)
        start = file.read(len(y4m.MAGIC))
    except (OSError, ValueError) as error:
        raise HvqError(f"cannot read {request.name}: {getattr(error, 'strerror', error)}") from None
    if not start:
        raise HvqError(f"{request.name} is empty")
    if start == y4m.MAGIC:
        start += file.readline(y4m.MAX_LINE)
        if (header := y4m.parse_header(start, request.name)).native:
            return Y4mReader(request, file, header)
    reopens = path and can_seek(file) and not _shares_its_offset(path)
    again = path if path and reopens else _Replay(start, file, request.name)
    if start.startswith(MAGIC) or request.name.lower().endswith(".hvq"):
        return HvqReader(request, cast(BinaryIO, again))
    return _foreign_reader(request, again, file)


def _foreign_reader(request: Request, again: "str | _Replay", file: BinaryIO) -> Reader:
    from .foreign import ForeignReader
    from .heif import BRAND_END, has_photo_brand, is_photo
    from .tiles import PhotoReader

    if isinstance(again, str):
        return PhotoReader(request, file) if is_photo(file) else ForeignReader(request, again, file)
    if has_photo_brand(again.peek(BRAND_END)) and is_photo(whole := io.BytesIO(again.peek(-1))):
        return PhotoReader(request, whole)
    return ForeignReader(request, cast(BinaryIO, again), again.remember())


def _shares_its_offset(path: str) -> bool:
    """On macOS, opening one of these names duplicates a descriptor, so it can be read only once."""
    return sys.platform == "darwin" and os.path.abspath(path).startswith(("/dev/stdin", "/dev/fd/"))


def _open(path: str, resources: ExitStack) -> BinaryIO:
    return resources.enter_context(open(path, "rb"))


def standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise HvqError("nothing is piped to standard input; pipe a video in, or name a file")
    return sys.stdin.buffer


class _Replay(io.RawIOBase):
    """A pipe, with the bytes put back that were read to tell its format."""

    def __init__(self, start: bytes, rest: Any, name: str) -> None:
        self._start, self._rest, self.name = start, rest, name
        self._seen: io.BytesIO | None = None

    def peek(self, count: int) -> bytes:
        """At least the first `count` bytes, or all for -1."""
        self._start += self._rest.read(count if count < 0 else max(0, count - len(self._start)))
        return self._start

    def remember(self) -> BinaryIO:
        """A file that gains the first bytes as they are read."""
        self._seen = io.BytesIO()
        return self._seen

    def readable(self) -> bool:
        return True

    def read(self, count: int = -1) -> bytes:
        data, self._start = self._start[:count], self._start[count:]
        data = data or self._rest.read1(count)
        if self._seen and self._seen.seek(0, os.SEEK_END) < REMEMBERED_BYTES:
            self._seen.write(data)
        return data
