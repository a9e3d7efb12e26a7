"""A stream opened for writing."""

from typing import Any, Self

from ..container.files import File
from ..container.metadata import Metadata
from ..container.writer import PacketWriter
from ..errors import HvqError
from ..frame import Frame
from ..settings import Settings
from ..vq.codebook import load_codebook
from .encoding import StreamEncoder


class VideoWriter:
    """A stream opened for writing. The first frame sets its size."""

    def __init__(self, file: File, **options: Any) -> None:
        metadata = Metadata.checked(options.pop("title", None), options.pop("creation_time", None))
        settings = Settings(**options)  # checked before the file is touched
        version = settings.format_version
        codebook = load_codebook(settings.codebook, version)
        self._writer = PacketWriter(
            file, settings.fps, codebook=codebook, version=version, metadata=metadata
        )
        self._encoder = StreamEncoder(self._writer, options | {"codebook": codebook})
        self._closed = False

    def write(self, frame: Frame) -> None:
        """Writes at once, or `lookahead` later. With no time, it follows the last by 1 / fps."""
        if self._closed:
            raise HvqError("the video is closed")
        if not isinstance(frame, Frame):
            kind = type(frame).__name__
            raise HvqError(f"write takes a Frame, not {kind}; make one with Frame.from_bgr")
        self._encoder.write_frame(frame)

    def request_keyframe(self) -> None:
        """Makes the next frame a key frame."""
        self._encoder.request_keyframe()

    def set_rate(
        self, *, qp: int | None = None, bitrate: float | None = None, bpp: float | None = None
    ) -> None:
        """Gives the frames from here on another `qp`, `bitrate` or `bpp`."""
        self._encoder.set_rate(qp=qp, bitrate=bitrate, bpp=bpp)

    def close(self) -> None:
        """Writes the index and the end. A file object that was passed in stays open."""
        self._closed = True
        with self._writer:
            self._encoder.finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
