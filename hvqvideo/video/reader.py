"""A stream opened for reading."""

import math
import operator
import os
import threading
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, overload

from ..codec.header import Sequence
from ..container.files import File
from ..container.index import Entry
from ..container.metadata import Chapter
from ..container.packets import Damage, FramePacket
from ..container.reader import PacketReader
from ..errors import DamagedError, HvqError
from ..frame import Frame
from ..settings import CodebookSource, check_integer, thread_count
from ..vq.codebook import Codebook, load_codebook

if TYPE_CHECKING:
    from ..decoder.decoder import Decoder

SAME_TIME = 1e-7  # seconds: more than the rounding of a time to the stream's ticks


class NoSuchFrameError(HvqError, IndexError):
    """Also an IndexError, as any sequence would raise."""


class BadIndexError(HvqError, TypeError):
    """Also a TypeError, as any sequence would raise."""


class NotPicklableError(HvqError, TypeError):
    """Also a TypeError, as pickling any open file raises."""


class FrameDecoder:
    """Decodes a reader's packets. A frame that fails is reported, and costs the rest of its run."""

    def __init__(
        self,
        reader: PacketReader,
        threads: int | None = None,
        codebook: Codebook | None = None,
        max_pixels: int | None = None,
    ) -> None:
        self._max_pixels = max_pixels
        self._reader, self._threads, self._broken = reader, threads, False
        self._codebook = codebook or reader.codebook
        self.decoder = self._new_decoder()

    def decode(self, packet: FramePacket, wanted: bool = True) -> Frame | None:
        """A frame that is not `wanted` gives None, and often costs much less."""
        reader = self._reader
        on_damaged_pipe = bool(reader.damage) and not reader.seekable
        if on_damaged_pipe and packet.key and not self._codebook and reader.codebook:
            self._codebook = reader.codebook  # the first copy was lost, and another has come
            self.decoder = self._new_decoder()
        if self._broken and not packet.key:
            return None
        try:
            if not wanted:
                self.decoder._pass_over(packet.data)
                self._broken = False
                return None
            frame = self.decoder.decode(packet.data)
        except HvqError as error:
            if not isinstance(error, DamagedError) and not on_damaged_pipe:
                raise HvqError(f"{reader.name}: {error}") from None
            self._broken = True
            reader.report(Damage(0, 0, f"the frame at {packet.time:.3f} s: {error}", None))
            return None
        self._broken, frame._time = False, packet.time
        return frame

    def _new_decoder(self) -> "Decoder":
        from ..decoder.decoder import Decoder  # here, so that writing never loads it

        return Decoder(threads=self._threads, codebook=self._codebook, max_pixels=self._max_pixels)


class _Position:
    """A decoder part-way through a file, kept so that video[i + 1] costs one frame."""

    def __init__(self, reader: PacketReader, start: Entry, decoder: FrameDecoder) -> None:
        self.index, self.number = reader.index, start.number - 1
        self.frame: Frame | None = None
        self._packets, self._decoder = reader.frames(start), decoder

    def advance(self, wanted: bool) -> bool:
        packet = next(self._packets, None)
        self.frame = self._decoder.decode(packet, wanted) if packet else None
        self.number += 1
        return packet is not None


class VideoReader:
    """A stream opened for reading: a sequence of frames. A pipe can only be iterated, once."""

    def __init__(
        self,
        file: File,
        *,
        threads: int | None = None,
        codebook: CodebookSource = None,
        max_pixels: int | None = None,
    ) -> None:
        if max_pixels is not None:
            max_pixels = check_integer("max_pixels", max_pixels, 1, 2**63 - 1)
        self._max_pixels, self._asked_threads = max_pixels, threads
        self._path = os.path.abspath(file) if isinstance(file, str | os.PathLike) else None
        self._threads = thread_count(threads)
        self._codebook = None if codebook is None else load_codebook(codebook)
        self._reader = PacketReader(file)
        self._position: _Position | None = None
        self._lock, self._process = threading.Lock(), os.getpid()
        self._piped = None if self._reader.seekable else self._decode(None)
        try:
            check_pixels(self._reader.name, self._reader.sequence, max_pixels)
        except HvqError:
            self.close()
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        """The copy opens the file for itself."""
        if self._path is None or not self._reader.seekable:
            raise NotPicklableError("only a video that was opened from a file's path pickles")
        options: dict[str, Any] = {"threads": self._asked_threads, "max_pixels": self._max_pixels}
        return partial(type(self), codebook=self._codebook, **options), (self._path,)

    def _repr_html_(self) -> str | None:
        """How a notebook shows it: in the browser's player."""
        from ..web.embedding import notebook_frame

        return notebook_frame(self._reader, self._codebook)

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
    def title(self) -> str | None:
        return self._reader.metadata.title

    @property
    def creation_time(self) -> datetime | None:
        """When the first frame was taken, in UTC."""
        return self._reader.metadata.creation_time

    @property
    def chapters(self) -> list[Chapter]:
        """Each has a `start` and an `end` in seconds, and a `title`."""
        return list(self._reader.metadata.chapters)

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
        if self._process != os.getpid():  # a fork may have caught another thread inside
            self._lock, self._position, self._process = threading.Lock(), None, os.getpid()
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
            if not at.advance(wanted=at.number + 1 == number):
                return None
        self._position = at
        return at.frame and Frame(at.frame.planes, at.frame._tags, at.frame.time)

    def _between(self, first: float, stop: float) -> Iterator[Frame]:
        seeks = self._piped is None and first > self._reader.start_time
        for frame in self._piped or self._decode(
            self._reader.locate(time=first) if seeks else None, first
        ):
            assert frame.time is not None
            if frame.time >= stop:
                return
            if frame.time >= first:
                yield frame

    def _decode(self, start: Entry | None, first: float = -math.inf) -> Iterator[Frame]:
        decoder = self._decoder()
        for packet in self._reader.frames(start):
            if frame := decoder.decode(packet, wanted=packet.time >= first):
                yield frame

    def _decoder(self) -> FrameDecoder:
        return FrameDecoder(self._reader, self._threads, self._codebook, self._max_pixels)


def check_pixels(name: str, size: Sequence | tuple[int, int] | None, limit: int | None) -> None:
    width, height = size[:2] if size else (0, 0)
    if limit and width * height > limit:
        raise HvqError(f"{name}: a picture of {width}x{height} is larger than max_pixels={limit}")


def _seconds(name: str, value: Any) -> float:
    if not isinstance(value, Real) or math.isnan(value):
        raise HvqError(f"{name} must be a number of seconds, not {value!r}")
    return float(value)
