"""The sound of a file that FFmpeg reads, as Opus."""

import itertools
import math
from collections.abc import Iterator

import av

from ...container.syntax import SOUND_RATE
from .. import opus
from .demuxing import Demuxer
from .reader import Reader, Sound

RUN_UP = 1.0  # seconds decoded ahead of a start, for the decoder to settle
PATIENCE = 100  # frames that sound waits for the picture's clock to restart as its own did
SPEECH_RATE = 16_000  # sound sampled no faster than this needs half the bits


class Soundtrack:
    """`offsets` gains the picture's offset at each restart of its clock."""

    def __init__(
        self, reader: Reader, demuxer: Demuxer, origin: float, offsets: list[float]
    ) -> None:
        self._reader, self._demuxer, self._origin, self._offsets = reader, demuxer, origin, offsets

    def coded(
        self, stream: av.AudioStream, packets: Iterator[av.Packet | None], piped: bool
    ) -> Sound | None:
        context, selection = stream.codec_context, self._reader.request.selection
        channels = opus.channels_for(context.layout, self._reader.notice)
        shift = round(selection.begin * SOUND_RATE)
        begin, end = shift or -math.inf, shift + selection.length * SOUND_RATE
        part = opus.cut(self._samples(packets, channels, begin / SOUND_RATE), begin, end, shift)
        richness = min(1, context.channels / channels) or 1  # added channels are silent
        richness *= 0.5 if 0 < context.sample_rate <= SPEECH_RATE else 1
        if piped:  # which cannot be read ahead to see where its sound starts
            start = self._origin
            if stream.start_time is not None:
                start = float(stream.start_time * stream.time_base)  # type: ignore[operator, unused-ignore]
            position = round(max((start - self._origin) * SOUND_RATE, begin))
            return opus.encode(part, channels, position - shift, richness)
        if (first := next(part, None)) is None:
            return None
        return opus.encode(itertools.chain([first], part), channels, first.position, richness)

    def _samples(
        self, packets: Iterator[av.Packet | None], channels: int, begin: float
    ) -> Iterator[opus.Pcm | None]:
        resampler, clock = opus.Resampler(channels), self._demuxer.clock(self._origin)
        restarts = position = 0
        for packet in packets:
            if packet is None:
                yield None
                continue
            if packet.pts is not None:
                stamp = float(packet.pts * packet.time_base)
                if clock.jumps(stamp):
                    yield from self._await_restart(restarts)
                    shared = self._offsets[restarts : restarts + 1]
                    clock.offset = shared[0] if shared else position / SOUND_RATE - stamp
                    restarts += 1
                if stamp + clock.offset < begin - RUN_UP:
                    position = round((stamp + clock.offset) * SOUND_RATE)
                    continue
            for frame in self._demuxer.decode(packet):
                if frame.time is not None:
                    position = round((frame.time + clock.offset) * SOUND_RATE)
                samples = resampler.convert(frame)
                yield opus.Pcm(position, samples)
                position += len(samples)
        yield opus.Pcm(position, resampler.convert(None))

    def _await_restart(self, restarts: int) -> Iterator[None]:
        for _ in range(PATIENCE):
            if self._reader.reading_pictures and len(self._offsets) <= restarts:
                yield None
