"""The encoder for files, which holds frames back to look ahead."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..codec.header import blank_size
from ..frame import Frame
from ..settings import Settings
from .coder import new_coder
from .effort import load_preset
from .encoder import Clock, check_rate, checked_planes
from .planning.average import Average, Steady
from .planning.lookahead import Lookahead


class AheadEncoder:
    """Gives the coded frames in the order of showing, up to `depth` frames late."""

    def __init__(self, width: int, height: int, settings: Settings, depth: int) -> None:
        self._size, self._preset = (width, height), load_preset(settings.preset)
        self._coder = new_coder(width, height, settings, self._preset)
        self._lookahead = Lookahead(width, height, self._preset, depth, settings.keyframe_interval)
        self._clock, self._key_wanted = Clock(settings.fps), False
        self._steer(settings)

    def request_keyframe(self) -> None:
        self._key_wanted = True

    def set_rate(self, **rate: Any) -> list[bytes]:
        """Returns the frames that were held back, which keep the rate that they came under."""
        settings = replace(self._settings, **check_rate(**rate))
        frames = self.finish()
        self._steer(settings)
        return frames

    def push(self, frame: Frame) -> list[bytes]:
        planes, frames = checked_planes(frame, *self._size), []
        if frame._tags != self._coder.sequence.tags:
            frames, self._key_wanted = self.finish(), True
            self._coder.sequence = self._coder.sequence._replace(tags=frame._tags)
            self._steer(self._settings)  # the header may have grown
        self._control.advance(self._clock.interval(frame._time))
        self._lookahead.step = self._control.step()
        key, self._key_wanted = self._key_wanted, False
        self._lookahead.push(planes, key)
        return [*frames, *self._code(last=False)]

    def finish(self) -> list[bytes]:
        """All that is held back. More frames may follow."""
        return list(self._code(last=True))

    def _steer(self, settings: Settings) -> None:
        pixels, smallest = self._size[0] * self._size[1], blank_size(self._coder.sequence)
        steady = settings.bitrate is None
        self._control = Steady(settings, self._preset.strategy) if steady else Average(settings, pixels, smallest)
        self._settings = settings

    def _code(self, last: bool) -> Iterator[bytes]:
        coder = self._coder
        for plan in self._lookahead.plans(last):
            coder.load(plan.shot)
            if frame := coder.keep(self._control.code(coder, plan, self._lookahead)):
                yield frame
