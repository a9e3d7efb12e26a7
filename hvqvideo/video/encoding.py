"""Frames and sound into a stream's packets: what every writer of .hvq goes through."""

from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..container.packets import SoundPacket
from ..container.writer import PacketWriter
from ..frame import Frame
from ..settings import Extent, Settings, thread_count
from ..vq.codebook import load_codebook

if TYPE_CHECKING:
    from ..encoder.ahead import AheadEncoder
    from ..encoder.encoder import Encoder


def file_options(options: dict[str, Any], piped: bool = False) -> dict[str, Any]:
    """Checked options for transcoding, with the codebook loaded and the version filled in."""
    settings = Settings(**options)
    version = settings.format_version
    codebook = load_codebook(settings.codebook, version)
    undelayed = {"lookahead": settings.lookahead or 0} if piped else {}
    return options | {"codebook": codebook, "format_version": version} | undelayed


class StreamEncoder:
    """Codes frames into `writer`. `options` are those of `Settings`; the first frame sets the size.

    With look-ahead, which is the default if `unhurried`, packets come later than their frames. So
    call `finish` before closing `writer`.
    """

    def __init__(
        self,
        writer: PacketWriter,
        options: dict[str, Any],
        unhurried: bool = False,
        extent: Extent | None = None,
    ) -> None:
        self._writer, self._settings, self._unhurried = writer, Settings(**options), unhurried
        self._extent = extent
        self._direct: Encoder | None = None
        self._ahead: AheadEncoder | None = None
        self._held: deque[float | SoundPacket | None] = deque()  # frames by their times, and sound
        self._last_time: float | None = None

    def write_frame(self, frame: Frame) -> None:
        """A frame with no time follows the last by 1 / fps."""
        time = self._writer.muxer.time_after(self._last_time, frame.time)
        if not (self._direct or self._ahead):
            self._start(frame.width, frame.height)
        timed = Frame(frame._planes, frame._tags, time)
        if self._direct:
            self._writer.write_frame(self._direct.encode(timed), frame.time)
        elif self._ahead:
            coded = self._ahead.push(timed)
            self._held.append(frame.time)
            self._release(coded)
        self._last_time = time

    def write_sound(self, packet: SoundPacket) -> None:
        """It keeps its place among the frames."""
        self._held.append(packet)
        self._release([])

    def request_keyframe(self) -> None:
        if encoder := self._direct or self._ahead:
            encoder.request_keyframe()

    def set_rate(self, **rate: Any) -> None:
        if self._direct:
            self._direct.set_rate(**rate)
        elif self._ahead:
            self._release(self._ahead.set_rate(**rate))
        else:
            self._settings = replace(self._settings, **rate)

    def finish(self) -> None:
        """Writes all that is held back."""
        ahead, self._direct, self._ahead = self._ahead, None, None
        if ahead:
            self._release(ahead.finish())

    def _start(self, width: int, height: int) -> None:
        """The encoders are imported here, so that reading never loads them."""
        settings = self._settings
        depth = settings.file_lookahead(width * height) if self._unhurried else settings.lookahead
        if depth:
            from ..encoder.ahead import AheadEncoder

            overlap = self._unhurried and thread_count(settings.threads) > 1
            self._ahead = AheadEncoder(
                width, height, replace(settings, lookahead=depth), overlap, self._extent
            )
        else:
            from ..encoder.encoder import Encoder

            options = {name: value for name, value in vars(settings).items() if name != "lookahead"}
            self._direct = Encoder(width, height, **options)

    def _release(self, frames: list[bytes]) -> None:
        held, coded = self._held, iter(frames)
        while held:
            if isinstance(held[0], SoundPacket):
                self._writer.write(held[0])
            elif data := next(coded, None):
                self._writer.write_frame(data, held[0])
            else:
                return
            held.popleft()
