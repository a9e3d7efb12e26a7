"""Encodes a camera's frames into a recording."""

from fractions import Fraction
from typing import Any, Self

from ..codec.header import is_keyframe
from ..container.muxer import Muxer
from ..container.packets import FramePacket, Packet, SoundPacket
from ..container.writer import PacketWriter
from ..encoder.encoder import Encoder
from ..frame import Frame
from ..settings import Settings
from ..video.encoding import StreamEncoder
from ..vq.codebook import load_codebook
from .camera import Camera
from .naming import Names
from .segments import Form, Recording


class Recorder:
    """Finishes the files however its `with` block is left: a lost camera costs no frame."""

    def __init__(
        self, names: Names, camera: Camera, options: dict[str, Any], segment: float | None = None
    ) -> None:
        version = Settings(**options).format_version
        codebook = load_codebook(options.get("codebook"), version)
        options = options | {"fps": camera.fps, "codebook": codebook}
        no_delay = {name: value for name, value in options.items() if name != "lookahead"}
        Encoder(*camera.size, **no_delay)  # before the file is touched: it may refuse the options
        self._camera = camera
        self.recording = Recording(
            names, Form(camera.fps, version, codebook, camera.track), segment
        )
        self._encoder = StreamEncoder(_Relay(self.recording), options)
        self.recording.date_of = camera.date_of
        self.recording.request_keyframe = self._encoder.request_keyframe

    def write(self, item: Frame | SoundPacket) -> None:
        if isinstance(item, SoundPacket):
            self._encoder.write_sound(item)
        else:
            self.recording.expect(item.time or 0)
            self._encoder.write_frame(item)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self.recording:
            self.recording.end = self._camera.seconds
            self._encoder.finish()


class _Relay(PacketWriter):
    """Takes the place of a single file, and hands the packets to a recording."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.muxer = Muxer(recording.form.fps)  # only for its clock

    def write_frame(self, data: bytes, time: float | Fraction | None = None) -> None:
        self.write(FramePacket(data, float(time or 0), is_keyframe(data)))

    def write(self, packet: Packet) -> None:
        self._recording.write(packet)
