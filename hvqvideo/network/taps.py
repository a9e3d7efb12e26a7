"""The full-quality packets, for whoever records them in the server's own process."""

import threading
from collections.abc import Callable

from ..container.packets import FramePacket, Packet
from .protocol import REPEAT_STEP_SECONDS

Tap = Callable[[Packet], None]


class Taps:
    """Each tap is called by one thread at a time, from a key frame on, with times that rise."""

    def __init__(self) -> None:
        self._started: dict[Tap, bool] = {}
        self._time = float("-inf")
        self._lock = threading.RLock()

    def __bool__(self) -> bool:
        return bool(self._started)

    def add(self, tap: Tap) -> None:
        with self._lock:
            self._started[tap] = False

    def remove(self, tap: Tap) -> None:
        with self._lock:
            del self._started[tap]

    def send(self, packet: Packet) -> None:
        with self._lock:
            if isinstance(packet, FramePacket):
                self._time = max(packet.time, self._time + REPEAT_STEP_SECONDS)
                packet = packet._replace(time=self._time)
                if packet.key:
                    self._started = dict.fromkeys(self._started, True)
            for tap, started in list(self._started.items()):
                if started:
                    tap(packet)
