"""Video, sound and pictures in every format that FFmpeg reads."""

import itertools
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO

import av

from ...errors import HvqError
from ...frame import SQUARE, Frame
from ...settings import thread_count
from ..filters import explained, side_data
from ..pyav import EXIF, ratio
from ..timeline import Timed, mend_times, plausible_rate
from . import tracks
from .conform import Conformer, Decoded, View
from .cropping import container_crop
from .deinterlace import deinterlace
from .demuxing import Demuxer, format_of, open_container
from .geometry import Orientation
from .profiles import embedded_profile
from .reader import Reader, Request, Sound, Splitter
from .soundtrack import Soundtrack
from .tags import container_metadata, exif_metadata

INDEXED_FORMATS = ("mov", "matroska", "avi", "nut")  # a seek in these keeps the timestamps
RUN_UP = 1.0  # seconds decoded ahead of a start, for decoders and the deinterlacer to settle
LENGTH_TOLERANCE = 1.0  # seconds by which a whole track may fall short of its header
MATROSKA_END = re.compile(r"(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)")
MAX_DECODER_THREADS = 8  # each holds frames of its own
WEBP_FIRST_CHUNK, WEBP_ANIMATION = 12, 0x02
FLAT = bytes(4)  # the kind of stereoscopy that is none
LEFT_OUT = {
    "A53_CC": "subtitles are left out",
    "SPHERICAL": "the mark of 360-degree video is left out",
    "STEREO3D": "the mark of stereoscopic video is left out",
}


def _nominal_rate(stream: av.VideoStream) -> Fraction:
    guessed, average = ratio(stream.guessed_rate), ratio(stream.average_rate)
    counts_fields = guessed and average and math.isclose(guessed, 2 * average, rel_tol=0.01)
    return plausible_rate(None if counts_fields else guessed, average)


class ForeignReader(Reader[Decoded]):
    def __init__(self, request: Request, file: str | BinaryIO, head: BinaryIO) -> None:
        """`head` can seek. It holds the file, or as much of a pipe's start as has been read."""
        super().__init__(request)
        self._file, self._head, selection = file, head, request.selection
        self._offsets: list[float] = []
        self._pipe: Splitter[av.Packet] | None = None
        first = self._rewind()
        self._origin, container = first.time, self._demuxer.container
        self._indexed = self._format in INDEXED_FORMATS and not selection.input_fps
        self.seeks = self._indexed and isinstance(file, str)
        self.decodes_apart = isinstance(file, str)
        if not selection.input_fps:
            self.duration = (
                self._track_duration() or (container.duration or 0) / av.time_base or None
            )
        self.has_sound = bool(container.streams.audio)
        with explained(f"cannot convert {request.name}"):
            picture = first.picture.picture
            self._view, self._first_aspect = self._view_of(picture), first.picture.view.pixel_aspect
            self._conformer = Conformer(
                self._viewed(first.picture), self.notice, selection.size, self._is_still
            )
            self._report(picture)

    @property
    def _is_still(self) -> bool:
        return self._format == "image2" or self._format.endswith("_pipe")

    def _open(self) -> Demuxer:
        name = self.request.name
        container = self.request.resources.enter_context(open_container(self._file, name))
        return Demuxer(container, name, self.notice)

    def _rewind(self) -> Timed[Decoded]:
        """Opens the input and decodes its first picture."""
        self._demuxer, selection = self._open(), self.request.selection
        container = self._demuxer.container
        self._format = format_of(container)
        self._refuse_animated_webp()
        self.check_tracks(len(tracks.video_tracks(container)), len(container.streams.audio))
        self._video = tracks.video_stream(container, self.request.name, selection.video_track)
        context = self._video.codec_context
        self.check_pixels(context.width, context.height)
        context.thread_type = "AUTO"
        context.thread_count = min(thread_count(self.request.threads), MAX_DECODER_THREADS)
        self.fps = selection.input_rate or _nominal_rate(self._video)
        self._audio = None
        if self.request.sound:
            self._audio = tracks.sound_stream(self._video, selection.audio_track)
        if self._audio and not isinstance(self._file, str):
            both = self._demuxer.packets(self._video, self._audio)
            self._pipe = Splitter(both, _is_sound)
        frames = self._decode_pictures()
        if (first := next(frames, None)) is None:
            raise HvqError(f"{self.request.name} has no frame that can be decoded")
        first = first._replace(time=0.0) if math.isnan(first.time) else first
        self._frames = itertools.chain([first], frames)
        return first

    def _refuse_animated_webp(self) -> None:
        """Where FFmpeg has no reader for one, it takes it for a damaged still."""
        if self._format == "webp_pipe":
            self._head.seek(WEBP_FIRST_CHUNK)
            if (start := self._head.read(9))[:4] == b"VP8X" and start[-1] & WEBP_ANIMATION:
                raise HvqError(f"{self.request.name} is an animated WebP, which needs PyAV 19")

    def _track_duration(self) -> float | None:
        if self._video.duration and self._video.time_base:
            return float(self._video.duration * self._video.time_base)
        if tag := MATROSKA_END.fullmatch(self._video.metadata.get("DURATION", "")):
            return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) - self._origin
        return None

    def _view_of(self, first: av.VideoFrame) -> View:
        crop = container_crop(self._head, self._format, self._video)
        if not crop.fits(first.width, first.height):
            self.notice("its crop does not fit the picture, and is left out")
        profile = embedded_profile(first, self._video.codec_context.name, self._head)
        aspect = ratio(self._video.sample_aspect_ratio) or SQUARE
        return View(aspect, Orientation.of(first), crop, profile)

    def _viewed(self, decoded: Decoded) -> Decoded:
        """A container's aspect outranks the codec's, until the codec's changes."""
        coded = decoded.view.pixel_aspect
        if coded == self._first_aspect and not self._demuxer.is_broadcast:
            return Decoded(decoded.picture, self._view)
        return Decoded(decoded.picture, self._view._replace(pixel_aspect=coded))

    def _report(self, picture: av.VideoFrame) -> None:
        tracks.report_others(self._video, self._audio, self.notice)
        extras = side_data(picture)
        for kind, data in extras.items():
            if kind in LEFT_OUT and not (kind == "STEREO3D" and data.startswith(FLAT)):
                self.notice(LEFT_OUT[kind])
        if self.request.sound and self.has_sound and not self._audio:
            self.notice("the sound is in a codec that cannot be decoded, and is left out")
        if self._audio and self.request.selection.input_fps:
            self.notice("the picture is retimed, and the sound keeps its own pace")
        if self.request.selection.metadata and self._is_still:
            self.metadata = exif_metadata(extras.get(EXIF), self.notice)
        elif self.request.selection.metadata:
            self.metadata = container_metadata(self._demuxer.container, self._origin, self.notice)

    def _decode_pictures(self) -> Iterator[Timed[Decoded]]:
        """Their views hold only the codec's own pixel aspect."""
        stream, period, view = self._video, float(1 / self.fps), None
        unit, retimed = ratio(stream.time_base) or Fraction(0), self.request.selection.input_fps
        packets = self._pipe.pictures() if self._pipe else self._demuxer.packets(stream)
        for count, picture in enumerate(p for each in packets for p in self._demuxer.decode(each)):
            self.check_pixels(picture.width, picture.height)
            # PyAV tells only the decoder's aspect, which may be ahead; it changes at key frames.
            if view is None or picture.key_frame:
                view = View(ratio(stream.codec_context.sample_aspect_ratio) or SQUARE)
            if retimed:
                yield Timed(float(count / self.fps), period, Decoded(picture, view))
                continue
            if count == 1 and (self._is_still or self._format == "mjpeg"):
                self.notice(f"it states no rate, so {self.fps} fps is taken; give --input-fps")
            stamp, duration = picture.best_effort_timestamp, float(picture.duration * unit)
            time = math.nan if stamp is None else float(stamp * unit)
            yield Timed(time, duration if duration > 0 else period, Decoded(picture, view))

    def pictures(self, begin: float) -> Iterator[Timed[Decoded]]:
        if begin > RUN_UP and self.seeks:
            self._seek(self._origin + begin)
        end = 0.0
        with explained(f"cannot read {self.request.name}"):
            frames = mend_times(self._frames, self._demuxer.clock(self._origin), self._offsets)
            for frame in deinterlace(frames, self.notice):
                end = frame.time + frame.duration
                yield frame
        # FFmpeg takes many a file that was cut short for a whole one.
        promised = self._track_duration() if self._indexed else None
        if promised and end < promised - LENGTH_TOLERANCE:
            self.notice(f"cut short: the picture ends after {end:.1f} s of {promised:.1f} s")

    def _seek(self, stamp: float) -> None:
        """Goes to a key frame before `stamp`, or back to the start where that cannot be done."""
        try:
            ticks = int((stamp - RUN_UP) / self._video.time_base)  # type: ignore[operator, unused-ignore]
            self._demuxer.container.seek(ticks, stream=self._video)
            frames = self._decode_pictures()
            first = next(frames, None)
        except av.FFmpegError:
            first = None
        if first and first.picture.picture.key_frame and first.time < stamp - RUN_UP / 2:
            self._frames = itertools.chain([first], frames)
        else:
            self._rewind()

    def convert(self, picture: Decoded, time: float) -> Frame:
        with explained(f"cannot convert {self.request.name}"):
            return self._conformer.convert(self._viewed(picture), time)

    def sound(self) -> Sound | None:
        if self._audio is None:
            return None
        packets: Iterator[av.Packet | None]
        if self._pipe:
            demuxer, packets = self._demuxer, self._pipe.sound(self)
        else:
            demuxer = self._open()
            packets = demuxer.packets(demuxer.container.streams[self._audio.index])
        track = Soundtrack(self, demuxer, self._origin, self._offsets)
        return track.coded(self._audio, packets, piped=self._pipe is not None)


def _is_sound(packet: Any) -> bool:
    return packet.stream.type == "audio"
