"""What one viewer's link carries, judged by how late the marks in its stream are answered.

Buffers along the way can hide many seconds of video, and lose nothing, so delay is the only sign
of a full link. Rates are in bytes a second. The caller gives the time, so a test can simulate it.
"""

import math
from collections import deque
from itertools import takewhile
from typing import NamedTuple

LEAST_WINDOW, MOST_WINDOW = 4 << 10, 4 << 20
WINDOW_GAIN = 1.5  # over what was answered in a round trip, so that the window can grow
WINDOW_SLACK_SECONDS = 0.05
ROUND_TRIP_MEMORY_SECONDS = 10.0  # a longer route is accepted after one or two of these
HISTORY_ANSWERS = 256

LEAST_RATE = 2000
QUEUE_SECONDS = 0.15  # a delay that lasts this long is a queue; a shorter one is a large frame
CAPACITY_SECONDS = 0.4
TOLERATED_DELAY = 0.04
SMALL_FRAME_BYTES = 400  # the time that these take is no queue either
SHARE, LEAST_SHARE = 0.85, 0.5  # of the capacity: with no queue, and while a long one drains
# The rate creeps up just after a queue, when the limit is near, and ever faster while none forms.
LEAST_GROWTH, GROWTH_GAIN, MOST_GROWTH = 0.05, 0.1, 1.0
NO_GROWTH_DELAY = 0.08


class _Mark(NamedTuple):
    queued: float  # when its data was ready to go
    sent: float
    size: int  # bytes since the mark before


class _Answer(NamedTuple):
    at: float
    size: int
    busy: float  # how long the link took over these bytes
    delay: float  # from being queued, beyond the round trip


class Link:
    def __init__(self, now: float) -> None:
        self.rate: float = LEAST_RATE  # what the link is trusted to carry, once `steer` is called
        self.window = LEAST_WINDOW  # the most bytes that may be unanswered
        self.unanswered = self.unmarked = 0  # bytes
        self.last_mark = self._began = self._calm_since = self._steered = self._epoch = now
        self._marks: deque[_Mark] = deque()
        self._answers: deque[_Answer] = deque(maxlen=HISTORY_ANSWERS)
        self._round_trips = [math.inf, math.inf]  # the least in the last epoch, and in this one
        self._congested = False

    @property
    def round_trip(self) -> float:
        least = min(self._round_trips)
        return least if least < math.inf else 0.0

    @property
    def idle(self) -> bool:
        return not self._marks

    def send(self, size: int) -> None:
        self.unanswered += size
        self.unmarked += size

    def mark(self, now: float, queued: float) -> None:
        self._marks.append(_Mark(queued, now, self.unmarked))
        self.unmarked, self.last_mark = 0, now

    def answer(self, now: float, mark_spacing: float = 0) -> None:
        """The oldest mark has been answered."""
        if not self._marks:
            return
        mark = self._marks.popleft()
        self.unanswered -= mark.size
        self._time_round_trip(now, now - mark.sent)
        trip, before = self.round_trip, self._answers[-1].at if self._answers else -math.inf
        busy = now - max(before, mark.sent + trip)
        self._answers.append(_Answer(now, mark.size, busy, now - mark.queued - trip))
        carried = sum(each.size for each in self._last(trip + WINDOW_SLACK_SECONDS + mark_spacing))
        self.window = min(LEAST_WINDOW + int(WINDOW_GAIN * carried), MOST_WINDOW)

    def overdue(self, now: float) -> float:
        """For how long the oldest answer has been missed."""
        return max(0, now - self._marks[0].sent - self.round_trip) if self._marks else 0

    @property
    def delay(self) -> float:
        return self._answers[-1].delay if self._answers else 0

    def standing_delay(self, seconds: float) -> float:
        """The least delay of late: that of a queue which never emptied."""
        if not self._answers or self._answers[-1].at - self._began < seconds:
            return 0
        return min(each.delay for each in self._last(seconds))

    def capacity(self, seconds: float = CAPACITY_SECONDS) -> float:
        """Exact while the link is kept busy. Otherwise a guess, which tends to be high."""
        answers = self._last(seconds)
        busy = sum(each.busy for each in answers)
        return max(sum(each.size for each in answers) / max(busy, 1e-3), LEAST_RATE)

    def calm_seconds(self, now: float) -> float:
        return now - self._calm_since

    def restart(self, now: float, ceiling: float) -> None:
        """Sets the rate afresh, after the link has been given too much."""
        self.rate = max(min(SHARE * self.capacity(), ceiling), LEAST_RATE)
        self._calm_since = self._steered = now

    def steer(self, now: float, ceiling: float) -> None:
        """Moves the rate toward what the link carries. Call it after each answer."""
        elapsed, self._steered = min(now - self._steered, QUEUE_SECONDS), now
        queue = self.standing_delay(QUEUE_SECONDS)
        was_congested = self._congested
        self._congested = queue > TOLERATED_DELAY + SMALL_FRAME_BYTES / self.rate
        if self._congested:
            self.rate, self._calm_since = self.capacity() * max(SHARE - queue, LEAST_SHARE), now
        elif was_congested:
            self.rate = max(self.rate, SHARE * self.capacity())
        else:
            self.rate *= math.exp(self._growth(now) * elapsed)
        self.rate = max(min(self.rate, ceiling), LEAST_RATE)

    def _growth(self, now: float) -> float:
        delays = [each.delay for each in self._last(QUEUE_SECONDS)]
        delay = sum(delays) / max(len(delays), 1) - SMALL_FRAME_BYTES / self.rate
        caution = min(max(1 - delay / NO_GROWTH_DELAY, 0), 1)
        return caution * min(LEAST_GROWTH + GROWTH_GAIN * self.calm_seconds(now) ** 2, MOST_GROWTH)

    def _last(self, seconds: float) -> list[_Answer]:
        """The newest answer, and those up to `seconds` before it."""
        since = self._answers[-1].at - seconds if self._answers else 0
        return list(takewhile(lambda each: each.at >= since, reversed(self._answers)))

    def _time_round_trip(self, now: float, seconds: float) -> None:
        if now - self._epoch > ROUND_TRIP_MEMORY_SECONDS:
            self._epoch, self._round_trips = now, [self._round_trips[1], math.inf]
        self._round_trips[1] = min(self._round_trips[1], seconds)
