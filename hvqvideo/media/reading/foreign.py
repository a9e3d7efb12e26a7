"""Video, sound and pictures in every format that FFmpeg reads."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.stream import Discard, Disposition

from ...container.syntax import SOUND_RATE
from ...errors import HvqError
from ...frame import Frame
from ...settings import thread_count
from .. import opus
from ..filters import explained, side_data
from ..pyav import TAG_OPTIONS, ratio
from ..timeline import Clock, Timed, mend_times, plausible_rate
from .conform import Conformer, Orientation, deinterlace
from .reader import Reader, Request, Sound, Splitter

TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw text files as video
INDEXED_FORMATS = ("mov", "matroska", "avi", "nut")  # a seek in these keeps the timestamps
BROADCAST_FORMATS = ("mpegts", "mpeg")  # their clock may restart at any value
LONGEST_BROADCAST_GAP = 10.0  # seconds, as FFmpeg has it
RUN_UP = 1.0  # seconds decoded ahead of a start, for decoders and the deinterlacer to settle
LENGTH_TOLERANCE = 1.0  # seconds by which a whole track may fall short of its header
MATROSKA_END = re.compile(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)")
MAX_DECODER_THREADS = 8  # each holds frames of its own
PATIENCE = 100  # frames that sound waits for the picture's clock to restart as its own did
SPEECH_RATE = 16_000  # sound sampled no faster than this needs half the bits


def open_container(file: str | BinaryIO, name: str) -> InputContainer:
    """`file` is a pipe or a path, whose colons and percent signs mean nothing special."""
    target = f"file:{os.path.abspath(file)}" if isinstance(file, str) else file
    try:
        return _open_literally(target)
    except (av.InvalidDataError, av.EOFError):
        raise HvqError(f"{name} is not a video or a picture, or is too damaged to open") from None
    except av.FFmpegError as error:
        raise HvqError(f"cannot read {name}: {error.strerror}") from None


def _open_literally(target: str | BinaryIO) -> InputContainer:
    """FFmpeg takes `%d` in a picture's name for a number. The cure is an option that only that
    demuxer knows, and PyAV warns of an unused option."""
    options = {"protocol_whitelist": "file"}
    if isinstance(target, str) and "%" in target:
        with suppress(av.error.FileNotFoundError):
            container = av.open(target, "r", container_options=options, **TAG_OPTIONS)
            if container.format.name != "image2":
                return container
            container.close()
        options["pattern_type"] = "none"
    return av.open(target, "r", container_options=options, **TAG_OPTIONS)


def video_stream(container: InputContainer, name: str) -> av.VideoStream:
    streams = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not streams or container.format.name in TEXT_FORMATS:
        cover = ", only cover art" if container.streams.video and not streams else ""
        raise HvqError(f"{name} has no video{cover}")
    if (stream := _preferred(streams)) is None:
        raise HvqError(f"{name} has video in a codec that cannot be decoded")
    return stream


def _preferred(streams: Iterable[Any]) -> Any:
    """The track that a player would choose."""
    usable = [stream for stream in streams if stream.codec_context is not None]
    return max(usable, key=lambda s: bool(s.disposition & Disposition.default), default=None)


def _nominal_rate(stream: av.VideoStream) -> Fraction:
    guessed, average = ratio(stream.guessed_rate), ratio(stream.average_rate)
    counts_fields = guessed and average and math.isclose(guessed, 2 * average, rel_tol=0.01)
    return plausible_rate(None if counts_fields else guessed, average)


class ForeignReader(Reader[av.VideoFrame]):
    def __init__(self, request: Request, file: str | BinaryIO) -> None:
        super().__init__(request)
        self._file = file
        self._offsets: list[float] = []
        self._pipe: Splitter[av.Packet] | None = None
        first = self._rewind()
        self._origin = first.time
        self._format = self._container.format.name.split(",")[0]
        self.seeks = self._format in INDEXED_FORMATS and isinstance(file, str)
        self.duration = (
            self._track_duration() or (self._container.duration or 0) / av.time_base or None
        )
        self.has_sound = bool(self._container.streams.audio)
        still = self._format == "image2" or self._format.endswith("_pipe")
        aspect = ratio(self._video.sample_aspect_ratio) or Fraction(1)
        self._conformer = Conformer(self.notice, request.selection.size, aspect, still)
        with explained(f"cannot convert {request.name}"):
            self._turn = Orientation.of(first.picture)
            self._conformer.begin(first.picture, self._turn)
            self._report_tracks(first.picture)

    def _open(self) -> InputContainer:
        return self.request.resources.enter_context(open_container(self._file, self.request.name))

    def _rewind(self) -> Timed[av.VideoFrame]:
        """Opens the input and decodes its first picture."""
        self._container = container = self._open()
        self._video = video_stream(container, self.request.name)
        context = self._video.codec_context
        context.thread_type = "AUTO"
        context.thread_count = min(thread_count(self.request.threads), MAX_DECODER_THREADS)
        self.fps = _nominal_rate(self._video)
        self._audio = _preferred(container.streams.audio) if self.request.sound else None
        if self._audio and not isinstance(self._file, str):
            both = self._demux(container, self._video, self._audio)
            self._pipe = Splitter(both, lambda packet: packet.stream.type == "audio")
        frames = self._decode_pictures()
        if (first := next(frames, None)) is None:
            raise HvqError(f"{self.request.name} has no frame that can be decoded")
        first = first._replace(time=0.0) if math.isnan(first.time) else first
        self._frames = _prepend(first, frames)
        return first

    def _track_duration(self) -> float | None:
        if self._video.duration and self._video.time_base:
            return float(self._video.duration * self._video.time_base)
        if tag := MATROSKA_END.fullmatch(self._video.metadata.get("DURATION", "")):
            return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) - self._origin
        return None

    def _report_tracks(self, picture: av.VideoFrame) -> None:
        streams = self._container.streams
        if streams.subtitles or side_data(picture, "A53_CC"):
            self.notice("subtitles are left out")
        if sum(not s.disposition & Disposition.attached_pic for s in streams.video) > 1:
            self.notice("further video tracks are left out")
        if self.request.sound and streams.audio and not self._audio:
            self.notice("the sound is in a codec that cannot be decoded, and is left out")
        elif self.request.sound and len(streams.audio) > 1:
            self.notice("further sound tracks are left out")

    def _demux(self, container: InputContainer, *wanted: Any) -> Iterator[av.Packet]:
        for stream in container.streams:
            stream.discard = Discard.default if stream in wanted else Discard.all
        try:
            yield from container.demux(wanted)
        except av.FFmpegError as error:
            if isinstance(error, OSError) and not isinstance(error, av.error.PermissionError):
                raise HvqError(f"cannot read {self.request.name}: {error.strerror}") from None
            self.notice("damaged or cut short; the rest cannot be read")
            for stream in wanted:  # an empty packet takes out what a decoder still holds
                flush: av.Packet = av.Packet()
                flush.stream = stream
                yield flush

    def _decode(self, packet: av.Packet) -> list[Any]:
        try:
            frames = packet.decode()
        except av.FFmpegError:
            frames = None
        if frames is None or packet.is_corrupt:
            self.notice("damaged; what cannot be decoded is left out")
        return frames or []

    def _decode_pictures(self) -> Iterator[Timed[av.VideoFrame]]:
        stream, period = self._video, float(1 / self.fps)
        unit = ratio(stream.time_base) or Fraction(0)
        packets = self._pipe.pictures() if self._pipe else self._demux(self._container, stream)
        for packet in packets:
            for picture in self._decode(packet):
                stamp, duration = picture.best_effort_timestamp, float(picture.duration * unit)
                time = math.nan if stamp is None else float(stamp * unit)
                yield Timed(time, duration if duration > 0 else period, picture)

    def _clock(self) -> Clock:
        broadcast = self._format in BROADCAST_FORMATS
        return Clock(self._origin, LONGEST_BROADCAST_GAP if broadcast else math.inf)

    def pictures(self, begin: float) -> Iterator[Timed[av.VideoFrame]]:
        if begin > RUN_UP and self.seeks:
            self._seek(self._origin + begin)
        end = 0.0
        with explained(f"cannot read {self.request.name}"):
            frames = mend_times(self._frames, self._clock(), self._offsets)
            for frame in deinterlace(frames, self.notice):
                end = frame.time + frame.duration
                yield frame
        # FFmpeg takes many a file that was cut short for a whole one.
        promised = self._track_duration() if self._format in INDEXED_FORMATS else None
        if promised and end < promised - LENGTH_TOLERANCE:
            self.notice(f"cut short: the picture ends after {end:.1f} s of {promised:.1f} s")

    def _seek(self, stamp: float) -> None:
        """Goes to a key frame before `stamp`, or back to the start where that cannot be done."""
        try:
            self._container.seek(int((stamp - RUN_UP) / self._video.time_base), stream=self._video)  # type: ignore[operator]
            frames = self._decode_pictures()
            first = next(frames, None)
        except av.FFmpegError:
            first = None
        if first and first.picture.key_frame and first.time < stamp - RUN_UP / 2:
            self._frames = _prepend(first, frames)
        else:
            self._rewind()

    def convert(self, picture: av.VideoFrame, time: float) -> Frame:
        with explained(f"cannot convert {self.request.name}"):
            return self._conformer.convert(picture, time, self._turn)

    def sound(self) -> Sound | None:
        audio, selection = self._audio, self.request.selection
        if audio is None:
            return None
        context = audio.codec_context
        channels = context.channels if context.channels in opus.LAYOUTS else 2
        if context.channels > channels:
            self.notice(f"{context.channels} channels of sound are mixed down to stereo")
        shift = round(selection.begin * SOUND_RATE)
        begin, end = shift or -math.inf, shift + selection.length * SOUND_RATE
        part = opus.cut(self._samples(channels, begin / SOUND_RATE), begin, end, shift)
        richness = 0.5 if 0 < context.sample_rate <= SPEECH_RATE else 1
        if self._pipe:  # which cannot be read ahead to see where its sound starts
            start = self._origin if audio.start_time is None else audio.start_time * audio.time_base
            position = round(max((start - self._origin) * SOUND_RATE, begin))
            return opus.encode(part, channels, position - shift, richness)
        first = next(part, None)
        return first and opus.encode(_prepend(first, part), channels, first.position, richness)

    def _samples(self, channels: int, begin: float) -> Iterator[opus.Pcm | None]:
        resampler, clock, restarts, position = opus.Resampler(channels), self._clock(), 0, 0
        for packet in self._sound_packets():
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
            for frame in self._decode(packet):
                if frame.time is not None:
                    position = round((frame.time + clock.offset) * SOUND_RATE)
                samples = resampler.convert(frame)
                yield opus.Pcm(position, samples)
                position += len(samples)
        yield opus.Pcm(position, resampler.convert(None))

    def _await_restart(self, restarts: int) -> Iterator[None]:
        for _ in range(PATIENCE):
            if self.reading_pictures and len(self._offsets) <= restarts:
                yield None

    def _sound_packets(self) -> Iterator[av.Packet | None]:
        if self._pipe:
            return self._pipe.sound(self)
        assert self._audio is not None
        container = self._open()
        return self._demux(container, container.streams[self._audio.index])


def _prepend(first: Any, rest: Iterator[Any]) -> Iterator[Any]:
    return itertools.chain([first], rest)
