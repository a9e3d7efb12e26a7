"""Where the sync packets are: read from the end of a file, or rebuilt by a scan."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..errors import DamagedError
from . import syntax
from .files import Source
from .packets import Clock, End, Event, FramePacket, SoundPacket, Sync
from .syntax import MARKER, Cursor, Kind

MAX_MARKED_BYTES = (
    len(MARKER) + syntax.MAX_NUMBER_BYTES + syntax.MAX_MARKED_PAYLOAD + syntax.CHECKSUM_BYTES
)


class Entry(NamedTuple):
    offset: int  # of a sync packet
    number: int  # of the key frame after it
    time: float


class Index(NamedTuple):
    entries: "Sequence[Entry] | StoredEntries"
    frames: int
    end_time: float
    sound_end: int

    @property
    def stored(self) -> bool:
        return isinstance(self.entries, StoredEntries)


class StoredEntries:
    """Fetches only the entries that a search asks for, so a file's length hardly matters.

    An entry is just an offset. The sync packet there has the rest, under its own checksum.
    """

    def __init__(self, source: Source, end: End) -> None:
        self._source, self._count = source, end.index_entries
        self._start = end.offset - syntax.CHECKSUM_BYTES - self._count * syntax.OFFSET_BYTES

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, place: int) -> Entry:
        field = self._source.read(self._start + place * syntax.OFFSET_BYTES, syntax.OFFSET_BYTES)
        offset = int.from_bytes(field, "little")
        kind, payload, _ = Cursor(self._source.read(offset, MAX_MARKED_BYTES)).packet(0)
        if kind != Kind.SYNC:
            raise DamagedError("the index is damaged")
        sync = Sync.unpack(payload, offset)
        return Entry(offset, sync.frames, sync.clock.seconds(sync.ticks))


def read_index(source: Source, size: int, clock: Clock) -> Index | None:
    """The index of a finished file, if it has one and it is where the writer put it."""
    start = max(0, size - MAX_MARKED_BYTES)
    tail = source.read(start, size - start)
    position = tail.rfind(MARKER)
    with suppress(DamagedError):
        kind, payload, _ = Cursor(tail, max(0, position)).packet(0)
        end = End.unpack(payload)
        in_place = kind == Kind.END and end.offset == start + position
        if in_place and 0 < end.index_entries * syntax.OFFSET_BYTES < size and end.frames < size:
            entries = StoredEntries(source, end)
            return Index(entries, end.frames, clock.seconds(end.ticks), end.sound_position)
    return None


class Tally:
    """The totals of the events so far."""

    def __init__(self) -> None:
        self.frames = self.sync_offset = self.sound_end = 0
        self.end_time, self.ended = 0.0, False
        self._clock = Clock(1, 1)  # until the first sync packet

    def add(self, event: Event) -> None:
        if isinstance(event, FramePacket):
            self.frames += 1
            self.end_time = event.time + self._clock.period / self._clock.timescale
        elif isinstance(event, SoundPacket):
            self.sound_end = event.position + event.samples
        elif isinstance(event, Sync):
            self.sync_offset, self._clock = event.offset, event.clock
        elif isinstance(event, End):
            self.end_time, self.ended = self._clock.seconds(event.ticks), True

    def index(self, entries: list[Entry]) -> Index:
        return Index(entries, self.frames, self.end_time, self.sound_end)


def build_index(events: Iterable[Event]) -> Index:
    """Numbers the frames as reading from the start gives them: lost ones do not count."""
    tally, entries = Tally(), []
    for event in events:
        if isinstance(event, FramePacket) and event.key:
            entries.append(Entry(tally.sync_offset, tally.frames, event.time))
        tally.add(event)
    return tally.index(entries)
