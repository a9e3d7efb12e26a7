"""Reads packets a little ahead of playback, on a thread, so that a slow pipe freezes no window."""

import threading
from collections import deque
from collections.abc import Iterator

from ..container.packets import FramePacket, Packet, SoundPacket

AHEAD_SECONDS = 2.0
AHEAD_FRAMES = 600


class ReadAhead:
    """Sorts packets into frames, and into `sound` if that is given."""

    def __init__(self, packets: Iterator[Packet], sound: deque[SoundPacket] | None) -> None:
        self._frames: deque[FramePacket] = deque()
        self._sound = sound
        self._ended = self._closed = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._read, args=[packets], name="hvq read", daemon=True).start()

    @property
    def exhausted(self) -> bool:
        """Whether no frame will ever come again. Raises the failure that is the reason."""
        if not self._ended or self._frames:
            return False
        if self._failure:
            raise self._failure
        return True

    def peek(self, timeout: float | None) -> FramePacket | None:
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._ended, timeout)
            return self._frames[0] if self._frames else None

    def pop(self) -> FramePacket:
        with self._changed:
            self._changed.notify_all()
            return self._frames.popleft()

    def close(self) -> None:
        """Once this returns, no packet is added."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _has_room(self) -> bool:
        frames = self._frames
        span = frames[-1].time - frames[0].time if frames else 0
        return self._closed or (span < AHEAD_SECONDS and len(frames) < AHEAD_FRAMES)

    def _read(self, packets: Iterator[Packet]) -> None:
        try:
            for packet in packets:
                with self._changed:
                    self._changed.wait_for(self._has_room)
                    if self._closed:
                        return
                    if isinstance(packet, FramePacket):
                        self._frames.append(packet)
                        self._changed.notify_all()
                    elif self._sound is not None:
                        self._sound.append(packet)
        except Exception as error:
            self._failure = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()
