"""Encodes a camera's frames into a stream that is playable at every moment."""

from typing import Any, Self

from ..container.files import File
from ..container.writer import PacketWriter
from ..encoder.encoder import Encoder
from ..errors import HvqError
from ..frame import Frame
from ..settings import Settings
from ..video.encoding import StreamEncoder
from ..vq.codebook import load_codebook
from .camera import Camera


class Recorder:
    """Finishes the stream however its `with` block is left: a lost camera costs no frame."""

    def __init__(self, file: File, camera: Camera, options: dict[str, Any]) -> None:
        version = Settings(**options).format_version
        codebook = load_codebook(options.get("codebook"), version)
        options = options | {"fps": camera.fps, "codebook": codebook}
        self._camera = camera
        no_delay = {name: value for name, value in options.items() if name != "lookahead"}
        Encoder(*camera.size, **no_delay)  # before the file is touched: it may refuse the options
        self._writer = PacketWriter(file, camera.fps, codebook=codebook, version=version)
        self._encoder = StreamEncoder(self._writer, options)
        self.muxer = self._writer.muxer

    def write(self, frame: Frame) -> None:
        saved = self.muxer.frames
        try:
            self._encoder.write_frame(frame)
        except HvqError as error:
            if isinstance(error.__cause__, BrokenPipeError):
                raise error.__cause__ from None
            kept = f"; what was recorded before is playable (frames: {saved})" if saved else ""
            raise HvqError(f"{error}{kept}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._encoder.finish()
            self._writer.close(self._camera.seconds)
        except HvqError as error:
            if not isinstance(error.__cause__, BrokenPipeError):  # Ctrl-C ends a whole pipeline
                raise
