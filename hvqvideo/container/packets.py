"""What a stream holds, as plain values."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from ..errors import DamagedError, HvqError
from ..settings import check_positive
from . import syntax
from .metadata import Metadata
from .syntax import Cursor, signed, unsigned

# Microseconds, MPEG's 90 kHz and the sound's 48 kHz are all whole numbers of these ticks.
COMMON_TIMESCALE = 18_000_000
MAX_FPS_TERM = 1_000_000
OPUS_MAGIC = b"OpusHead"
OPUS_HEAD_BYTES = 19
OPUS_TABLE_START = 21


@lru_cache(maxsize=16)  # a server asks the same for each of its viewers
def _rounded_product(seconds: float | Fraction, timescale: int) -> int:
    if not isinstance(seconds, float):
        return round(Fraction(seconds) * timescale)
    numerator, denominator = seconds.as_integer_ratio()  # the same, at a fraction of the cost
    whole, rest = divmod(numerator * timescale, denominator)
    return whole + (2 * rest + (whole & 1) > denominator)


class Clock(NamedTuple):
    """Ticks in a second, and ticks from one frame to the next at the nominal rate."""

    timescale: int
    period: int

    @classmethod
    def for_rate(cls, fps: float | Fraction) -> "Clock":
        if not 1 / syntax.MAX_FRAME_PERIOD <= check_positive("fps", fps) <= syntax.MAX_FPS:
            raise HvqError(f"fps must lie between one a day and {syntax.MAX_FPS}, not {fps}")
        period = (1 / Fraction(float(fps))).limit_denominator(MAX_FPS_TERM)
        timescale = math.lcm(period.denominator, COMMON_TIMESCALE)
        if timescale > syntax.MAX_TIMESCALE:
            timescale = COMMON_TIMESCALE // period.denominator * period.denominator
        return cls(timescale, int(period * timescale))

    @property
    def fps(self) -> Fraction:
        return Fraction(self.timescale, self.period)

    def ticks(self, seconds: float | Fraction) -> int:
        if not -syntax.MAX_SECONDS < seconds < syntax.MAX_SECONDS:
            raise HvqError(f"a time must lie within {syntax.MAX_SECONDS} s of zero, not {seconds}")
        return _rounded_product(seconds, self.timescale)

    def seconds(self, ticks: int) -> float:
        if abs(ticks) > syntax.MAX_SECONDS * self.timescale:
            raise DamagedError("a time is out of range")
        return ticks / self.timescale


@dataclass(frozen=True)
class SoundTrack:
    """An Opus track. Positions count samples at 48 kHz from time zero of the frames' clock."""

    head: bytes  # the OpusHead of RFC 7845, which FFmpeg calls extradata
    start: int  # the position of the first sample to be heard; the pre-skip comes before it

    def __post_init__(self) -> None:
        if len(self.head) < OPUS_HEAD_BYTES or not self.head.startswith(OPUS_MAGIC):
            raise DamagedError("the sound track has no Opus header")
        if not 1 <= self.channels <= syntax.MAX_CHANNELS:
            raise DamagedError(f"sound has 1 to {syntax.MAX_CHANNELS} channels: {self.channels}")
        if len(self.head) > OPUS_TABLE_START + self.channels:
            raise DamagedError("the sound track's Opus header is too long")
        check_position(self.start)

    @property
    def channels(self) -> int:
        return self.head[9]

    @property
    def pre_skip(self) -> int:
        return int.from_bytes(self.head[10:12], "little")


def check_position(position: int) -> int:
    if abs(position) > syntax.MAX_SECONDS * syntax.SOUND_RATE:
        raise DamagedError("a position in the sound is out of range")
    return position


class FramePacket(NamedTuple):
    data: bytes
    time: float
    key: bool


class SoundPacket(NamedTuple):
    data: bytes
    position: int  # of the first sample that it decodes to
    samples: int  # how many of them count: in the last packet, fewer than it holds


class CodebookPacket(NamedTuple):
    data: bytes


class Damage(NamedTuple):
    """Bytes `start` to `end` of a stream could not be used."""

    start: int
    end: int
    reason: str
    frames_lost: int | None  # None where nothing after the damage tells

    def __str__(self) -> str:
        if self.end == 0:  # found by the decoder, which knows no offsets
            return self.reason
        place = f"bytes {self.start} to {self.end}" if self.end > self.start else f"byte {self.end}"
        lost = {None: "", 0: "; no frame lost", 1: "; 1 frame lost"}.get(
            self.frames_lost, f"; {self.frames_lost} frames lost"
        )
        return f"{place}: {self.reason}{lost}"


class Sync(NamedTuple):
    """A place where reading can begin: it repeats all that a reader must know."""

    offset: int
    clock: Clock
    frames: int  # how many were written before it
    ticks: int  # the next frame's time is coded against this
    sound: SoundTrack | None
    sound_position: int  # the next sound packet's position is coded against this

    def pack(self) -> bytes:
        fields = [*map(unsigned, self.clock), unsigned(self.frames), signed(self.ticks)]
        if self.sound is None:
            return b"".join([*fields, unsigned(0)])
        fields += [unsigned(len(self.sound.head)), self.sound.head, signed(self.sound.start)]
        return b"".join([*fields, signed(self.sound_position)])

    @classmethod
    def unpack(cls, payload: bytes, offset: int) -> "Sync":
        fields = Cursor(payload)
        timescale, period = fields.unsigned(), fields.unsigned()
        if not 0 < timescale <= min(syntax.MAX_TIMESCALE, period * syntax.MAX_FPS):
            raise DamagedError("the time base is out of range")
        if period > timescale * syntax.MAX_FRAME_PERIOD:
            raise DamagedError("the frame rate is out of range")
        frames, ticks, head = fields.unsigned(), fields.signed(), fields.take(fields.unsigned())
        sound = SoundTrack(head, fields.signed()) if head else None
        position = check_position(fields.signed()) if head else 0
        return cls(offset, Clock(timescale, period), frames, ticks, sound, position)


class End(NamedTuple):
    """The last packet of a finished stream."""

    offset: int  # where the writer put it: the index holds only if it is still there
    frames: int
    index_entries: int
    ticks: int  # when the last frame stops showing
    sound_position: int  # just past the last sample

    def pack(self) -> bytes:
        return b"".join([*map(unsigned, self[:3]), *map(signed, self[3:])])

    @classmethod
    def unpack(cls, payload: bytes) -> "End":
        fields = Cursor(payload)
        offset, frames, entries = fields.unsigned(), fields.unsigned(), fields.unsigned()
        if entries > syntax.MAX_INDEX_ENTRIES:
            raise DamagedError(f"the index claims {entries} entries")
        return cls(offset, frames, entries, fields.signed(), check_position(fields.signed()))


Packet: TypeAlias = FramePacket | SoundPacket
Event: TypeAlias = Packet | CodebookPacket | Metadata | Sync | End | Damage
