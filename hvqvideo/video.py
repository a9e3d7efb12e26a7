"""`open`: streams as sequences of frames."""

import math
import operator
import re
import threading
from collections.abc import Iterator
from dataclasses import fields
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Self, overload

from .container.files import File
from .container.index import Entry
from .container.packets import Damage, FramePacket
from .container.reader import PacketReader
from .container.writer import PacketWriter
from .errors import DamagedError, HvqError
from .frame import Frame
from .settings import CodebookSource, Settings, thread_count
from .vq.codebook import Codebook, load_codebook

if TYPE_CHECKING:
    from .decoder.decoder import Decoder
    from .encoder.encoder import Encoder

URL = re.compile(r"wss?://", re.IGNORECASE)
READ_OPTIONS = ("threads", "codebook")
WRITE_OPTIONS = tuple(field.name for field in fields(Settings))
SAME_TIME = 1e-7  # seconds: more than the rounding of a time to the stream's ticks


class NoSuchFrameError(HvqError, IndexError):
    """Also an IndexError, as any sequence would raise."""


class BadIndexError(HvqError, TypeError):
    """Also a TypeError, as any sequence would raise."""


class FrameDecoder:
    """Decodes a reader's packets. A frame that fails is reported, and costs the rest of its run."""

    def __init__(
        self, reader: PacketReader, threads: int | None = None, codebook: Codebook | None = None
    ) -> None:
        self._reader, self._threads, self._broken = reader, threads, False
        self._codebook = codebook or reader.codebook
        self.decoder = self._new_decoder()

    def decode(self, packet: FramePacket) -> Frame | None:
        reader = self._reader
        on_damaged_pipe = bool(reader.damage) and not reader.seekable
        if on_damaged_pipe and packet.key and not self._codebook and reader.codebook:
            self._codebook = reader.codebook  # the first copy was lost, and another has come
            self.decoder = self._new_decoder()
        if self._broken and not packet.key:
            return None
        try:
            frame = self.decoder.decode(packet.data)
        except HvqError as error:
            if not isinstance(error, DamagedError) and not on_damaged_pipe:
                raise HvqError(f"{reader.name}: {error}") from None
            self._broken = True
            reader.report(Damage(0, 0, f"the frame at {packet.time:.3f} s: {error}", None))
            return None
        self._broken, frame.time = False, packet.time
        return frame

    def _new_decoder(self) -> "Decoder":
        from .decoder.decoder import Decoder  # here, so that writing never loads it

        return Decoder(threads=self._threads, codebook=self._codebook)


class _Position:
    """A decoder part-way through a file, kept so that video[i + 1] costs one frame."""

    def __init__(self, reader: PacketReader, start: Entry, decoder: FrameDecoder) -> None:
        self.index, self.number = reader.index, start.number - 1
        self.frame: Frame | None = None
        self._packets, self._decoder = reader.frames(start), decoder

    def advance(self) -> bool:
        packet = next(self._packets, None)
        self.frame = self._decoder.decode(packet) if packet else None
        self.number += 1
        return packet is not None


class VideoReader:
    """A stream opened for reading: a sequence of frames. A pipe can only be iterated, once."""

    def __init__(
        self, file: File, *, threads: int | None = None, codebook: CodebookSource = None
    ) -> None:
        self._threads = thread_count(threads)
        self._codebook = None if codebook is None else load_codebook(codebook)
        self._reader = PacketReader(file)
        self._position: _Position | None = None
        self._lock = threading.Lock()
        self._piped = None if self._reader.seekable else self._decode(None)

    @property
    def width(self) -> int:
        """Zero if the stream has no frame."""
        return self._reader.sequence.width if self._reader.sequence else 0

    @property
    def height(self) -> int:
        return self._reader.sequence.height if self._reader.sequence else 0

    @property
    def fps(self) -> Fraction:
        """The nominal rate. Each frame also has its own time."""
        return self._reader.fps

    @property
    def duration(self) -> float:
        """Seconds from the start of the first frame to the end of the last."""
        index = self._reader.index
        return index.end_time - self._reader.start_time if index.frames else 0.0

    @property
    def damage(self) -> list[str]:
        """A line for each loss met so far."""
        return [str(damage) for damage in self._reader.damage]

    def frames(self, start: float | None = None, end: float | None = None) -> Iterator[Frame]:
        """The frames with `start <= frame.time < end`, one at a time."""
        first = -math.inf if start is None else _seconds("start", start) - SAME_TIME
        stop = math.inf if end is None else _seconds("end", end) - SAME_TIME
        return self._between(first, stop)

    def frame_at(self, time: float) -> Frame:
        """The frame on show at `time`: the last one not after it, or else the first."""
        moment, index = _seconds("time", time) + SAME_TIME, None
        while index is not self._reader.index:  # meeting damage renumbers the frames
            index, start = self._reader.index, self._reader.locate(time=moment)
            number = start.number - 1
            for packet in self._reader.frames(start):
                if packet.time > moment:
                    break
                number += 1
        return self[max(0, number)]

    def __iter__(self) -> Iterator[Frame]:
        return self.frames()

    def __len__(self) -> int:
        return self._reader.index.frames

    def __bool__(self) -> bool:
        return True  # not by length, which a pipe lacks

    @overload
    def __getitem__(self, key: int) -> Frame: ...
    @overload
    def __getitem__(self, key: slice) -> list[Frame]: ...
    def __getitem__(self, key: int | slice) -> Frame | list[Frame]:
        with self._lock:
            while True:
                index = self._reader.index
                numbers = self._numbers(key, index.frames)
                found = {number: self._seek(number) for number in sorted(numbers)}
                if self._reader.index is index:  # else damage was met, which renumbers the frames
                    break
        frames = [frame for number in numbers if (frame := found[number])]
        if isinstance(key, slice):
            return frames
        if not frames:
            raise DamagedError(f"{self._reader.name}: frame {key} is damaged")
        return frames[0]

    def close(self) -> None:
        self._position = None
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @staticmethod
    def _numbers(key: int | slice, count: int) -> range:
        try:
            chosen = range(count)[key if isinstance(key, slice) else operator.index(key)]
        except IndexError:
            raise NoSuchFrameError(f"there is no frame {key}: the video has {count}") from None
        except (TypeError, ValueError):
            raise BadIndexError(f"index a video by a whole number or a slice: {key!r}") from None
        return chosen if isinstance(chosen, range) else range(chosen, chosen + 1)

    def _seek(self, number: int) -> Frame | None:
        # Taken out while it moves, so that an exception cannot leave it half-way.
        at, self._position = self._position, None
        if at and (at.index is not self._reader.index or at.number > number):
            at = None
        if at is None or number > at.number + 1:
            start = self._reader.locate(number=number)
            if at is None or start.number > at.number + 1:
                at = _Position(self._reader, start, self._decoder())
        while at.number < number:
            if not at.advance():
                return None
        self._position = at
        return at.frame and Frame(at.frame.planes, at.frame._tags, at.frame.time)

    def _between(self, first: float, stop: float) -> Iterator[Frame]:
        seeks = self._piped is None and first > self._reader.start_time
        for frame in self._piped or self._decode(
            self._reader.locate(time=first) if seeks else None
        ):
            assert frame.time is not None
            if frame.time >= stop:
                return
            if frame.time >= first:
                yield frame

    def _decode(self, start: Entry | None) -> Iterator[Frame]:
        decoder = self._decoder()
        for packet in self._reader.frames(start):
            if frame := decoder.decode(packet):
                yield frame

    def _decoder(self) -> FrameDecoder:
        return FrameDecoder(self._reader, self._threads, self._codebook)


class VideoWriter:
    """A stream opened for writing. The first frame sets its size."""

    def __init__(self, file: File, **options: Any) -> None:
        settings = Settings(**options)  # checked before the file is touched
        codebook = load_codebook(settings.codebook)
        self._options = {**options, "codebook": codebook}
        self._writer = PacketWriter(file, settings.fps, codebook=codebook)
        self._encoder: Encoder | None = None
        self._closed = False

    def write(self, frame: Frame) -> None:
        """Codes a frame and writes it at once. One with no time follows the last by 1 / fps."""
        if self._closed:
            raise HvqError("the video is closed")
        if not isinstance(frame, Frame):
            kind = type(frame).__name__
            raise HvqError(f"write takes a Frame, not {kind}; make one with Frame.from_bgr")
        time = self._writer.muxer.next_time(frame.time)
        if self._encoder is None:
            from .encoder.encoder import Encoder  # here, so that reading never loads it

            self._encoder = Encoder(frame.width, frame.height, **self._options)
        data = self._encoder.encode(Frame(frame.planes, frame._tags, time))
        self._writer.write_frame(data, frame.time)

    def request_keyframe(self) -> None:
        """Makes the next frame a key frame."""
        if self._encoder:
            self._encoder.request_keyframe()

    def set_rate(
        self, *, qp: int | None = None, bitrate: float | None = None, bpp: float | None = None
    ) -> None:
        """Gives the frames from here on another `qp`, `bitrate` or `bpp`."""
        if self._encoder:
            self._encoder.set_rate(qp=qp, bitrate=bitrate, bpp=bpp)
        else:
            Settings(qp=qp, bitrate=bitrate, bpp=bpp)
            self._options.update(qp=qp, bitrate=bitrate, bpp=bpp)

    def close(self) -> None:
        """Writes the index and the end. A file object that was passed in stays open."""
        self._closed, self._encoder = True, None
        self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@overload
def open(file: File, mode: Literal["r", "rb"] = "r", **options: Any) -> VideoReader: ...
@overload
def open(file: File, mode: Literal["w", "wb"], **options: Any) -> VideoWriter: ...
def open(file: File, mode: str = "r", **options: Any) -> Any:
    """Opens a path, a binary file object or, for reading, a ws:// or wss:// URL.

    Mode "r" takes `threads` and `codebook`. Mode "w" replaces the file, and takes the keyword
    arguments of `Encoder`.
    """
    if mode not in ("r", "rb", "w", "wb"):
        raise HvqError(f'mode must be "r" or "w", not {mode!r}')
    writing = mode.startswith("w")
    allowed = WRITE_OPTIONS if writing else READ_OPTIONS
    if unknown := sorted(options.keys() - allowed):
        raise HvqError(f'mode "{mode}" has no option {unknown[0]!r}; it has {", ".join(allowed)}')
    if not (isinstance(file, str) and URL.match(file)):
        return VideoWriter(file, **options) if writing else VideoReader(file, **options)
    if writing:
        raise HvqError("a URL cannot be written to; use hvqvideo.serve to send frames")
    from .live.client import RemoteVideo

    return RemoteVideo(file, **options)


def _seconds(name: str, value: Any) -> float:
    if not isinstance(value, Real) or math.isnan(value):
        raise HvqError(f"{name} must be a number of seconds, not {value!r}")
    return float(value)
