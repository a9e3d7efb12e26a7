"""Writes coded packets to one file, or to a row of files that each play alone."""

import math
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple, Self

from ..container.metadata import NO_METADATA, Metadata
from ..container.packets import FramePacket, Packet, SoundPacket, SoundTrack
from ..container.syntax import SOUND_RATE
from ..container.writer import PacketWriter
from ..errors import HvqError
from ..vq.codebook import Codebook
from .naming import Names

RUN_UP = 3840  # Opus settles in 80 ms (RFC 7845), so a file repeats that much of the last one's
MAX_PRE_SKIP = 0xFFFF
LATE_SOUND_SECONDS = 5.0  # how long a file stays open for its sound, after its last frame
RECENT_PACKETS = 3000  # a minute
ROUNDING_SECONDS = 1e-6


class Form(NamedTuple):
    """What stays the same throughout a file."""

    fps: float | Fraction
    version: int
    codebook: Codebook | None
    sound: SoundTrack | None


class Part:
    """One file. It is given packets on the recording's clock, and times them from `begin`."""

    def __init__(self, writer: PacketWriter, begin: float) -> None:
        self.writer, self.begin, self.end = writer, begin, math.inf

    def write(self, packet: Packet) -> None:
        if isinstance(packet, FramePacket):
            self.writer.write_frame(packet.data, packet.time - self.begin)
        elif (room := _position(self.end) - packet.position) > 0:
            position = packet.position - round(self.begin * SOUND_RATE)
            self.writer.write(SoundPacket(packet.data, position, int(min(packet.samples, room))))

    def close(self) -> None:
        self.writer.close(self.end - self.begin if self.end < math.inf else None)


class Recording:
    """A new file starts at the first key frame of each `length` seconds.

    Every file is playable at every moment, and is finished however the `with` block is left.
    """

    def __init__(self, names: Names, form: Form, length: float | None = None) -> None:
        self.form, self._names, self._length = form, names, length
        self.date_of: Callable[[float], datetime] = lambda seconds: datetime.now(UTC)
        self.request_keyframe: Callable[[], object] = bool
        self.frames = self.files = self._closed_bytes = 0
        self.end: float | None = None  # when the last frame stops showing, if the caller knows
        self._origin = self._time = self._sound_end = math.nan
        self._asked = 0  # the last segment that a key frame was asked for
        self._part: Part | None = None
        self._earlier: Part | None = None
        self._recent: deque[SoundPacket] = deque(maxlen=RECENT_PACKETS)
        self._held: deque[SoundPacket] = deque()  # sound that may belong to the next file

    @property
    def size(self) -> int:
        parts = filter(None, (self._earlier, self._part))
        return self._closed_bytes + sum(part.writer.muxer.size for part in parts)

    @property
    def seconds(self) -> float:
        return (self._time - self._origin if self.frames else 0) + float(1 / self.form.fps)

    def expect(self, seconds: float) -> None:
        """Call it before a frame of this time is coded, for a file to start with that very one."""
        if (segment := self._segment(seconds)) > self._asked:
            self._asked = segment
            self.request_keyframe()

    def write(self, packet: Packet) -> None:
        saved = self.frames
        try:
            if isinstance(packet, FramePacket):
                self._write_frame(packet)
            else:
                self._held.append(packet)
                self._release()
        except HvqError as error:
            if isinstance(error.__cause__, BrokenPipeError):
                raise error.__cause__ from None
            kept = f"; what was recorded before is playable (frames: {saved})" if saved else ""
            raise HvqError(f"{error}{kept}") from error

    def change(self, form: Form) -> None:
        """The packets that follow go to a new file."""
        self.close()
        self.form = form
        self._recent.clear()

    def close(self) -> None:
        try:
            self._release(everything=True)
        finally:
            self._held.clear()
            try:
                self._close_earlier()
            finally:
                self._earlier, self._part = self._part, None
                if self._earlier and self.end is not None:
                    self._earlier.end = self.end
                self._close_earlier()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            self.close()
        except HvqError as error:  # Ctrl-C ends a whole pipeline
            if not failure and not isinstance(error.__cause__, BrokenPipeError):
                raise

    def _segment(self, seconds: float) -> int:
        if not self._length or not self.frames:
            return 0
        return math.floor((seconds - self._origin + ROUNDING_SECONDS) / self._length)

    def _write_frame(self, packet: FramePacket) -> None:
        if not self.frames:
            self._origin = packet.time
        if not self._part or self._segment(packet.time) > self._segment(self._part.begin):
            if packet.key:
                self._begin(packet.time)
            else:
                self.expect(packet.time)
        if self._part:
            self._time = packet.time
            self._release()
            self._part.write(packet)
            self.frames += 1
        if self._earlier and packet.time > self._earlier.end + LATE_SOUND_SECONDS:
            self._close_earlier()

    def _begin(self, seconds: float) -> None:
        self._time = seconds
        self._release()
        self._close_earlier()
        cut = round(seconds * SOUND_RATE)
        if not self._part:
            self._recent.extend(self._held)
            self._held.clear()
        run_up = _run_up(self._recent, cut)
        fps, version, codebook, sound = self.form
        date = self.date_of(seconds)
        writer = PacketWriter(
            self._names.next(date),
            fps,
            sound=sound and _track_from(sound, cut, run_up),
            codebook=codebook,
            version=version,
            metadata=Metadata(creation_time=date) if version > 1 else NO_METADATA,
        )
        self._earlier, self._part = self._part, Part(writer, seconds)
        self.files += 1
        self._asked = max(self._asked, self._segment(seconds))
        for packet in run_up:
            self._part.write(packet)
        if self._earlier:
            self._earlier.end = seconds
            if not sound or self._sound_end >= cut:
                self._close_earlier()

    def _release(self, everything: bool = False) -> None:
        """Writes the sound whose file is known."""
        while self._part and self._held:
            packet = self._held[0]
            end = packet.position + packet.samples
            may_be_cut = self._segment(end / SOUND_RATE) > self._segment(self._part.begin)
            if may_be_cut and end > self._time * SOUND_RATE and not everything:
                return
            self._recent.append(self._held.popleft())
            self._sound_end = end
            self._part.write(packet)
            if self._earlier:
                self._earlier.write(packet)
                if end >= _position(self._earlier.end):
                    self._close_earlier()

    def _close_earlier(self) -> None:
        part, self._earlier = self._earlier, None
        if part:
            try:
                part.close()
            finally:
                self._closed_bytes += part.writer.muxer.size


def _position(seconds: float) -> float:
    return round(seconds * SOUND_RATE) if seconds < math.inf else seconds


def _run_up(recent: deque[SoundPacket], cut: int) -> list[SoundPacket]:
    """What a file that starts at position `cut` begins with: one packet or more, if any is near."""
    near = [packet for packet in recent if packet.position >= cut - MAX_PRE_SKIP]
    return [each for each in near if each.position + each.samples > cut - RUN_UP] or near[-1:]


def _track_from(track: SoundTrack, cut: int, run_up: list[SoundPacket]) -> SoundTrack:
    """Its pre-skip covers the run-up, so that other formats leave it out too."""
    start = max(track.start, cut)
    if not run_up or run_up[0].position >= start - track.pre_skip:
        return SoundTrack(track.head, start - cut)
    pre_skip = min(start - run_up[0].position, MAX_PRE_SKIP).to_bytes(2, "little")
    return SoundTrack(track.head[:10] + pre_skip + track.head[12:], start - cut)
