"""Reads packets from a file or a pipe, from the start or from any key frame."""

import sys
import warnings
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from operator import attrgetter
from typing import Any, Self

from ..codec.header import Sequence, read_sequence
from ..errors import DamagedError, HvqError, HvqWarning
from ..vq.codebook import Codebook, shipped_codebook
from .demuxer import Demuxer
from .files import File, Source
from .index import Entry, Index, Tally, build_index, read_index
from .metadata import NO_METADATA, Metadata
from .packets import CodebookPacket, Damage, Event, FramePacket, Packet, SoundPacket, Sync

READ_BYTES = 1 << 15
# A pipe cannot be read again, so the sound ahead of its first frame is held: an hour, at most.
MAX_HELD_PACKETS = 180_000


class NotSeekableError(HvqError, TypeError):
    """Also a TypeError, which tells `list` to go on without a length."""


class PacketReader:
    """Opening reads as far as the first frame. A growing file is read as it was then.

    Each loss is added to `damage` once, with an `HvqWarning` if `warn` is set.
    """

    def __init__(self, file: File, *, warn: bool = True) -> None:
        self._source, self._warn = Source(file), warn
        self.name, self.size = self._source.name, self._source.size
        self.length = self.size or 0  # of a pipe: the bytes read so far
        self._tally = Tally()  # of a pipe, which cannot be scanned again
        self.damage: list[Damage] = []
        self.first_frame: FramePacket | None = None
        self.sequence: Sequence | None = None
        self.metadata = NO_METADATA
        self._signed_version: int | None = None
        self._reported: set[Damage] = set()
        self._index: Index | None = None
        self._codebook: Codebook | None = None
        self._pipe: Iterator[Event] = iter(())
        try:
            sync = self._read_opening()
        except BaseException:
            self.close()
            raise
        self.clock, self.fps, self.sound = sync.clock, sync.clock.fps, sync.sound

    @property
    def seekable(self) -> bool:
        return self.size is not None

    @property
    def closed(self) -> bool:
        return self._source.closed

    @property
    def version(self) -> int | None:
        """The signature's format version, or the first key frame's if that is newer."""
        known = self._signed_version, self.sequence and self.sequence.version
        return max(filter(None, known), default=None)

    @property
    def start_time(self) -> float:
        return self.first_frame.time if self.first_frame else 0.0

    @property
    def end_time(self) -> float | None:
        """When the last frame stops showing. A pipe tells only once its end has been read."""
        if self.seekable:
            return self.index.end_time
        return self._tally.end_time if self._tally.ended else None

    @property
    def index(self) -> Index:
        """The stored index; or one from a scan, if there is none or damage has come to light."""
        if self.size is None:
            raise NotSeekableError(f"{self.name} is a pipe: it has no length and cannot seek")
        if self._index is None and not self.damage:
            self._index = read_index(self._source, self.size, self.clock)
        if self._index is None or (self.damage and self._index.stored):
            self._index = build_index(self._events(0))
        return self._index

    @property
    def codebook(self) -> Codebook | None:
        """The embedded codebook. Where its first copy is lost, a file is searched for another."""
        if self._codebook or not self.sequence or shipped_codebook(self.sequence.codebook):
            return self._codebook
        if self.seekable:
            any(self._codebook for _ in self._events(0))
        return self._codebook

    def survey(self) -> Index:
        """As `index`; but a pipe is read to its end, and gives its totals with no entries."""
        if self.seekable:
            return self.index
        deque(self._pipe, maxlen=0)
        return self._tally.index([])

    def packets(self, start: Entry | None = None) -> Iterator[Packet]:
        """Frames and sound in the stream's order, from the start or from what `locate` gave."""
        events = self._events(start.offset if start else 0) if self.seekable else self._pipe
        return (event for event in events if isinstance(event, FramePacket | SoundPacket))

    def frames(self, start: Entry | None = None) -> Iterator[FramePacket]:
        return (packet for packet in self.packets(start) if isinstance(packet, FramePacket))

    def locate(self, *, number: int | None = None, time: float | None = None) -> Entry:
        """The last indexed key frame at or before a frame's number or time, or else the start."""
        key = attrgetter("time" if number is None else "number")
        target: Any = time if number is None else number
        try:
            entries = self.index.entries
            # The search leaves out the first entry: reading from byte 0 stands in for it.
            after = bisect_right(entries, target, 1, key=key)
            return entries[after - 1] if after > 1 else Entry(0, 0, self.start_time)
        except DamagedError:
            self._index = build_index(self._events(0))
            return self.locate(number=number, time=time)

    def report(self, damage: Damage) -> None:
        if damage in self._reported:
            return
        self._reported.add(damage)
        self.damage.append(damage)
        if self._warn:
            warnings.warn(f"{self.name}: {damage}", HvqWarning, stacklevel=_caller_level())

    def close(self) -> None:
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _read_opening(self) -> Sync:
        events, held = self._events(0), []
        sync = next(event for event in events if isinstance(event, Sync))
        for event in events:
            if not self.seekable:
                held.append(event)
            if len(held) > MAX_HELD_PACKETS:
                raise HvqError(f"{self.name}: no frame in the first {MAX_HELD_PACKETS} packets")
            if isinstance(event, Metadata) and not self.first_frame:
                self.metadata = event
            if isinstance(event, FramePacket):
                self.first_frame = self.first_frame or event
                with suppress(DamagedError):  # decoding will report it
                    self.sequence = read_sequence(event.data) if event.key else None
            if self.sequence:
                break
        if not self.seekable:
            self._pipe = chain(held, events)
        return sync

    def _events(self, offset: int) -> Iterator[Event]:
        demuxer = Demuxer(offset)
        for event in self._demux(demuxer, offset):
            self._signed_version = self._signed_version or demuxer.version
            if isinstance(event, Damage):
                self.report(event)
            elif isinstance(event, CodebookPacket) and self._codebook is None:
                self._codebook = Codebook.from_bytes(event.data)
            if not self.seekable:
                self._tally.add(event)
            yield event

    def _demux(self, demuxer: Demuxer, offset: int) -> Iterator[Event]:
        while True:
            data = self._source.read(offset, READ_BYTES)
            offset += len(data)
            self.length = max(self.length, offset)
            try:
                yield from demuxer.feed(data) if data else demuxer.finish()
            except HvqError as error:
                raise type(error)(f"{self.name}: {error}") from None
            if not data:
                return


def _caller_level() -> int:
    """The `stacklevel` that makes a warning point at the first code outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hvqvideo."):
        frame, level = frame.f_back, level + 1
    return level
