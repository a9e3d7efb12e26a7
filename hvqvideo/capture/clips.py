"""A file that stands in for a camera: each frame comes when it is due."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from ..container.packets import SoundPacket
from ..container.syntax import SOUND_RATE
from ..media.reading.source import open_source
from .sources import Item, Shot, Source, Wishes


class Clip(Source):
    closing_seconds = 10.0  # it may be inside one of our own kernels

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._open = ExitStack()

    def open(self, wishes: Wishes) -> Shot:
        file = self._open.enter_context(open_source(self.name, sound=wishes.sound))
        self.fps, self.track = file.fps, file.sound.track if file.sound else None
        self._rest = file.items()
        self._early: list[SoundPacket] = []
        while isinstance(first := next(self._rest), SoundPacket):
            self._early.append(first)
        self._began = time.perf_counter()
        return Shot(first.picture, self._began)

    def items(self) -> Iterator[Item]:
        yield from self._early
        for item in self._rest:
            seconds = item.position / SOUND_RATE if isinstance(item, SoundPacket) else item.time
            due = self._began + seconds
            if self.closing.wait(due - time.perf_counter()):
                return
            yield item if isinstance(item, SoundPacket) else Shot(item.picture, due)

    def close(self) -> None:
        self._open.close()
