"""Codes live sound as Opus, stretched so that each sample lies at its time on the frames' clock."""

from collections import deque
from collections.abc import Iterator
from typing import cast

import av
import av.filter
import numpy as np

from ..container.packets import SoundPacket
from ..container.syntax import SOUND_RATE
from ..media import opus
from ..media.opus import LAYOUTS, SAMPLE_TIME, Pcm

# Drift is taken up by stretching, of at most 0.2%, which nobody hears. Over 20 ms, sound is cut
# or silence is put in.
STRETCH = f"{SOUND_RATE}:async={SOUND_RATE // 500}:min_hard_comp=0.02"
LONGEST_FILL = SOUND_RATE // 2  # after a longer gap, sound starts afresh


class SoundCoder:
    """Its track starts at time zero, and sound from before that is left out."""

    def __init__(self, channels: int) -> None:
        self._layout, self._resampler = LAYOUTS[channels], opus.Resampler(channels)
        self._channels = channels
        self._graph: av.filter.Graph | None = None
        self._end = 0
        self._ready: deque[Pcm] = deque()
        self._finished = False
        self.track, self._packets = opus.encode(self._supply(), channels, 0)

    def add(self, sound: av.AudioFrame, seconds: float) -> list[SoundPacket]:
        samples, position = self._resampler.convert(sound), round(seconds * SOUND_RATE)
        if position < 0 or not len(samples):
            return []
        if self._graph is None or abs(position - self._end) > LONGEST_FILL:
            from_zero = self._graph is None and position <= LONGEST_FILL
            self._stretch(None)
            self._graph = self._new_graph(STRETCH + ":first_pts=0" * from_zero)
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", self._layout)
        frame.sample_rate, frame.time_base, frame.pts = SOUND_RATE, SAMPLE_TIME, position
        self._stretch(frame)
        self._end = position + len(samples)
        return list(iter(lambda: next(self._packets), None))

    def finish(self) -> list[SoundPacket]:
        self._stretch(None)
        self._finished = True
        return [packet for packet in self._packets if packet]

    def _new_graph(self, options: str) -> av.filter.Graph:
        graph = av.filter.Graph()
        source = f"sample_rate={SOUND_RATE}:sample_fmt=flt:channel_layout={self._layout}"
        steps = ("abuffer", source), ("aresample", options), ("abuffersink",)
        graph.link_nodes(*(graph.add(*step) for step in steps)).configure()
        return graph

    def _stretch(self, frame: av.AudioFrame | None) -> None:
        """None takes out what is still held."""
        if self._graph:
            self._graph.push(frame)
        while self._graph:
            try:
                out = cast(av.AudioFrame, self._graph.pull())
            except (BlockingIOError, EOFError):
                return
            samples = np.asarray(out.to_ndarray(), np.float32).reshape(-1, self._channels)
            self._ready.append(Pcm(out.pts or 0, samples))

    def _supply(self) -> Iterator[Pcm | None]:
        """None tells the encoder that there is nothing yet."""
        while self._ready or not self._finished:
            yield self._ready.popleft() if self._ready else None
