"""hvqvideo and its peers behind one interface, each on one thread."""

import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import av
import numpy as np

import hvqvideo as hvq
from hvqvideo.planes import Planes
from hvqvideo.vq.codebook import Codebook

from .footage import FPS, Reel

os.environ.setdefault("SVT_LOG", "0")

QPS = (22, 27, 32, 37, 42)
KEYFRAME_INTERVAL = 300
CONTAINER_BYTES = 7  # for each frame of an .hvq file; a peer that races a file pays the same
X264_SETTINGS = re.compile(rb"x264 - core[^\0]*")  # text in the first frame, which no decoder reads

Stream = list[bytes]


class Contender(Protocol):
    @property
    def quantisers(self) -> Sequence[int]: ...

    def encoding(self, reel: Reel, quantiser: int) -> Callable[[], Stream]:
        """Sets an encoder up, and returns the work that is to be timed."""

    def pictures(self, stream: Stream) -> Iterator[Any]:
        """Sets a decoder up. Each step of the result decodes a frame."""

    def planes(self, picture: Any) -> Planes: ...

    def size(self, stream: Stream, frames: int) -> int: ...


@dataclass(frozen=True)
class Hvq:
    """`Encoder` and `Decoder`, which hold no frame back."""

    preset: str
    codebook: Codebook | None = None
    quantisers: Sequence[int] = QPS

    def options(self, qp: int) -> dict[str, Any]:
        fixed = {"keyframe_interval": KEYFRAME_INTERVAL, "threads": 1}
        return fixed | {"qp": qp, "preset": self.preset, "codebook": self.codebook}

    def encoding(self, reel: Reel, quantiser: int) -> Callable[[], Stream]:
        encoder = hvq.Encoder(reel.width, reel.height, fps=FPS, **self.options(quantiser))
        return lambda: [encoder.encode(frame) for frame in reel.frames]

    def pictures(self, stream: Stream) -> Iterator[hvq.Frame]:
        return map(hvq.Decoder(threads=1, codebook=self.codebook).decode, stream)

    def planes(self, picture: hvq.Frame) -> Planes:
        return picture.planes

    def size(self, stream: Stream, frames: int) -> int:
        return sum(map(len, stream))


@dataclass(frozen=True)
class HvqFile(Hvq):
    """`transcode` of a .y4m file with its default look-ahead, and `open`."""

    quantisers: Sequence[int] = (18, 24, 30, 36, 42)

    def encoding(self, reel: Reel, quantiser: int) -> Callable[[], Stream]:
        source, target = reel.y4m, reel.y4m.with_suffix(".hvq")

        def transcode() -> Stream:
            hvq.transcode(source, target, overwrite=True, **self.options(quantiser))
            return [target.read_bytes()]

        return transcode

    def pictures(self, stream: Stream) -> Iterator[hvq.Frame]:
        with hvq.open(io.BytesIO(stream[0]), threads=1) as video:
            yield from video


@dataclass(frozen=True)
class Peer:
    """One of FFmpeg's encoders and its decoder. In `options`, {} stands for the quantiser."""

    name: str
    codecs: tuple[str, str]  # FFmpeg's names for the two
    quantisers: Sequence[int]
    options: dict[str, str]
    container_bytes: int = 0

    def encoding(self, reel: Reel, quantiser: int) -> Callable[[], Stream]:
        if self.codecs[0] not in av.codecs_available:
            raise hvq.HvqError(f"this PyAV has no {self.codecs[0]}; choose other --races")
        context: Any = av.CodecContext.create(self.codecs[0], "w")
        context.width, context.height, context.pix_fmt = reel.width, reel.height, "yuv420p"
        context.framerate, context.time_base = Fraction(FPS), Fraction(1, FPS)
        context.gop_size, context.thread_count, context.bit_rate = KEYFRAME_INTERVAL, 1, 0
        context.options = {key: text.format(quantiser) for key, text in self.options.items()}
        try:
            context.open()
        except av.FFmpegError as error:
            shape = f"{reel.width}x{reel.height}"
            raise hvq.HvqError(f"{self.name} refuses {shape} frames: {error}") from None
        inputs = [*reel.av_frames, None]  # None asks for what is held back
        return lambda: [bytes(packet) for each in inputs for packet in context.encode(each)]

    def pictures(self, stream: Stream) -> Iterator[av.VideoFrame]:
        context: Any = av.CodecContext.create(self.codecs[1], "r")
        context.thread_count = 1
        context.open()
        inputs = [*map(av.Packet, stream), None]
        return (picture for each in inputs for picture in context.decode(each))

    def planes(self, picture: av.VideoFrame) -> Planes:
        y, u, v = (
            np.ndarray((plane.height, plane.width), np.uint8, plane, strides=(plane.line_size, 1))
            for plane in picture.planes
        )
        return y, u, v

    def size(self, stream: Stream, frames: int) -> int:
        settings = sum(map(len, X264_SETTINGS.findall(stream[0])))
        return sum(map(len, stream)) - settings + frames * self.container_bytes


def x264(preset: str) -> Peer:
    options = {"preset": preset, "tune": "zerolatency,psnr", "qp": "{}"}
    return Peer(f"x264 {preset}", ("libx264", "h264"), QPS, options)


def x265(preset: str) -> Peer:
    """`info=0` leaves out the text of its settings."""
    parameters = "info=0:pools=none:frame-threads=1:log-level=none"
    options = {"preset": preset, "crf": "{}", "x265-params": parameters}
    crfs = 18, 23, 28, 33, 38
    return Peer(f"x265 {preset}", ("libx265", "hevc"), crfs, options, CONTAINER_BYTES)


def svt_av1(preset: int, real_time: bool = False) -> Peer:
    parameters = f"lp=1:keyint={KEYFRAME_INTERVAL}" + ":rtc=1:pred-struct=1" * real_time
    options = {"preset": str(preset), "crf": "{}", "svtav1-params": parameters}
    name = f"SVT-AV1 {'real-time' if real_time else 'preset'} {preset}"
    container = 0 if real_time else CONTAINER_BYTES
    return Peer(name, ("libsvtav1", "libdav1d"), (20, 32, 43, 53, 62), options, container)
