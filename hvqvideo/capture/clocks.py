"""Puts a device's clock on ours."""

import math
from collections import deque

CATCH_UP_SECONDS = 1.0
RESTART_SECONDS = 1.0  # a clock that is suddenly out by this much has been set


class Follower:
    """Follows the `offset` that turns a device's stamps into our times, as the two clocks drift.

    Nothing arrives before it is made, so the least delay of late is the best estimate: delays in a
    network or a queue leave it alone. The offset moves there gradually, unless it is out by `leap`.
    """

    def __init__(self, memory: float, leap: float = math.inf) -> None:
        self.offset = math.nan
        self._memory, self._leap = memory, leap
        self._least: deque[tuple[float, float]] = deque()  # arrivals, and their rising delays
        self._stamp, self._arrival = -math.inf, math.nan

    def observe(self, stamp: float, arrival: float) -> float:
        """Returns the time of `stamp`."""
        delay, least = arrival - stamp, self._least
        restarted = stamp < self._stamp - RESTART_SECONDS or delay < self.offset - RESTART_SECONDS
        while least and (restarted or least[-1][1] >= delay):
            least.pop()
        least.append((arrival, delay))
        while least[0][0] < arrival - self._memory:
            least.popleft()
        error = least[0][1] - self.offset
        if restarted or not abs(error) < self._leap:
            self.offset = least[0][1]
        else:
            patience = self._memory if error > 0 else CATCH_UP_SECONDS
            self.offset += error * min(1, max(0, arrival - self._arrival) / patience)
        self._stamp, self._arrival = stamp, arrival
        return stamp + self.offset

    def start_at(self, delay: float, arrival: float) -> None:
        """Forgets the past, for a caller that knows better."""
        self.offset, self._arrival = delay, arrival
        self._least = deque([(arrival, delay)])
