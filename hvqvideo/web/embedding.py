"""A stream inside a page, for a file that plays by itself and for a notebook."""

import base64
import html
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

from ..container.metadata import NO_METADATA
from ..container.muxer import Muxer
from ..container.packets import FramePacket
from ..container.reader import PacketReader
from ..container.writer import PacketWriter
from ..errors import HvqError
from ..settings import FORMAT_VERSION
from ..vq.codebook import Codebook
from . import pages

PIECE_BYTES = 3 << 20  # a browser's strings are limited in length
HEAVY_BYTES = 200_000_000  # a browser holds all of a page in memory
NOTEBOOK_BYTES = 20_000_000  # each showing is saved in the notebook
NOTEBOOK_WIDTHS, NOTEBOOK_HEIGHT = (320, 960), 540


class _Pieces(io.RawIOBase):
    """Writes a stream into a page, as elements of base64."""

    def __init__(self, page: BinaryIO) -> None:
        self._page, self._held = page, bytearray()

    def write(self, data: Any) -> int:
        self._held += data
        while len(self._held) >= PIECE_BYTES:
            self.write_piece()
        return len(data)

    def write_piece(self) -> None:
        text = base64.b64encode(self._held[:PIECE_BYTES])
        self._page.write(pages.PIECE_START.encode() + text + pages.PIECE_END.encode())
        del self._held[:PIECE_BYTES]


@contextmanager
def page_around(file: BinaryIO, title: str) -> Iterator[BinaryIO]:
    """Writes a page that plays the stream which is written to what this yields."""
    page, pieces = pages.file_page(title), _Pieces(file)
    file.write(page.start.encode(errors="replace"))
    yield cast(BinaryIO, pieces)
    pieces.write_piece()
    file.write(page.end.encode())


def copy_stream(
    reader: PacketReader,
    file: BinaryIO,
    sound: bool = True,
    metadata: bool = True,
    codebook: Codebook | None = None,
) -> Muxer:
    """The same frames, with an index and without damage. `codebook` is one that it lacks."""
    if reader.first_frame is None:
        raise HvqError(f"{reader.name} has no frames")
    with PacketWriter(
        file,
        reader.fps,
        sound=reader.sound if sound else None,
        codebook=reader.codebook or codebook,
        version=reader.version or FORMAT_VERSION,
        metadata=reader.metadata if metadata else NO_METADATA,
    ) as writer:
        for packet in reader.packets():
            if sound or isinstance(packet, FramePacket):
                writer.write(packet)
        writer.close(reader.end_time)
    return writer.muxer


def notebook_frame(reader: PacketReader, codebook: Codebook | None) -> str | None:
    """None for a stream that is closed or empty, or a pipe, which showing would use up."""
    if reader.size is None or reader.closed or reader.sequence is None:
        return None
    if reader.size > NOTEBOOK_BYTES:
        return (
            f"<p>{html.escape(reader.name)} is over the {NOTEBOOK_BYTES // 10**6} MB that a "
            "notebook shows. <code>hvq.transcode</code> can cut out a part, or write an .html.</p>"
        )
    page = io.BytesIO()
    with page_around(page, "Video") as stream:
        copy_stream(reader, stream, codebook=codebook)
    width, height, tags = reader.sequence[:3]
    ratio = float(width * tags.pixel_aspect / height)
    least, most = NOTEBOOK_WIDTHS
    shown = round(max(least, min(min(height, NOTEBOOK_HEIGHT) * ratio, most)))
    box = f"{shown}/{round(min(max(shown / ratio, least / 2), NOTEBOOK_HEIGHT))}"
    return (
        f'<iframe title="Video" allow="fullscreen; autoplay" '
        f'style="border: 0; width: {shown}px; max-width: 100%; aspect-ratio: {box}" '
        f'srcdoc="{html.escape(page.getvalue().decode())}"></iframe>'
    )
