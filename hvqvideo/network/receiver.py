"""Decodes a live stream on a thread of its own, so that reading may be slow."""

import math
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..codec.header import read_sequence
from ..container.packets import CodebookPacket, FramePacket, SoundPacket, SoundTrack
from ..container.syntax import SOUND_RATE
from ..decoder.decoder import Block, Decoder
from ..errors import DamagedError, HvqError, HvqWarning
from ..frame import Frame
from ..video.reader import check_pixels
from ..vq.codebook import Codebook
from . import protocol
from .connection import CLOSE_SECONDS, POLL_SECONDS, Connection
from .inbox import Inbox, Start

BACKLOG_FRAMES = 64
BACKLOG_PIXELS = 64 * 1920 * 1080
BACKLOG_SOUNDS = 100


class Decoding(NamedTuple):
    """Checked options for a live stream's decoder."""

    threads: int
    codebook: Codebook | None = None
    max_pixels: int | None = None


class Picture(NamedTuple):
    """A frame, with what the player's overlays tell of it."""

    frame: Frame
    coded_bytes: int
    blocks: list[Block]


class Receiver:
    """Holds a short backlog of pictures, and drops it when the reader falls further behind."""

    def __init__(self, connection: Connection, decoding: Decoding, newest: bool = False) -> None:
        self.connection, self._decoding = connection, decoding
        self._room = 1 if newest else BACKLOG_FRAMES
        self._inbox = Inbox(connection)
        # With positions on the pictures' clock.
        self.sounds: deque[tuple[SoundTrack, SoundPacket]] = deque(maxlen=BACKLOG_SOUNDS)
        self.wants_blocks = False
        self.first: Frame | None = None
        self._backlog: deque[Picture] = deque()
        self._ended = self._broken = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="hvq decode", daemon=True)
        self._thread.start()

    @property
    def exhausted(self) -> bool:
        """Whether no picture will ever come again. Raises the failure that is the reason."""
        with self._changed:
            if self._backlog or not self._ended:
                return False
        if self._failure:
            raise self._failure
        return True

    def take(self, timeout: float) -> Picture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self._ended, timeout)
            return self._backlog.popleft() if self._backlog else None

    def await_first(self) -> Frame:
        while self.first is None:
            if self.exhausted and self.first is None:
                raise HvqError(f"{self.connection.name} ended without sending a frame")
            with self._changed:
                self._changed.wait_for(lambda: self.first or self._ended, POLL_SECONDS)
        return self.first

    def close(self) -> None:
        self._inbox.close()
        if threading.current_thread() is not self._thread:  # a finalizer may run on any
            self._thread.join(CLOSE_SECONDS)

    def _run(self) -> None:
        try:
            for picture in self._pictures():
                self._add(picture)
        except Exception as error:
            self._failure = error
        finally:
            self._inbox.close()
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _add(self, picture: Picture) -> None:
        frame = picture.frame
        room = min(self._room, BACKLOG_PIXELS // (frame.width * frame.height))
        with self._changed:
            if len(self._backlog) >= room:
                self._backlog.clear()
            self._backlog.append(picture)
            self.first = self.first or frame
            self._changed.notify_all()

    def _pictures(self) -> Iterator[Picture]:
        timeline, track, threads = _Timeline(), None, self._decoding.threads
        for event in self._inbox:
            if isinstance(event, Start):
                timeline.restart(event.fps)
                track = event.sound
                self._decoder = Decoder(threads=threads, codebook=self._decoding.codebook)
            elif isinstance(event, CodebookPacket):  # only ever ahead of a key frame
                self._decoder = Decoder(threads=threads, codebook=Codebook.from_bytes(event.data))
            elif isinstance(event, SoundPacket):
                if track and (packet := timeline.place_sound(event)):
                    self.sounds.append((track, packet))
            elif frame := self._decode(event):
                frame.time = timeline.place(event.time)
                if frame.time is not None:
                    blocks = self._decoder._blocks() if self.wants_blocks else []
                    yield Picture(frame, len(event.data), blocks)

    def _decode(self, packet: FramePacket) -> Frame | None:
        if self._broken and not packet.key:
            return None
        try:
            if packet.key and (limit := self._decoding.max_pixels):
                check_pixels(self.connection.name, read_sequence(packet.data), limit)
            frame, self._broken = self._decoder.decode(packet.data), False
        except DamagedError as error:
            self._broken = True
            if self.connection.has_status:
                self.connection.request_keyframe()
            warnings.warn(f"{error}; waiting for a key frame", HvqWarning, stacklevel=1)
            return None
        return frame


class _Timeline:
    """The server's times, shifted to go on rising when a restarted server begins again."""

    def __init__(self) -> None:
        self._latest = -math.inf
        self._shift = self._period = 0.0
        self._fresh = True

    def restart(self, fps: Fraction) -> None:
        self._period, self._fresh = float(1 / fps), True

    def place_sound(self, packet: SoundPacket) -> SoundPacket | None:
        """None until a frame has settled the shift."""
        shift = round(self._shift * SOUND_RATE)
        return None if self._fresh else packet._replace(position=packet.position + shift)

    def place(self, seconds: float) -> float | None:
        """A frame's time, or None for a picture that was only coded again."""
        step = seconds + self._shift - self._latest
        if self._fresh and step <= 0:
            self._shift = self._latest + self._period - seconds
        repeat = not self._fresh and step < protocol.REPEAT_LIMIT_SECONDS
        self._latest, self._fresh = seconds + self._shift, False
        return None if repeat else self._latest
