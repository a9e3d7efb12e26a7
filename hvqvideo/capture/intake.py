"""Reads a stream's packets on a thread of its own, so that each one's time of arrival is true."""

import threading
import time
from collections import deque
from typing import Any, NamedTuple

import av
from av.container import Flags, InputContainer

from ..media.pyav import TAG_OPTIONS
from .sources import POLL_SECONDS

MAX_HELD_BYTES = 1 << 28
MAX_HELD_PACKETS = 4096
OPEN_SECONDS, READ_SECONDS = 45.0, 300.0  # these only end a thread that nobody waits for any more
# By default FFmpeg studies a stream for seconds before it hands over anything.
QUICK_START = {"fpsprobesize": "0", "analyzeduration": "1"}
# The description that an RTSP camera sends says all that is needed. The timeout is the socket's.
RTSP = {"rtsp_flags": "prefer_tcp", "probesize": "32", "timeout": "15000000"}
UNTIMED_FORMATS = ("mpjpeg", "image2pipe")  # FFmpeg makes their times up


class Arrival(NamedTuple):
    packet: av.Packet
    time: float
    stamp: float | None  # when it is to be decoded, by the camera's clock
    is_picture: bool
    reported: bool  # an RTCP sender report has tied its track to the camera's clock


class Intake:
    """Connects at once. `held` gains the packets from the first picture on, for `pop` to take."""

    def __init__(self, url: str, sound: bool) -> None:
        self.held: deque[Arrival] = deque()
        self.opened = self.ended = False
        self.failure: Exception | None = None
        self.video: Any = None  # these two are streams
        self.audio: Any = None
        self.format, self.finite = "", False
        self.keys = 0  # key frames in `held`
        self._bytes, self._abandoned = 0, False
        self._container: InputContainer | None = None
        self._changed = threading.Condition()
        reader = threading.Thread(target=self._run, args=(url, sound), name="hvq intake")
        reader.daemon = True  # a read cannot be interrupted
        reader.start()

    @property
    def full(self) -> bool:
        return self._bytes >= MAX_HELD_BYTES or len(self.held) >= MAX_HELD_PACKETS

    def peek(self) -> list[Arrival]:
        with self._changed:
            return list(self.held)

    def pop(self) -> Arrival | None:
        """Waits briefly."""
        with self._changed:
            self._changed.wait_for(lambda: self.held or self.ended, POLL_SECONDS)
            if not self.held:
                return None
            arrival = self.held.popleft()
            self._count(arrival, -1)
            return arrival

    def close(self) -> None:
        """No stream or packet may be used after this. The connection ends when its read returns."""
        with self._changed:
            self._abandoned = True
            self._changed.notify_all()

    def _run(self, url: str, sound: bool) -> None:
        try:
            self._read(self._open(url, sound))
        except Exception as error:
            self.failure = error
        with self._changed:
            self.ended = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._abandoned)
        if self._container:
            self._container.close()

    def _open(self, url: str, sound: bool) -> InputContainer:
        options = QUICK_START | (RTSP if url.lower().startswith("rtsp") else {})
        timeout = None if url.startswith(("pipe:", "file:")) else (OPEN_SECONDS, READ_SECONDS)
        container = av.open(url, "r", container_options=options, timeout=timeout, **TAG_OPTIONS)
        self._container = container
        container.flags &= ~Flags.gen_pts.value  # which would hold packets back
        self.format, self.finite = container.format.name, bool(container.duration)
        self.video = next(iter(container.streams.video), None)
        if sound:
            self.audio = next((s for s in container.streams.audio if s.codec_context), None)
        self.opened = True
        return container

    def _read(self, container: InputContainer) -> None:
        if self.video is None:
            return
        timed = not (
            self.format in UNTIMED_FORMATS
            or self.format.endswith("_pipe")
            or av.format.Flags.no_timestamps in av.format.Flags(container.format.flags)
        )
        pictured, reported = False, set()
        for packet in container.demux([self.video, self.audio] if self.audio else [self.video]):
            is_picture = packet.stream_index == self.video.index
            if not packet.size or not (pictured := pictured or is_picture):
                continue
            ticks = packet.pts if packet.dts is None else packet.dts
            stamp = float(ticks * packet.time_base) if timed and ticks is not None else None
            if packet.has_sidedata("prft"):  # which only the first frame of an RTP packet has
                reported.add(is_picture)
            now = time.perf_counter()
            arrival = Arrival(packet, now, stamp, is_picture, is_picture in reported)
            with self._changed:
                self.held.append(arrival)
                self._count(arrival, 1)
                self._changed.wait_for(lambda: self._abandoned or not self.full)
                if self._abandoned:
                    return

    def _count(self, arrival: Arrival, sign: int) -> None:
        self._bytes += sign * arrival.packet.size
        self.keys += sign * (arrival.is_picture and arrival.packet.is_keyframe)
        self._changed.notify_all()
