"""Turns coded frames and sound into the bytes of a stream, strictly forward."""

import warnings
from fractions import Fraction

from ..codec.header import is_keyframe
from ..errors import HvqError, HvqWarning
from ..settings import FORMAT_VERSION
from ..vq.codebook import Codebook, shipped_codebook
from . import syntax
from .metadata import NO_METADATA, Metadata
from .packets import Clock, End, SoundPacket, SoundTrack, Sync, check_position
from .syntax import Kind, signed

# An embedded codebook is repeated after this many times its own size, so that damage to one
# copy does not cost a long recording.
CODEBOOK_SPACING = 100


class Muxer:
    """The stream is `header`, then what each call returns, in order.

    A late viewer needs `header`, then everything from any key frame's bytes on.
    """

    def __init__(
        self,
        fps: float | Fraction,
        *,
        sound: SoundTrack | None = None,
        codebook: Codebook | None = None,
        version: int = FORMAT_VERSION,
        metadata: Metadata = NO_METADATA,
    ) -> None:
        self.clock, self._sound = Clock.for_rate(fps), sound
        self._metadata, self._codebook = _packed(metadata, version), b""
        if codebook is not None and shipped_codebook(codebook.identity) is None:
            self._codebook = codebook.to_bytes(decoder_only=True)
        self.frames, self.size = 0, len(syntax.SIGNATURE)
        self._next_ticks = self._chain = self._codebook_due = 0
        self._sound_position = sound.start - sound.pre_skip if sound else 0
        self._index = bytearray()
        self._syncs, self._index_stride = 0, 1
        self.header = syntax.SIGNATURES[version] + self._sync()

    def next_time(self, time: float | Fraction | None = None) -> float:
        """The time that the next frame would get. Raises where `frame` would refuse `time`."""
        return self.clock.seconds(self._ticks(time))

    def time_after(self, last: float | None, time: float | Fraction | None) -> float:
        """Like `next_time`, for a frame that follows one at `last` which may not have come yet."""
        if last is None:
            return self.next_time(time)
        return self.clock.seconds(self._ticks_after(self.clock.ticks(last), time))

    def frame(self, data: bytes, time: float | Fraction | None = None) -> bytes:
        """Times must rise. None stands for one nominal period after the last frame."""
        ticks, key, sync = self._ticks(time), is_keyframe(data), b""
        if not key and not self.frames:
            raise HvqError("a stream must start with a key frame")
        if key and self.frames:
            self._next_ticks = ticks
            sync = self._sync()
        kind = Kind.KEY_FRAME if key else Kind.PREDICTED_FRAME
        packet = self._packet(kind, signed(ticks - self._next_ticks) + data)
        self.frames += 1
        self._next_ticks = ticks + self.clock.period
        return sync + packet

    def sound(self, packet: SoundPacket) -> bytes:
        if self._sound is None:
            raise HvqError("the stream has no sound track")
        if not 0 <= packet.samples <= syntax.MAX_SOUND_SAMPLES:
            raise HvqError(f"a sound packet cannot hold {packet.samples} samples")
        gap = signed(check_position(packet.position) - self._sound_position)
        length = signed(packet.samples - syntax.USUAL_SOUND_SAMPLES)
        self._sound_position = packet.position + packet.samples
        return self._packet(Kind.SOUND, gap + length + packet.data)

    def end(self, time: float | Fraction | None = None, *, index: bool = True) -> bytes:
        """The last frame shows until `time`; for a nominal period, if that is None or too early."""
        ticks = self._next_ticks if time is None else self.clock.ticks(time)
        if ticks <= self._next_ticks - self.clock.period:
            ticks = self._next_ticks
        entries = len(self._index) // syntax.OFFSET_BYTES if index else 0
        table = self._packet(Kind.INDEX, bytes(self._index)) if index else b""
        end = End(self.size, self.frames, entries, ticks, self._sound_position)
        return table + self._packet(Kind.END, end.pack())

    def _ticks(self, time: float | Fraction | None) -> int:
        if self.frames:
            return self._ticks_after(self._next_ticks - self.clock.period, time)
        return self._next_ticks if time is None else self.clock.ticks(time)

    def _ticks_after(self, last: int, time: float | Fraction | None) -> int:
        if time is None:
            return last + self.clock.period
        if (ticks := self.clock.ticks(time)) <= last:
            raise HvqError(
                f"frame times must rise, but {float(time):g} s follows "
                f"{self.clock.seconds(last):g} s; a frame whose time is None is timed by fps"
            )
        return ticks

    def _sync(self) -> bytes:
        self._add_to_index()
        sync = Sync(
            self.size, self.clock, self.frames, self._next_ticks, self._sound, self._sound_position
        )
        coded = self._packet(Kind.SYNC, sync.pack())
        if self._metadata and not self.frames:
            coded += self._packet(Kind.METADATA, self._metadata)
        if self._codebook and self.size >= self._codebook_due:
            self._codebook_due = self.size + CODEBOOK_SPACING * len(self._codebook)
            coded += self._packet(Kind.CODEBOOK, self._codebook)
        return coded

    def _add_to_index(self) -> None:
        """A full index drops every second entry, so an endless stream takes bounded memory."""
        width = syntax.OFFSET_BYTES
        if len(self._index) == syntax.MAX_INDEX_ENTRIES * width:
            kept = range(0, len(self._index), 2 * width)
            self._index = bytearray().join(self._index[at : at + width] for at in kept)
            self._index_stride *= 2
        if self._syncs % self._index_stride == 0:
            self._index += self.size.to_bytes(width, "little")
        self._syncs += 1

    def _packet(self, kind: Kind, payload: bytes) -> bytes:
        if len(payload) > (limit := syntax.PAYLOAD_LIMITS.get(kind, syntax.MAX_PAYLOAD)):
            raise HvqError(f"a packet of {len(payload)} bytes is over the limit of {limit}")
        packet, self._chain = syntax.seal(kind, payload, self._chain)
        self.size += len(packet)
        return packet


def _packed(metadata: Metadata, version: int) -> bytes:
    """Empty, with a notice, where the stream cannot hold it."""
    payload = metadata.pack()
    if not payload or (version > 1 and len(payload) <= syntax.MAX_METADATA_PAYLOAD):
        return payload
    cause = "format 1 holds no metadata" if version == 1 else "the metadata is over 1 MiB"
    warnings.warn(f"{cause}; left out: {', '.join(metadata.present)}", HvqWarning, stacklevel=3)
    return b""
