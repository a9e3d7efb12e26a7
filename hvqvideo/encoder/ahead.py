"""The encoder for files, which holds frames back to look ahead."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from ..codec.header import blank_size
from ..frame import Frame
from ..settings import Extent, Settings
from .coder import new_coder
from .effort import load_preset
from .inputs import Clock, check_rate, checked_planes
from .planning.average import BUFFER_SECONDS, Average, Steady
from .planning.lookahead import Lookahead, Plan
from .planning.rate import check_bitrate


class AheadEncoder:
    """Gives the coded frames in the order of showing, up to `settings.lookahead` frames late.

    With `overlap`, a thread codes each group while the next is planned, so it comes that much
    later. The bytes are the same.
    """

    def __init__(
        self,
        width: int,
        height: int,
        settings: Settings,
        overlap: bool = False,
        extent: Extent | None = None,
    ) -> None:
        assert settings.lookahead
        self._size, self._preset = (width, height), load_preset(settings.preset)
        self._coder = new_coder(width, height, settings, self._preset)
        self._lookahead = Lookahead(
            self._size, self._preset, settings.lookahead, settings.keyframe_interval
        )
        self._clock, self._key_wanted = Clock(settings.fps), False
        self._thread = ThreadPoolExecutor(1, "hvq-groups") if overlap else None
        self._pending: Future[list[bytes]] | None = None
        self._check(settings)
        self._steer(settings, extent or Extent())

    def request_keyframe(self) -> None:
        self._key_wanted = True

    def set_rate(self, **rate: Any) -> list[bytes]:
        """Returns the frames that were held back, which keep the rate that they came under."""
        settings = replace(self._settings, **check_rate(**rate))
        self._check(settings)  # before anything has changed
        frames, before = self.finish(), self._control
        self._steer(settings, Extent())
        if isinstance(before, Average) and isinstance(self._control, Average):
            self._control.continue_from(before)
        return frames

    def push(self, frame: Frame) -> list[bytes]:
        planes, frames = checked_planes(frame, *self._size), []
        if frame._tags != self._coder.sequence.tags:
            frames, self._key_wanted = self.finish(), True
            self._coder.sequence = self._coder.sequence._replace(tags=frame._tags)
            self._check(self._settings)  # the header may have grown
        key, self._key_wanted = self._key_wanted, False
        self._lookahead.push(planes, key, min(self._clock.interval(frame._time), BUFFER_SECONDS))
        return frames + self._code(last=False)

    def finish(self) -> list[bytes]:
        """All that is held back. More frames may follow."""
        return self._code(last=True) + self._collect()

    def _check(self, settings: Settings) -> None:
        check_bitrate(settings, blank_size(self._coder.sequence))

    def _steer(self, settings: Settings, extent: Extent) -> None:
        self._settings, strategy = settings, self._preset.strategy
        self._control = (
            Average(settings, strategy, extent) if settings.bitrate else Steady(settings, strategy)
        )
        self._lookahead.step = self._control.step()
        self._lookahead.forecasting = settings.bitrate is not None

    def _code(self, last: bool) -> list[bytes]:
        frames = []
        self._control.prepare(self._coder, self._lookahead, last)
        for plan in self._lookahead.plans(last):
            frames += self._collect()
            self._lookahead.step = self._control.step()  # here, where no thread is changing it
            if self._thread:
                self._pending = self._thread.submit(self._code_plan, plan)
            else:
                frames += self._code_plan(plan)
        return frames

    def _code_plan(self, plan: Plan) -> list[bytes]:
        return list(self._control.code(self._coder, plan))

    def _collect(self) -> list[bytes]:
        pending, self._pending = self._pending, None
        return pending.result() if pending else []
