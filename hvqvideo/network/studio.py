"""Codes each frame for every feed that is wanted.

Main feeds are coded by the thread that writes. All others share one thread of their own, which
leaves frames out when it is short of time, so that they never hold up the source.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..container.packets import FramePacket
from ..errors import HvqError
from ..frame import Frame
from ..settings import Settings
from ..vq.codebook import default_codebook
from .feeds import Feed
from .taps import Taps

SIDE_BACKLOG_FRAMES = 3
IDLE_SECONDS = 0.15  # with no new frame for this long, the last one is coded for whoever needs it

Deliver = Callable[[Feed, FramePacket], None]


class Studio:
    """`settings` has its codebook loaded. `deliver` is called by whichever thread coded."""

    def __init__(self, settings: Settings, deliver: Deliver) -> None:
        own = settings.format_version
        # An older viewer may not be able to read a newer codebook.
        older = {
            version: Feed(
                replace(settings, format_version=version, codebook=default_codebook(version))
            )
            for version in range(1, own)
        }
        self.main = Feed(settings)
        self.mains = {own: self.main, **older}  # by format
        self.sides: tuple[Feed, ...] = ()  # replaced whole, since three threads read it
        self.taps = Taps()
        self._deliver = deliver
        self._last: Frame | None = None
        self._written = 0.0
        self._backlog: deque[Frame] = deque(maxlen=SIDE_BACKLOG_FRAMES)
        self._closed = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="hvq side feeds", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def write(self, frame: Frame) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure
        encoder = self.main.prepare(frame)  # bad settings fail now, though nobody may be watching
        if (frame.width, frame.height) != (encoder.width, encoder.height):
            raise HvqError(
                f"the frame is {frame.width}x{frame.height}, "
                f"but the encoder was made for {encoder.width}x{encoder.height}"
            )
        self._written = time.perf_counter()
        for feed in self.mains.values():
            feed.prepare(frame)  # made later, for its first viewer, it would hold the others up
            feed.code(frame, self._deliver)
        y, u, v = frame.planes  # which the caller may reuse
        kept = Frame((y.copy(), u.copy(), v.copy()), frame._tags, frame.time)
        with self._changed:
            self._last, self._written = kept, time.perf_counter()
            if self.sides:
                self._backlog.append(kept)
                self._changed.notify()

    def set_rate(self, rate: dict[str, Any]) -> None:
        for feed in *self.mains.values(), *self.sides:
            feed.set_rate(rate)

    def close(self) -> None:
        """Returns once every frame written has been delivered."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()

    def _work(self) -> None:
        while job := self._next_job():
            frame, feeds = job
            for feed in feeds:
                try:
                    feed.code(frame, self._deliver)
                except Exception as error:
                    self._failure = error

    def _next_job(self) -> tuple[Frame, tuple[Feed, ...]] | None:
        with self._changed:
            while not self._backlog:
                if self._closed:
                    return None
                self._changed.wait(IDLE_SECONDS / 3)
                idle = time.perf_counter() - self._written > IDLE_SECONDS
                if idle and self._last and not self._backlog:
                    return self._last, (*self.mains.values(), *self.sides)
            return self._backlog.popleft(), self.sides
