"""Whether frames are still coming."""

import time
from collections import deque
from fractions import Fraction

from .protocol import LIVE, LOST, STALLED

STALL_SECONDS = 2.0
STALL_PERIODS = 2.5  # for a source that is always slower than that


class Pulse:
    def __init__(self, fps: float | Fraction) -> None:
        self.lost = False  # set by whoever knows that the source is gone; a frame clears it
        self._period = 1 / float(fps)
        self._last: float | None = None
        self._intervals = deque([0.0, 0.0], maxlen=2)  # two, so that one outage sets no habit

    def beat(self) -> None:
        now = time.perf_counter()
        if self._last is not None:
            self._intervals.append(now - self._last)
        self._last, self.lost = now, False

    def read(self) -> tuple[str, float]:
        """The source's state, and the seconds since its newest frame."""
        age = 0.0 if self._last is None else time.perf_counter() - self._last
        if self.lost:
            return LOST, age
        usual = max(self._period, min(self._intervals[0], self._intervals[1]))
        return STALLED if age > max(STALL_SECONDS, STALL_PERIODS * usual) else LIVE, age
