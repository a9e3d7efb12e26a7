"""The encoder for files, which holds frames back to look ahead."""

from collections.abc import Iterator

from ..codec.header import KEY, REPEAT
from ..frame import Frame
from ..settings import Settings
from .coder import new_coder
from .effort import load_preset
from .encoder import checked_planes
from .planning.average import Steady
from .planning.lookahead import Lookahead, Plan


class AheadEncoder:
    """Gives the coded frames in the order of showing, up to `depth` frames late."""

    def __init__(self, width: int, height: int, settings: Settings, depth: int) -> None:
        preset = load_preset(settings.preset)
        self._size, self.coder = (width, height), new_coder(width, height, settings, preset)
        self._lookahead = Lookahead(width, height, preset, depth, settings.keyframe_interval)
        self._control = Steady(settings, preset.strategy)
        self._key_wanted = False
        self._tags = self.coder.sequence.tags

    def request_keyframe(self) -> None:
        self._key_wanted = True

    def push(self, frame: Frame) -> Iterator[bytes]:
        planes = checked_planes(frame, *self._size)
        self._lookahead.step = self._control.step()
        self._lookahead.push(planes, self._key_wanted)
        self._key_wanted = False
        return self._code(self._lookahead.plans())

    def finish(self) -> Iterator[bytes]:
        return self._code(self._lookahead.plans(last=True))

    def _code(self, plans: Iterator[Plan]) -> Iterator[bytes]:
        for plan in plans:
            self.coder.load(plan.shot)
            if frame := self.coder.keep(self.coder.code(self._control.quantiser(plan.drop))):
                yield frame
