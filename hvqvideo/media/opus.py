"""Sound as samples, and to and from Opus."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple, cast

import av
import numpy as np
from numpy.typing import NDArray

from ..container.packets import SoundPacket, SoundTrack
from ..container.syntax import SOUND_RATE
from ..errors import HvqError
from .filters import explained
from .notices import Notices
from .reading.reader import Sound

Samples = NDArray[np.float32]

SAMPLE_TIME = Fraction(1, SOUND_RATE)
# Opus's layouts, by their number of channels.
LAYOUTS = dict(enumerate(("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"), start=1))
# Layouts with one pair of surround speakers have it at the side or at the back, to one effect.
SIDE_AS_BACK = {"SL": "BL", "SR": "BR"}
PROBE_SAMPLES, PROBE_CYCLES = 4800, 3  # tones of 30 Hz, 60 Hz and so on, which any channel passes
CHANNEL_BITRATE = 48_000
TOLERANCE = SOUND_RATE * 30 // 1000  # timestamps wobble; sound is moved only if it is out by more
LONGEST_FILL = SOUND_RATE // 5  # a longer gap is kept as a gap, rather than coded as silence


class Pcm(NamedTuple):
    """Samples at 48 kHz, shaped (count, channels), and the position of the first."""

    position: int
    samples: Samples


def clip(pcm: Pcm, begin: float, end: float) -> Pcm:
    """The part from position `begin` up to `end`."""
    count = len(pcm.samples)
    first, stop = (round(min(max(edge - pcm.position, 0), count)) for edge in (begin, end))
    return Pcm(pcm.position + first, pcm.samples[first:stop])


def channels_for(layout: av.AudioLayout, notice: Notices) -> int:
    """Of the smallest Opus layout that has a place for each of this one's channels."""
    names = {channel.name for channel in layout.channels}
    if len(names) < layout.nb_channels or layout.name.endswith("channels"):  # no places are named
        if layout.nb_channels in LAYOUTS:
            return layout.nb_channels
        notice(f"{layout.nb_channels} channels of sound are mixed down to stereo")
        return 2
    for count, name in LAYOUTS.items():
        places = {channel.name for channel in av.AudioLayout(name).channels}
        if count >= len(names) and _surround(names) <= _surround(places):
            return count
    count = len(names) if len(names) <= 2 else max(LAYOUTS)
    notice(f"sound in {layout.name} is mixed to {LAYOUTS[count]}")
    return count


def _surround(names: set[str]) -> set[str]:
    return names if "BL" in names else {SIDE_AS_BACK.get(name, name) for name in names}


class Resampler:
    """Converts decoded sound, whose form may change at any frame, to one layout at 48 kHz."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._form: object = None
        self._resampler = av.AudioResampler()

    def convert(self, frame: av.AudioFrame | None) -> Samples:
        """None takes out what is still held."""
        parts = []
        if frame is not None:
            frame.pts, frame.time_base = None, Fraction(1, frame.sample_rate)
            form = frame.format.name, frame.layout.name, frame.sample_rate
            if form != self._form:
                parts += self._resampler.resample(None)
                self._form = form
                self._resampler = av.AudioResampler("flt", LAYOUTS[self._channels], SOUND_RATE)
        parts += self._resampler.resample(frame)
        arrays = [part.to_ndarray().ravel() for part in parts if part and part.samples]
        samples = np.concatenate([np.empty(0, np.float32), *arrays], dtype=np.float32)
        return samples.reshape(-1, self._channels)


class Blocks:
    """Cuts sound into the equal blocks that an encoder takes, keeping it where its times say."""

    def __init__(self, context: av.AudioCodecContext, start: int, longest_fill: int) -> None:
        self._size, self._layout = context.frame_size, context.layout.name
        self.longest_fill = longest_fill
        self._silence = np.zeros((self._size, context.channels), np.float32)
        self._held: Samples = self._silence[:0]
        self.end = start

    def add(self, pcm: Pcm) -> Iterator[av.AudioFrame]:
        gap, samples = pcm.position - self.end, pcm.samples
        if not len(samples):
            return
        if gap < -TOLERANCE:
            samples = samples[-gap:]
        elif gap > self.longest_fill:
            # One whole block of silence, since the encoder's output lags its input.
            yield from self._fill(-len(self._held) % self._size + self._size)
            self.end = pcm.position
        elif gap > TOLERANCE:
            yield from self._fill(gap)
        yield from self._append(samples)

    def rest(self) -> list[av.AudioFrame]:
        return [self._frame(self._held, self.end - len(self._held))] if len(self._held) else []

    def _fill(self, count: int) -> Iterator[av.AudioFrame]:
        for left in range(count, 0, -self._size):
            yield from self._append(self._silence[:left])

    def _append(self, samples: Samples) -> Iterator[av.AudioFrame]:
        self._held = np.concatenate([self._held, samples])
        self.end += len(samples)
        while len(self._held) >= self._size:
            position = self.end - len(self._held)
            block, self._held = self._held[: self._size], self._held[self._size :]
            yield self._frame(block, position)

    def _frame(self, samples: Samples, position: int) -> av.AudioFrame:
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", self._layout)
        frame.sample_rate, frame.time_base, frame.pts = SOUND_RATE, SAMPLE_TIME, position
        return frame


def encode(sound: Iterable[Pcm | None], channels: int, start: int, richness: float = 1) -> Sound:
    """Codes sound that begins at position `start`. `richness` scales the usual bitrate."""
    if channels > 2:
        order = _encoder_order(channels)
        sound = (pcm and Pcm(pcm.position, pcm.samples[:, order]) for pcm in sound)
    return _encode(sound, channels, start, richness)


@cache
def _encoder_order(channels: int) -> NDArray[np.intp]:
    """For each of the encoder's inputs, the channel that it comes out of.

    FFmpeg's encoder shuffles 5.0 and 6.1. Listening to it stays right when that is mended.
    """
    cycles = PROBE_CYCLES * np.arange(1, channels + 1)
    tones = np.sin(2 * np.pi * np.outer(np.arange(PROBE_SAMPLES) / PROBE_SAMPLES, cycles)) / 4
    track, packets = _encode([Pcm(0, tones.astype(np.float32))], channels, 0, 1)
    decoder = OpusDecoder(track)
    heard = np.concatenate([decoder.decode(packet).samples for packet in packets if packet])
    return np.abs(tones.T @ heard[:PROBE_SAMPLES]).argmax(axis=1)


def _encode(sound: Iterable[Pcm | None], channels: int, start: int, richness: float) -> Sound:
    with explained("cannot code the sound"):
        context = cast(av.AudioCodecContext, av.CodecContext.create("libopus", "w"))
        context.sample_rate, context.time_base = SOUND_RATE, SAMPLE_TIME
        context.format, context.layout = "flt", LAYOUTS[channels]
        context.bit_rate = round(CHANNEL_BITRATE * channels * richness)
        context.open()
    track = SoundTrack(bytes(context.extradata or b""), start)
    return Sound(track, _packets(context, Blocks(context, start, LONGEST_FILL), sound))


def _packets(
    context: av.AudioCodecContext, blocks: Blocks, sound: Iterable[Pcm | None]
) -> Iterator[SoundPacket | None]:
    def coded(frames: Iterable[av.AudioFrame | None]) -> Iterator[SoundPacket]:
        for frame in frames:
            for packet in context.encode(frame):
                position = packet.pts or 0
                count = min(context.frame_size, blocks.end - position)
                yield SoundPacket(bytes(packet), position, max(count, 0))

    with explained("cannot code the sound"):
        for pcm in sound:
            yield from coded(blocks.add(pcm)) if pcm else [None]
        yield from coded([*blocks.rest(), None])


class OpusDecoder:
    """Decodes a track's packets. It may start at any of them: after a seek, make a new one."""

    def __init__(self, track: SoundTrack) -> None:
        if track.channels not in LAYOUTS:
            raise HvqError(f"cannot decode sound with {track.channels} channels")
        self._track, self._resampler = track, Resampler(track.channels)
        with explained("cannot decode the sound"):
            self._context = cast(av.AudioCodecContext, av.CodecContext.create("opus", "r"))
            # With no pre-skip in its header, the decoder drops nothing behind our back.
            self._context.extradata = track.head[:10] + bytes(2) + track.head[12:]
            self._context.open()

    def decode(self, packet: SoundPacket) -> Pcm:
        """A packet that is not Opus gives silence."""
        parts = [np.zeros((0, self._track.channels), np.float32)]
        try:
            frames = self._context.decode(av.Packet(packet.data)) if packet.data else []
            parts += map(self._resampler.convert, frames)
        except av.FFmpegError:
            parts.append(np.zeros((packet.samples, self._track.channels), np.float32))
        pcm = Pcm(packet.position, np.concatenate(parts)[: packet.samples])
        return clip(pcm, self._track.start, math.inf)


def cut(sound: Iterable[Pcm | None], begin: float, end: float, shift: int) -> Iterator[Pcm | None]:
    """The sound between two positions, moved `shift` samples earlier. None passes through."""
    for pcm in sound:
        if pcm is None:
            yield None
        elif pcm.position >= end:
            return
        elif len((part := clip(pcm, begin, end)).samples):
            yield Pcm(part.position - shift, part.samples)
