"""A capture loop on its own thread. Frames that are not taken in time give way to newer ones."""

import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Self

from ..container.packets import SoundPacket
from ..container.syntax import SOUND_RATE
from ..frame import Frame
from ..media.reading.geometry import UPRIGHT, Orientation
from ..network.protocol import LEAST_STEP_SECONDS
from .fitting import Fitter, size_of, turned
from .microphone import Microphone
from .sound import SoundCoder
from .sources import POLL_SECONDS, Heard, Shot, Source, Wishes, notify

GRACE_SECONDS = 2.0  # for a frame that was due before the end, but is slow to be read
SOUND_GRACE_SECONDS = 0.5
EARLY_FRACTION = 0.25  # of a frame's period: how early a frame may come and still be kept
MEASURE_SECONDS = 2.0
RATE_TOLERANCE = 0.1
NO_WISHES = Wishes()


class Camera:
    """Frames at the size and at most the rate asked for, and sound, both timed from zero."""

    def __init__(
        self,
        source: Source,
        wishes: Wishes = NO_WISHES,
        turn: Orientation = UPRIGHT,
        microphone: Microphone | None = None,
    ) -> None:
        self.source, self._microphone = source, microphone
        self._wishes = wishes._replace(size=wishes.size and turned(wishes.size, turn))
        try:
            self._first = source.open(self._wishes)
            self._fitter = Fitter(source.name, self._first.picture, wishes.size, turn)
            channels = (microphone or source).channels
            self._coder = SoundCoder(channels) if channels else None
        except BaseException:
            source.close()
            raise
        self.size, self.fps = self._fitter.size, wishes.fps or source.fps
        self.track = self._coder.track if self._coder else source.track
        if wishes.sound and not self.track:
            notify(f"camera {source.name} has no sound")
        self._replaced = self._taken = self._sound_end = 0
        self._time, self._length = -LEAST_STEP_SECONDS, math.inf
        self._most_dropped = sys.maxsize
        self._shots: deque[Shot] = deque()
        self._sounds: deque[Heard | SoundPacket] = deque()
        self._ended = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._capture, name="hvq camera", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        """Frames that the camera gave, and that there was no time to decode or to take."""
        return min(self._replaced + self.source.skipped, self._most_dropped)

    @property
    def seconds(self) -> float:
        """How long the frames taken so far last, the latest for as long as the average one."""
        if self._taken < 2:
            return min(float(1 / self.fps), self._length)
        return min(self._time * self._taken / (self._taken - 1), self._length)

    def date_of(self, seconds: float) -> datetime:
        """When a recent frame was taken, by the system's clock as it now stands."""
        age = time.perf_counter() - self._first.time - seconds
        return datetime.now(UTC) - timedelta(seconds=age)

    def items(
        self, stopped: Callable[[], bool] = bool, duration: float | None = None
    ) -> Iterator[Frame | SoundPacket]:
        """A frame first. Ends with the source or `duration`, or when `stopped`, asked often."""
        self._length = length = math.inf if duration is None else duration
        end = self._first.time + length - LEAST_STEP_SECONDS
        yield self._frame(self._first)
        ended = False
        while not stopped():
            shot, ended = self._take()
            yield from self._sound(length)
            if (shot.time if shot else time.perf_counter() - GRACE_SECONDS) >= end:
                break
            if shot:
                yield self._frame(shot)
            elif ended:
                break
        self._most_dropped = self.dropped  # what comes after the end is no loss
        yield from self._last_sound(length)
        if ended and self._failure:
            raise self._failure

    def close(self) -> None:
        self.source.closing.set()
        deadline = time.perf_counter() + self.source.closing_seconds
        while self._thread.is_alive() and time.perf_counter() < deadline:
            self._thread.join(POLL_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _take(self) -> tuple[Shot | None, bool]:
        with self._changed:
            self._changed.wait_for(lambda: self._shots or self._ended, POLL_SECONDS)
            return self._shots.popleft() if self._shots else None, self._ended

    def _frame(self, shot: Shot) -> Frame:
        # A coarse clock can give two frames one time.
        self._time = max(shot.time - self._first.time, self._time + LEAST_STEP_SECONDS)
        self._taken += 1
        return self._fitter.fit(shot.picture, self._time)

    def _sound(self, length: float) -> Iterator[SoundPacket]:
        if self._microphone:
            self._sounds.extend(self._microphone.take())
        while self._sounds:
            item = self._sounds.popleft()
            if isinstance(item, SoundPacket):
                yield from self._within([item], length)
            elif self._coder:
                packets = self._coder.add(item.sound, item.time - self._first.time)
                yield from self._within(packets, length)

    def _last_sound(self, length: float) -> Iterator[SoundPacket]:
        """Sound comes later than the pictures of its time, and is waited for."""
        deadline = time.perf_counter() + SOUND_GRACE_SECONDS
        wanted = self.seconds * SOUND_RATE
        while self.track and self._sound_end < wanted and time.perf_counter() < deadline:
            time.sleep(POLL_SECONDS)
            yield from self._sound(length)
        if self._coder:
            yield from self._within(self._coder.finish(), length)

    def _within(self, packets: list[SoundPacket], length: float) -> Iterator[SoundPacket]:
        for packet in packets:
            self._sound_end = packet.position + packet.samples
            if (room := length * SOUND_RATE - packet.position) > 0:
                yield packet._replace(samples=round(min(packet.samples, room)))

    def _capture(self) -> None:
        try:
            for shot in self._thinned(self._measured(self._pictures())):
                with self._changed:
                    while self._shots and self._shots[0].time <= shot.time - self.source.slack:
                        self._shots.popleft()
                        self._replaced += 1
                    self._shots.append(shot)
                    self._changed.notify()
        except Exception as error:
            self._failure = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()
            self.source.close()

    def _pictures(self) -> Iterator[Shot]:
        for item in self.source.items():
            if isinstance(item, Shot):
                yield item
            else:
                self._sounds.append(item)

    def _measured(self, shots: Iterator[Shot]) -> Iterator[Shot]:
        """Passes them on, and says once what the camera really gives."""
        for count, shot in enumerate(shots, start=1):
            yield shot
            if (seconds := shot.time - self._first.time) >= MEASURE_SECONDS:
                self._report((count + self.source.skipped) / seconds)
                break
        yield from shots

    def _report(self, rate: float) -> None:
        size, wanted = size_of(self._first.picture), self._wishes
        missed = []
        if wanted.size and (size[0] < wanted.size[0] or size[1] < wanted.size[1]):
            missed.append("{}x{}".format(*wanted.size))
        if wanted.fps and rate < wanted.fps * (1 - RATE_TOLERANCE):
            missed.append(f"{float(wanted.fps):g} fps")
        if missed or self.source.reports_itself:
            but = f", not the {' and '.join(missed)} asked for" if missed else ""
            notify(f"camera {self.source.name} gives {size[0]}x{size[1]} at {rate:.3g} fps{but}")

    def _thinned(self, shots: Iterator[Shot]) -> Iterator[Shot]:
        """To the rate asked for."""
        period = float(1 / self._wishes.fps) if self._wishes.fps else 0.0
        due = self._first.time + period
        leeway = EARLY_FRACTION * min(period, float(1 / self.source.fps))
        for shot in shots:
            if shot.time >= due - leeway:
                due = max(due + period, shot.time + period / 2)
                yield shot
            elif not period:  # it is older than the last
                self._replaced += 1
