"""Encoding a clip at a fixed qp, stopping at each picture so that it can be studied."""

from collections.abc import Iterator
from typing import NamedTuple

from ..codec.header import Sequence
from ..encoder.coder import PictureCoder
from ..encoder.effort import KEY_FRAME, PREDICTED, Preset
from ..encoder.inputs import checked_planes
from ..encoder.planning.average import Steady
from ..encoder.planning.lookahead import Lookahead
from ..encoder.planning.rate import Control
from ..encoder.planning.shots import KEY_ROLE, Shot, undelayed_roles
from ..frame import Frame
from ..settings import DEFAULT_LOOKAHEAD, Settings
from ..vq.codebook import Codebook


class Run(NamedTuple):
    frames: list[Frame]
    qp: int
    preset: Preset
    ahead: bool  # whether to look ahead

    def coder(self, codebook: Codebook) -> PictureCoder:
        """With one slice, so that one worker sees everything."""
        first, chroma = self.frames[0], self.preset.strategy.chroma_offset
        sequence = Sequence(first.width, first.height, first._tags, codebook.identity, 1, chroma)
        return PictureCoder(sequence, codebook, self.preset, threads=1)

    def shots(self) -> Iterator[tuple[Shot, int]]:
        """In the order of coding, each with its quantiser."""
        return self._ahead() if self.ahead else self._undelayed()

    def coded(self, coder: PictureCoder) -> Iterator[bytes]:
        for shot, quantiser in self.shots():
            coder.load(shot)
            if frame := coder.keep(coder.code(quantiser)):
                yield frame

    def _undelayed(self) -> Iterator[tuple[Shot, int]]:
        settings = Settings(qp=self.qp)
        control = Control(settings, self.preset.strategy)
        roles = undelayed_roles(self.preset, settings.format_version)
        for age, frame in enumerate(self.frames):
            role, kind = (roles[age % len(roles)], PREDICTED) if age else (KEY_ROLE, KEY_FRAME)
            planes = checked_planes(frame, frame.width, frame.height)
            yield Shot(planes, role, kind), control.aim(age).quantiser

    def _ahead(self) -> Iterator[tuple[Shot, int]]:
        settings, size = Settings(qp=self.qp), (self.frames[0].width, self.frames[0].height)
        control = Steady(settings, self.preset.strategy)
        lookahead = Lookahead(size, self.preset, DEFAULT_LOOKAHEAD, settings.keyframe_interval)
        lookahead.step = control.step()
        for count, frame in enumerate(self.frames, 1):
            lookahead.push(checked_planes(frame, *size))
            for plan in lookahead.plans(last=count == len(self.frames)):
                yield from zip(plan.shots, map(control.quantiser, plan.drops), strict=True)
