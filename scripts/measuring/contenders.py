"""hvqvideo and its peers behind one interface: on one thread, with no frame held back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
import numpy as np

import hvqvideo as hvq
from hvqvideo.frame import Planes
from hvqvideo.vq.codebook import Codebook

from .footage import FPS

QPS = (22, 27, 32, 37, 42)
KEYFRAME_INTERVAL = 300


@dataclass(frozen=True)
class Hvq:
    preset: str
    codebook: Codebook | None = None
    quantisers: Sequence[int] = QPS

    @property
    def name(self) -> str:
        return f"hvq {self.preset}"

    def inputs(self, frames: Sequence[hvq.Frame]) -> Sequence[hvq.Frame]:
        return frames

    def encoder(self, width: int, height: int, quantiser: int) -> Callable[[Any], bytes]:
        return hvq.Encoder(
            width,
            height,
            fps=FPS,
            qp=quantiser,
            preset=self.preset,
            keyframe_interval=KEYFRAME_INTERVAL,
            threads=1,
            codebook=self.codebook,
        ).encode

    def decoder(self) -> Callable[[bytes], Any]:
        return hvq.Decoder(threads=1, codebook=self.codebook).decode

    def planes(self, frame: hvq.Frame) -> Planes:
        return frame.planes


@dataclass(frozen=True)
class Peer:
    """One of FFmpeg's encoders and its decoder. In `options`, {} stands for the quantiser."""

    name: str
    encoder_name: str
    decoder_name: str
    quantisers: Sequence[int]
    options: dict[str, str]

    def inputs(self, frames: Sequence[hvq.Frame]) -> Sequence[av.VideoFrame]:
        pictures = []
        for number, frame in enumerate(frames):
            samples = np.concatenate(frame.planes, axis=None).reshape(-1, frame.width)
            pictures.append(av.VideoFrame.from_ndarray(samples, "yuv420p"))
            pictures[-1].pts = number
        return pictures

    def encoder(self, width: int, height: int, quantiser: int) -> Callable[[Any], bytes]:
        context: Any = av.CodecContext.create(self.encoder_name, "w")
        context.width, context.height = width, height
        context.pix_fmt = "yuv420p"
        context.framerate, context.time_base = Fraction(FPS), Fraction(1, FPS)
        context.gop_size = KEYFRAME_INTERVAL
        context.thread_count = 1
        context.options = {key: text.format(quantiser) for key, text in self.options.items()}
        context.open()
        return lambda picture: b"".join(bytes(packet) for packet in context.encode(picture))

    def decoder(self) -> Callable[[bytes], Any]:
        context: Any = av.CodecContext.create(self.decoder_name, "r")
        context.thread_count = 1
        context.open()
        return lambda data: context.decode(av.Packet(data))[0]

    def planes(self, picture: av.VideoFrame) -> Planes:
        y, u, v = (
            np.ndarray((plane.height, plane.width), np.uint8, plane, strides=(plane.line_size, 1))
            for plane in picture.planes
        )
        return y, u, v


Contender = Hvq | Peer


def x264(preset: str) -> Peer:
    options = {"preset": preset, "tune": "zerolatency,psnr", "qp": "{}"}
    return Peer(f"x264 {preset}", "libx264", "h264", QPS, options)


VP8 = Peer(
    "VP8 realtime",
    "libvpx",
    "vp8",
    (8, 16, 30, 46, 63),
    # A negative cpu-used fixes the effort, which otherwise follows the machine's load.
    {"deadline": "realtime", "cpu-used": "-6", "lag-in-frames": "0", "b": "100M"}
    | {"qmin": "{}", "qmax": "{}"},
)
MOTION_JPEG = Peer(
    "Motion JPEG",
    "mjpeg",
    "mjpeg",
    (2, 4, 8, 16, 31),
    {"qmin": "{}", "qmax": "{}", "huffman": "optimal", "strict": "unofficial"},
)
