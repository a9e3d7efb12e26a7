"""Turns the bytes of a stream into packets, and finds its way back in after damage."""

from collections.abc import Iterator

from ..codec.header import is_keyframe
from ..errors import DamagedError, HvqError
from ..settings import FORMAT_VERSION
from . import syntax
from .metadata import Metadata
from .packets import (
    CodebookPacket,
    Damage,
    End,
    Event,
    FramePacket,
    SoundPacket,
    Sync,
    check_position,
)
from .syntax import MAGIC, MARKER, SIGNATURE, Cursor, CutShortError, Kind

# Searching inside packets that failed their checksum reads bytes again. Past this many times
# the stream's length such packets are skipped whole, which keeps any input linear in time.
MAX_REREADS = 64


class Demuxer:
    """Takes a stream in pieces of any size. `offset`, if given, is that of a sync packet.

    After a `Damage`, the next frame is a key frame.
    """

    def __init__(self, offset: int = 0) -> None:
        self.sync: Sync | None = None
        self.end: End | None = None
        self.version: int | None = None  # unless the signature is damaged, or was not read
        self._buffer = bytearray()
        self._offset = offset  # of the buffer's first byte
        self._at_start = offset == 0
        self._has_magic = not self._at_start
        self._fault: tuple[int, str] | None = None  # set while searching for a marker
        self._frames = 0 if self._at_start else None
        self._last_ticks: int | None = None
        self._key_is_due = True
        self._chain = self._next_ticks = self._sound_position = self._reread = 0

    def feed(self, data: bytes) -> Iterator[Event]:
        """Yields what `data` completes."""
        self._buffer += data
        return self._events(final=False)

    def finish(self) -> Iterator[Event]:
        """No more bytes will come. Yields what is left, and reports a missing end."""
        yield from self._events(final=True)
        size = self._offset + len(self._buffer)
        if self.sync is None:
            raise self._unreadable(size)
        if self._fault:
            yield Damage(self._fault[0], size, self._fault[1], 0 if self.end else None)
        elif self.end is None:
            yield Damage(size, size, "the stream is cut short, or still being written", None)

    def _events(self, final: bool) -> Iterator[Event]:
        if self._at_start and not self._read_signature(final):
            return
        while self._buffer and self.end is None:
            if self._fault and not self._find_marker():
                return
            cursor = Cursor(self._buffer)
            try:
                kind, payload, checksum = cursor.packet(self._chain)
            except DamagedError as error:
                if isinstance(error, CutShortError) and not final:
                    return
                self._reject(error, cursor.position)
            else:
                yield from self._accept(kind, payload, checksum, cursor.position)
        if self._buffer:
            self._fault = self._fault or (self._offset, "data follows the end of the stream")
            self._drop(len(self._buffer))

    def _read_signature(self, final: bool) -> bool:
        found = bytes(self._buffer[: len(SIGNATURE)])
        if len(found) < len(SIGNATURE) and not final:
            return False
        self._at_start, self._has_magic = False, MAGIC.startswith(found[: len(MAGIC)])
        if found in syntax.SIGNATURES.values():
            self.version = found[len(MAGIC)]
            self._drop(len(SIGNATURE))
            return True
        if self._has_magic and len(found) == len(SIGNATURE):
            version, complement = found[len(MAGIC) :]
            if version ^ complement == 0xFF and version > FORMAT_VERSION:
                raise HvqError(
                    f"the stream has format version {version}, and this release reads up to "
                    f"version {FORMAT_VERSION}: upgrade hvqvideo"
                )
        self._fault = 0, "the file header is damaged"
        return True

    def _find_marker(self) -> bool:
        found = self._buffer.find(MARKER)
        self._drop(found if found >= 0 else max(0, len(self._buffer) - len(MARKER) + 1))
        if not self._has_magic and self.sync is None and self._offset > syntax.MAX_HEADER_SEARCH:
            raise self._unreadable(self._offset)
        return found >= 0

    def _unreadable(self, size: int) -> HvqError:
        if size == 0:
            return HvqError("not an .hvq stream: it is empty")
        if self._has_magic:
            return DamagedError("the stream is cut short or damaged, and no frame can be read")
        return HvqError("not an .hvq stream")

    def _reject(self, error: DamagedError, bytes_read: int) -> None:
        self._fault = self._fault or (self._offset, str(error))
        self._reread += bytes_read
        over_budget = self._reread > MAX_REREADS * (self._offset + len(self._buffer))
        self._drop(max(1, bytes_read) if over_budget else 1)

    def _drop(self, count: int) -> None:
        del self._buffer[:count]
        self._offset += count

    def _accept(self, kind: int, payload: bytes, checksum: int, size: int) -> list[Event]:
        try:
            events = self._interpret(kind, payload)
        except DamagedError as error:
            self._fault = self._fault or (self._offset, str(error))
            events = []
        self._chain = checksum
        self._drop(size)
        return events

    def _interpret(self, kind: int, payload: bytes) -> list[Event]:
        if kind == Kind.SYNC:
            return self._read_sync(Sync.unpack(payload, self._offset))
        if self.sync is None:
            raise DamagedError("the stream does not start with a sync packet")
        if kind in (Kind.KEY_FRAME, Kind.PREDICTED_FRAME):
            return [self._read_frame(Cursor(payload), kind == Kind.KEY_FRAME, self.sync)]
        if kind == Kind.SOUND:
            return [self._read_sound(Cursor(payload), self.sync)]
        if kind == Kind.CODEBOOK:
            return [CodebookPacket(payload)]
        if kind == Kind.METADATA and self.version != 1:
            return [Metadata.unpack(payload)] if len(payload) <= syntax.MAX_METADATA_PAYLOAD else []
        if kind == Kind.END:
            return self._read_end(End.unpack(payload), self.sync)
        return []  # the index, and kinds that later releases add

    def _read_sync(self, sync: Sync) -> list[Event]:
        if self.sync and (sync.clock, sync.sound) != (self.sync.clock, self.sync.sound):
            raise DamagedError("a part of another stream is mixed in")
        damage = self._resume(sync.frames)
        self.sync, self._key_is_due = sync, True
        self._next_ticks, self._sound_position = sync.ticks, sync.sound_position
        return [*damage, sync]

    def _read_end(self, end: End, sync: Sync) -> list[Event]:
        sync.clock.seconds(end.ticks)
        if self._last_ticks is not None and end.ticks <= self._last_ticks:
            raise DamagedError("the stream ends before its last frame")
        damage = self._resume(end.frames)
        self.end = end
        return [*damage, end]

    def _resume(self, frames: int) -> list[Damage]:
        """Ends a search for a marker, at a packet that was written after so many frames."""
        lost = 0 if self._frames is None else frames - self._frames
        if lost < 0:
            raise DamagedError("a part of the stream is repeated")
        fault, self._fault, self._frames = self._fault, None, frames
        if not fault and not lost:
            return []
        start, reason = fault or (self._offset, "a part of the stream is missing")
        return [Damage(start, self._offset, reason, lost)]

    def _read_frame(self, fields: Cursor, key: bool, sync: Sync) -> FramePacket:
        ticks, data = self._next_ticks + fields.signed(), fields.rest()
        if not data or key != self._key_is_due or key != is_keyframe(data):
            raise DamagedError("a frame is not of the kind that its place calls for")
        if self._last_ticks is not None and ticks <= self._last_ticks:
            raise DamagedError("a frame's time does not rise")
        packet = FramePacket(data, sync.clock.seconds(ticks), key)
        self._last_ticks, self._next_ticks = ticks, ticks + sync.clock.period
        self._frames, self._key_is_due = (self._frames or 0) + 1, False
        return packet

    def _read_sound(self, fields: Cursor, sync: Sync) -> SoundPacket:
        position = check_position(self._sound_position + fields.signed())
        samples = syntax.USUAL_SOUND_SAMPLES + fields.signed()
        if sync.sound is None or not 0 <= samples <= syntax.MAX_SOUND_SAMPLES:
            raise DamagedError("a sound packet does not fit the stream")
        self._sound_position = position + samples
        return SoundPacket(fields.rest(), position, samples)
