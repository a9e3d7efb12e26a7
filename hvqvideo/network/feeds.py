"""The codings of the source that a server keeps going, each with its encoder."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..codec.header import is_keyframe
from ..container.packets import FramePacket
from ..encoder.encoder import Encoder
from ..frame import Frame
from ..settings import Settings

NO_KEY_FRAMES = 2**31 - 1
DEMAND_MEMORY_SECONDS = 3.0
KEY_SECONDS = 1.0  # a reduced feed may always spend a full key frame's bytes in this time
LEAST_FRAME_BYTES = 400  # below this, fewer frames look better than emptier ones
FRAME_OVERHEAD_BYTES = 20  # the container's and the WebSocket's
BLANK_FRAME_BYTES = 64  # no frame with nothing in it is larger
SHARED_KEY_SHARE = 0.5  # of the rate, for a key frame that only a newcomer needs
RATE_TOLERANCE = 0.03


class Feed:
    """The source, coded as the user asked. The event loop sets what is wanted; `code` obeys."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.wanted = self.key_wanted = False  # for as long as viewers need them
        self.key_requested = False  # once
        self.time = -math.inf  # of the last frame coded
        self._encoder: Encoder | None = None
        self._lock = threading.Lock()

    def prepare(self, frame: Frame) -> Encoder:
        """Raises if the settings do not suit a picture of this size."""
        if self._encoder is None:
            options = {k: v for k, v in vars(self.settings).items() if k != "lookahead"}
            self._encoder = Encoder(frame.width, frame.height, **options)
        return self._encoder

    def set_rate(self, rate: dict[str, Any]) -> None:
        with self._lock:
            if self._encoder:
                self._encoder.set_rate(**rate)
            self.settings = replace(self.settings, **rate)

    def needs(self, frame: Frame) -> bool:
        """A frame is coded twice only to make a key frame of it."""
        assert frame.time is not None
        again = self.key_wanted and frame.time == self.time
        return self.wanted and (frame.time > self.time or again)

    def code(self, frame: Frame, deliver: Callable[["Feed", FramePacket], None]) -> None:
        """Any thread may call this: packets are delivered in the order of their coding."""
        assert frame.time is not None
        with self._lock:
            if not self.needs(frame):
                return
            key = self.key_wanted or self.key_requested
            self.key_wanted = self.key_requested = False
            data = self._encode(frame, key)
            self.time = frame.time
            deliver(self, FramePacket(data, frame.time, is_keyframe(data)))

    def _encode(self, frame: Frame, key: bool) -> bytes:
        encoder = self.prepare(frame)
        if key:
            encoder.request_keyframe()
        return encoder.encode(frame)


class ReducedFeed(Feed):
    """The source at `rate` bytes a second, which may change from one frame to the next."""

    def __init__(self, settings: Settings, rate: float) -> None:
        # Nothing is lost on the way, so a key frame is only ever made for someone who joins.
        own: dict[str, Any] = {"qp": None, "bpp": None, "keyframe_interval": NO_KEY_FRAMES}
        super().__init__(replace(settings, **own, bitrate=None, threads=1))
        self.rate, self._bitrate = rate, 0.0

    def set_rate(self, rate: dict[str, Any]) -> None:
        """The user's rate only caps this one, which is the audience's business."""

    def needs(self, frame: Frame) -> bool:
        assert frame.time is not None
        too_soon = frame.time - self.time < LEAST_FRAME_BYTES / self.rate
        thinned = too_soon and self.rate < LEAST_FRAME_BYTES * min(self.settings.fps, 30)
        return super().needs(frame) and (self.key_wanted or not thinned)

    def _encode(self, frame: Frame, key: bool) -> bytes:
        fps = float(self.settings.fps)
        payload = self.rate - FRAME_OVERHEAD_BYTES * min(fps, self.rate / LEAST_FRAME_BYTES)
        if key and self._encoder:
            payload *= SHARED_KEY_SHARE
        bitrate = 8 * max(payload, BLANK_FRAME_BYTES * max(fps, 2))
        if abs(bitrate - self._bitrate) > RATE_TOLERANCE * bitrate:
            self._bitrate = bitrate
            self.prepare(frame).set_rate(bitrate=bitrate)
        return super()._encode(frame, key)


class Demand:
    """What the full picture asks of a link, in bytes."""

    def __init__(self) -> None:
        self.key_bytes = 0
        self._bytes = self._seconds = 0.0
        self._time = math.inf

    def observe(self, packet: FramePacket) -> None:
        seconds, self._time = packet.time - self._time, packet.time
        if packet.key:
            self.key_bytes = len(packet.data)
        elif seconds > 0:
            kept = math.exp(-seconds / DEMAND_MEMORY_SECONDS)
            self._bytes = self._bytes * kept + len(packet.data)
            self._seconds = self._seconds * kept + seconds

    def rate(self, settings: Settings) -> float:
        if settings.bitrate:
            return settings.bitrate / 8
        return max(
            self._bytes / self._seconds if self._seconds else 0, self.key_bytes / KEY_SECONDS
        )
