"""Writes packets to a file or a pipe."""

from fractions import Fraction
from typing import Self

from ..settings import FORMAT_VERSION
from ..vq.codebook import Codebook
from .files import File, Sink
from .metadata import NO_METADATA, Metadata
from .muxer import Muxer
from .packets import FramePacket, Packet, SoundTrack


class PacketWriter:
    """Leaving its `with` block by an exception leaves the stream readable, but unfinished."""

    def __init__(
        self,
        file: File,
        fps: float | Fraction,
        *,
        sound: SoundTrack | None = None,
        codebook: Codebook | None = None,
        version: int = FORMAT_VERSION,
        metadata: Metadata = NO_METADATA,
        buffered: bool = False,
    ) -> None:
        self.muxer = Muxer(fps, sound=sound, codebook=codebook, version=version, metadata=metadata)
        self._sink = Sink(file, buffered)
        self._send(self.muxer.header)

    def write_frame(self, data: bytes, time: float | Fraction | None = None) -> None:
        self._send(self.muxer.frame(data, time))

    def write(self, packet: Packet) -> None:
        """Writes sound, or copies a frame from another stream."""
        if isinstance(packet, FramePacket):
            self.write_frame(packet.data, packet.time)
        else:
            self._send(self.muxer.sound(packet))

    def close(self, end_time: float | Fraction | None = None) -> None:
        """Writes the index and the end. The last frame shows until `end_time`."""
        try:
            if not self._sink.closed:
                self._send(self.muxer.end(end_time))
        finally:
            self._sink.close()

    def _send(self, data: bytes) -> None:
        try:
            self._sink.write(data)
        except Exception:
            self._sink.close()  # nothing may follow half a packet
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        if error_type is None:
            self.close()
        self._sink.close()
