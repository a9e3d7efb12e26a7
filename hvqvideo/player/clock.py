"""The clock that playback follows."""

import time


class Clock:
    """A stream's time, which runs with the system's unless stopped."""

    def __init__(self) -> None:
        self.running = False
        self._floor = 0.0
        self._origin = 0.0  # when, by time.perf_counter, the stream's time is zero

    def now(self) -> float:
        return max(self._floor, time.perf_counter() - self._origin) if self.running else self._floor

    def set(self, seconds: float, running: bool) -> None:
        self._floor, self._origin, self.running = seconds, time.perf_counter() - seconds, running

    def stop(self) -> None:
        self.set(self.now(), running=False)

    def close(self) -> None:
        self.stop()
