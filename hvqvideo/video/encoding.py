"""Frames and sound into a stream's packets: what every writer of .hvq goes through."""

from typing import TYPE_CHECKING, Any

from ..container.packets import SoundPacket
from ..container.writer import PacketWriter
from ..frame import Frame
from ..settings import Settings
from ..vq.codebook import load_codebook

if TYPE_CHECKING:
    from ..encoder.encoder import Encoder


def file_options(options: dict[str, Any], piped: bool = False) -> dict[str, Any]:
    """Checked options for transcoding, with the codebook loaded and the version filled in."""
    settings = Settings(**options)
    version = settings.format_version
    codebook = load_codebook(settings.codebook, version)
    return options | {"codebook": codebook, "format_version": version}


class StreamEncoder:
    """Codes frames into `writer`. `options` are those of `Settings`; the first frame sets the size.

    With look-ahead, packets come later than their frames, so call `finish` before closing `writer`.
    """

    def __init__(self, writer: PacketWriter, options: dict[str, Any]) -> None:
        self._writer, self._options = writer, dict(options)
        self._options.pop("lookahead", None)
        self._encoder: Encoder | None = None

    def write_frame(self, frame: Frame) -> None:
        """A frame with no time follows the last by 1 / fps."""
        time = self._writer.muxer.next_time(frame.time)
        if self._encoder is None:
            from ..encoder.encoder import Encoder  # here, so that reading never loads it

            self._encoder = Encoder(frame.width, frame.height, **self._options)
        data = self._encoder.encode(Frame(frame.planes, frame._tags, time))
        self._writer.write_frame(data, frame.time)

    def write_sound(self, packet: SoundPacket) -> None:
        """It keeps its place among the frames."""
        self._writer.write(packet)

    def request_keyframe(self) -> None:
        if self._encoder:
            self._encoder.request_keyframe()

    def set_rate(self, **rate: Any) -> None:
        if self._encoder:
            self._encoder.set_rate(**rate)
        else:
            Settings(**rate)
            self._options.update(rate)

    def finish(self) -> None:
        """Writes all that is held back."""
        self._encoder = None
