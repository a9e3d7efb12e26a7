"""Any input as frames and Opus sound, ready to encode."""

import io
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, cast

from ...container.packets import SoundPacket
from ...container.pipes import can_seek
from ...container.syntax import MAGIC, SOUND_RATE
from ...errors import HvqError
from ...frame import Frame
from .. import y4m
from ..output import PIPE, PathLike
from ..sequence import Pattern
from ..timeline import SAME_TIME, Selection, Timed, as_rate, at_rate, between
from .native import HvqReader, Y4mReader
from .reader import Reader, Request, Sound

WHOLE = Selection()
PIPE_NAME = "standard input"


class Source:
    """An open input. Times are in seconds from the start of the selection.

    All frames have one size and one set of tags. Read them once, by `frames` or by `items`.
    """

    def __init__(self, reader: Reader) -> None:
        self._reader, self._selection = reader, reader.request.selection
        self.name, self.seeks = reader.request.name, reader.seeks
        self.has_sound = reader.has_sound  # whether asked for or not
        self.fps = as_rate(self._selection.fps) if self._selection.fps else reader.fps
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
            yield Source(HvqReader(request, _standard_input() if path == PIPE else name))
        else:
            yield Source(_reader_for(request, None if path == PIPE else name))


def _reader_for(request: Request, path: str | None) -> Reader:
    if path and not os.path.lexists(path) and (pattern := Pattern.parse(path)):
        if not (paths := pattern.existing()):
            raise HvqError(f"no picture matches {path}")
        from .stills import SequenceReader

        return SequenceReader(request, paths)
    try:
        file = _standard_input() if path is None else _open(path, request.resources)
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
    again = path if path and reopens else cast(BinaryIO, _Replay(start, file, request.name))
    if start.startswith(MAGIC) or request.name.lower().endswith(".hvq"):
        return HvqReader(request, again)
    from .foreign import ForeignReader

    return ForeignReader(request, again)


def _shares_its_offset(path: str) -> bool:
    """On macOS, opening one of these names duplicates a descriptor, so it can be read only once."""
    return sys.platform == "darwin" and os.path.abspath(path).startswith(("/dev/stdin", "/dev/fd/"))


def _open(path: str, resources: ExitStack) -> BinaryIO:
    return resources.enter_context(open(path, "rb"))


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise HvqError("nothing is piped to standard input; pipe a video in, or name a file")
    return sys.stdin.buffer


class _Replay(io.RawIOBase):
    """A pipe, with the bytes put back that were read to tell its format."""

    def __init__(self, start: bytes, rest: Any, name: str) -> None:
        self._start, self._rest, self.name = start, rest, name

    def readable(self) -> bool:
        return True

    def read(self, count: int = -1) -> bytes:
        data, self._start = self._start[:count], self._start[count:]
        return data or self._rest.read1(count)
