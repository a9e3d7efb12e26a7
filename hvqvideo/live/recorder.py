"""Encodes a camera's frames into a stream that is playable at every moment."""

from typing import Any, Self

from ..container.files import File
from ..container.writer import PacketWriter
from ..encoder.encoder import Encoder
from ..errors import HvqError
from ..frame import Frame
from ..vq.codebook import load_codebook
from .camera import Camera


class Recorder:
    """Finishes the stream however its `with` block is left: a lost camera costs no frame."""

    def __init__(self, file: File, camera: Camera, options: dict[str, Any]) -> None:
        codebook = load_codebook(options.get("codebook"))
        options = options | {"fps": camera.fps, "codebook": codebook}
        self._camera = camera
        self._encoder = Encoder(*camera.size, **options)  # first: it may refuse the options
        self._writer = PacketWriter(file, camera.fps, codebook=codebook)
        self.muxer = self._writer.muxer

    def write(self, frame: Frame) -> None:
        data, saved = self._encoder.encode(frame), self.muxer.frames
        try:
            self._writer.write_frame(data, frame.time)
        except HvqError as error:
            if isinstance(error.__cause__, BrokenPipeError):
                raise error.__cause__ from None
            kept = f"; what was recorded before is playable (frames: {saved})" if saved else ""
            raise HvqError(f"{error}{kept}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._writer.close(self._camera.seconds)
        except HvqError as error:
            if not isinstance(error.__cause__, BrokenPipeError):  # Ctrl-C ends a whole pipeline
                raise
