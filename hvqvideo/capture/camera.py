"""A capture loop on its own thread, from which the newest frame is always the one taken."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Self

from ..frame import Frame
from ..network.protocol import LEAST_STEP_SECONDS
from ..planes import Pixels
from ..settings import check_size
from .opencv import load_opencv
from .sources import NETWORK_TIMEOUT_SECONDS, Shot, Size, Source

POLL_SECONDS = 0.05
GRACE_SECONDS = 1.0  # for a frame that was due before the end, but is slow to be read
EARLY_FRACTION = 0.25  # of a frame's period: how early a frame may come and still be kept
MAX_RATE_DENOMINATOR = 1001


class Camera:
    """Frames from a source, at the size and at most the rate asked for, timed from zero."""

    def __init__(
        self, source: Source, size: Size | None = None, fps: Fraction | None = None
    ) -> None:
        self._source = source
        try:
            image = source.open(size, float(fps) if fps else None)
            self.size = check_size(*(size or image.shape[1::-1]))
        except BaseException:
            source.close()
            raise
        self.fps = fps or Fraction(source.fps).limit_denominator(MAX_RATE_DENOMINATOR)
        self.dropped = 0  # frames that a newer one replaced before they were taken
        self._taken, self._time = 0, 0.0
        self._period = float(1 / fps) if fps else 0.0
        self._first: Shot = image, source.began
        self._newest: Shot | None = None
        self._ended = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._capture, name="hvq camera", daemon=True)
        self._thread.start()

    @property
    def seconds(self) -> float:
        """How long the frames taken so far last, the latest for as long as the average one."""
        if self._taken < 2:
            return float(1 / self.fps)
        return self._time * self._taken / (self._taken - 1)

    def frames(
        self, stopped: Callable[[], bool] = bool, duration: float | None = None
    ) -> Iterator[Frame]:
        """Yields until the source ends, `duration` is up, or `stopped`, asked often, says so."""
        began = self._first[1]
        end = began + (math.inf if duration is None else duration - LEAST_STEP_SECONDS)
        yield self._frame(self._first[0], 0.0)
        while not stopped():
            shot, ended = self._take()
            reached = shot[1] if shot else time.monotonic() - GRACE_SECONDS
            if reached >= end:
                return
            if shot:
                # A coarse clock can give two frames one time.
                yield self._frame(shot[0], max(shot[1] - began, self._time + LEAST_STEP_SECONDS))
            elif ended and self._failure:
                raise self._failure
            elif ended:
                return

    def close(self) -> None:
        self._closing.set()
        # A read cannot be interrupted, and one that returns while Python exits aborts the process.
        self._thread.join(2 * NETWORK_TIMEOUT_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _take(self) -> tuple[Shot | None, bool]:
        with self._changed:
            self._changed.wait_for(lambda: self._newest or self._ended, POLL_SECONDS)
            shot, self._newest = self._newest, None
            return shot, self._ended

    def _frame(self, image: Pixels, seconds: float) -> Frame:
        self._taken, self._time = self._taken + 1, seconds
        height, width = image.shape[:2]
        aspect = self._source.pixel_aspect
        if (width, height) != self.size:  # the shape is kept, by the pixels' aspect
            cv2 = load_opencv()
            method = cv2.INTER_AREA if width > self.size[0] else cv2.INTER_LINEAR
            image = cv2.resize(image, self.size, interpolation=method)
            aspect *= width * self.size[1] / (height * self.size[0])
        if abs(aspect - 1) * min(self.size) < 1:  # only the rounding of a size to whole pixels
            aspect = 1
        return Frame.from_bgr(image, time=seconds, pixel_aspect=aspect)

    def _capture(self) -> None:
        try:
            for shot in self._shots():
                with self._changed:
                    self.dropped += self._newest is not None
                    self._newest = shot
                    self._changed.notify()
        except Exception as error:
            self._failure = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()
            self._source.close()

    def _shots(self) -> Iterator[Shot]:
        """What the source gives, thinned to the rate asked for."""
        due = self._first[1] + self._period
        leeway = EARLY_FRACTION * min(self._period, 1 / self._source.fps)
        while not self._closing.is_set() and (shot := self._source.read(self._closing)):
            if shot[1] >= due - leeway:
                due = max(due + self._period, shot[1] + self._period / 2)
                yield shot
