"""The video track of an exported file."""

import os
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
import numpy as np
from av.container import OutputContainer

from ...color.spaces import BT709, UNSTATED
from ...errors import HvqError
from ...frame import Frame, Tags, assumed_matrix
from ..filters import ACCURATE, FULL, LIMITED, MATRIX_CODES, Chain, Layout, explained, to_picture
from ..notices import Notices
from ..timeline import Timed
from ..uniform import like
from . import matroska
from .limits import check_mp4_gap

X264_SHORT_QUEUES = "rc-lookahead=3:sync-lookahead=0:bframes=2"  # each waiting frame costs memory
# Quality high enough to add little to the codec's own loss, at settings that are quick.
ENCODER_OPTIONS = {
    "libx264": {"crf": "17", "preset": "veryfast", "x264-params": X264_SHORT_QUEUES},
    "libx265": {"crf": "18", "preset": "veryfast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"crf": "20", "b": "0", "deadline": "realtime", "cpu-used": "6", "row-mt": "1"},
    "libvpx": {"crf": "6", "b": "100M", "qmax": "20", "deadline": "realtime", "cpu-used": "4"},
    "libsvtav1": {"crf": "20", "preset": "10"},
}
QUANTISER_OPTIONS = {"qmin": "2", "qmax": "2"}  # for the MPEG and JPEG family
# Codecs whose decoders assume a matrix and a range (full or not), whatever the file says.
FIXED_COLOURS = {"mjpeg": ("bt601", True), "libvpx": ("bt601", False)}
PADDED_SIDES = (2, 16, 64)  # the smallest pictures that encoders are known to take


class Timing(NamedTuple):
    fps: Fraction
    scale: int  # ticks in a second
    lead: float  # seconds added to every time


def find_encoder(name: str, container: OutputContainer, target: str) -> av.Codec:
    try:
        codec = av.Codec(name, "w")
    except (ValueError, TypeError):
        codec = None
    if codec is None or codec.type != "video":
        raise HvqError(f"no video codec is called {name!r}; try h264, hevc, vp9, av1 or ffv1")
    if not {name, codec.name, codec.canonical_name} & container.supported_codecs:
        raise HvqError(f"{Path(target).suffix} files cannot hold {name}; try another format")
    return codec


class VideoTrack:
    def __init__(
        self, container: OutputContainer, codec: av.Codec, timing: Timing, notice: Notices
    ) -> None:
        self._container, self._codec, self._notice = container, codec, notice
        self._tick, self._lead, self._last_pts = Fraction(1, timing.scale), timing.lead, -1
        self._is_matroska = container.format.name in ("matroska", "webm")
        self._tags = Tags()  # of the first frame, which the file states for all
        self._chain: Chain | None = None
        self._durations: dict[int, int] = {}
        self.stream = cast(av.VideoStream, container.add_stream(codec.name, timing.fps))
        self.started = self.placeholder = False
        self.size, self.aspect = (0, 0), Fraction(1)
        os.environ.setdefault("SVT_LOG", "0")  # that encoder prints a banner unless told not to

    def _start(self, frame: Frame) -> None:
        self._tags = frame._tags
        self.size = size = self._size_for(frame)
        self._configure(self.stream.codec_context, frame, size)
        with explained(f"the encoder {self._codec.name} cannot be used for this video"):
            self.stream.codec_context.open()
        if size != (frame.width, frame.height):
            self._notice(
                f"{self._codec.canonical_name} cannot take {frame.width}x{frame.height}, "
                f"so the edges are repeated to make {size[0]}x{size[1]}"
            )
        self.stream.time_base, self.aspect = self._tick, frame.pixel_aspect
        if self._is_matroska:
            self.placeholder = self.aspect != 1
        elif self._codec.canonical_name == "hevc":
            self.stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse the other tag
        if self.placeholder:
            self.stream.metadata["title"] = matroska.PLACEHOLDER_TITLE
        self._container.start_encoding()
        self.started = True

    def _size_for(self, frame: Frame) -> tuple[int, int]:
        """The frame's own size if the encoder takes it, or else the least padding that it does."""
        sides = frame.width, frame.height
        if self._codec.name == "libsvtav1" and min(sides) < PADDED_SIDES[-1]:
            return _at_least(sides, PADDED_SIDES[-1])  # it takes less, but then corrupts memory
        *doubtful, safe = dict.fromkeys([sides, *(_at_least(sides, n) for n in PADDED_SIDES)])
        for size in doubtful:
            with suppress(av.FFmpegError):
                trial = cast(av.VideoCodecContext, av.CodecContext.create(self._codec))
                self._configure(trial, frame, size)
                trial.encode(av.VideoFrame(*size, trial.pix_fmt or "yuv420p"))
                trial.encode(None)
                return size
        return safe

    def _configure(
        self, context: av.VideoCodecContext, frame: Frame, size: tuple[int, int]
    ) -> None:
        name, formats = self._codec.name, [form.name for form in self._codec.video_formats or ()]
        native = not formats or ("yuv420p" in formats and name != "mjpeg")
        context.width, context.height = size
        context.pix_fmt = "yuv420p" if native else formats[0]
        context.time_base, context.framerate = self._tick, self.stream.codec_context.framerate
        context.sample_aspect_ratio = frame.pixel_aspect
        context.thread_type = "AUTO"
        context.options = dict(ENCODER_OPTIONS.get(name, QUANTISER_OPTIONS))
        self._state_colours(context, frame._tags)

    def _state_colours(self, context: av.VideoCodecContext, tags: Tags) -> None:
        rgb = context.format is not None and (context.format.is_rgb or context.format.has_palette)
        matrix, full_range = FIXED_COLOURS.get(self._codec.name, (tags.matrix, tags.full_range))
        context.color_range = FULL if full_range or rgb else LIMITED
        assumed = assumed_matrix(context.width, context.height)  # which padding may have changed
        if not rgb and (tags.matrix_stated or matrix != assumed):
            context.colorspace = MATRIX_CODES[matrix]
        context.color_primaries, context.color_trc = tags.primaries, tags.transfer
        if tags.matrix == "bt709" and tags.matrix_stated:  # format 1 says no more than this
            context.color_primaries = BT709 if tags.primaries == UNSTATED else tags.primaries
            context.color_trc = BT709 if tags.transfer == UNSTATED else tags.transfer

    def write(self, frame: Timed[Frame]) -> None:
        if not self.started:
            self._start(frame.picture)
        if not self._is_matroska:
            since = frame.time + self._lead - float(self._last_pts * self._tick)
            check_mp4_gap(max(since, frame.duration), "picture", self._tick.denominator)
        fitted = like(frame.picture, self._tags, self._notice)
        picture = self._in_encoders_form(_padded(fitted, *self.size))
        picture.colorspace = self.stream.codec_context.colorspace
        pts = self._last_pts = max(
            round((frame.time + self._lead) / self._tick), self._last_pts + 1
        )
        picture.pts, picture.time_base = pts, self._tick
        self._durations[pts] = max(1, round(frame.duration / self._tick))
        self._mux(picture)

    def _in_encoders_form(self, frame: Frame) -> av.VideoFrame:
        picture, context = to_picture(frame), self.stream.codec_context
        if context.pix_fmt == "yuv420p" and self._codec.name not in FIXED_COLOURS:
            return picture
        if self._chain is None:
            matrix = FIXED_COLOURS.get(self._codec.name, frame._tags)[0]
            levels = "pc" if context.color_range == FULL else "tv"
            scale = f"scale={ACCURATE}:out_color_matrix={matrix}:out_range={levels}"
            self._chain = Chain(Layout.of(picture), [scale, f"format={context.pix_fmt}"])
        return self._chain.run(picture)[0]

    def finish(self) -> None:
        self._mux(None)

    def _mux(self, picture: av.VideoFrame | None) -> None:
        for packet in self.stream.encode(picture):
            packet.duration = self._durations.pop(packet.pts or 0, 0)
            self._container.mux(packet)


def _at_least(sides: tuple[int, int], least: int) -> tuple[int, int]:
    """The next even size with no side under `least`."""
    width, height = (max(side + side % 2, least) for side in sides)
    return width, height


def _padded(frame: Frame, width: int, height: int) -> Frame:
    if (width, height) == (frame.width, frame.height):
        return frame
    shapes = (height, width), (height // 2, width // 2), (height // 2, width // 2)
    y, u, v = (
        np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
        for plane, (rows, columns) in zip(frame.planes, shapes, strict=True)
    )
    return Frame((y, u, v), frame._tags)
