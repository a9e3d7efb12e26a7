"""The crop that a container asks for. FFmpeg reads it, but leaves it to the player."""

from contextlib import suppress
from typing import BinaryIO

import av

from .. import ebml
from .boxes import MALFORMED, Box, clean_aperture
from .geometry import UNCROPPED, Crop

HEADER_BYTES = 1 << 20
PIXEL_CROPS = b"\x54\xcc", b"\x54\xbb", b"\x54\xdd", b"\x54\xaa"  # left, top, right, bottom
FULL_BOX, SAMPLE_ENTRY_FIELDS = 4, 78  # bytes


def container_crop(file: BinaryIO, form: str, stream: av.VideoStream) -> Crop:
    """`file` is the container, or its start, and `form` is FFmpeg's name for its kind."""
    with suppress(StopIteration, *MALFORMED):
        if form == "matroska":
            return _matroska_crop(file, stream)
        if form == "mov":
            return _mp4_crop(file, stream)
    return UNCROPPED


def _matroska_crop(file: BinaryIO, stream: av.VideoStream) -> Crop:
    file.seek(0)
    data = file.read(HEADER_BYTES)
    videos = list(ebml.find(data, ebml.SEGMENT, ebml.TRACKS, ebml.TRACK_ENTRY, ebml.VIDEO))
    place = sum(other.index < stream.index for other in stream.container.streams.video)
    fields = {name: data[at:end] for name, _, at, end in ebml.elements(data, *videos[place])}
    return Crop(*(int.from_bytes(fields.get(name, b"")) for name in PIXEL_CROPS))


def _mp4_crop(file: BinaryIO, stream: av.VideoStream) -> Crop:
    for track in Box.whole(file).find(b"moov").children():
        if track.kind == b"trak" and _track_id(track) == stream.id:
            table = track.find(b"mdia", b"minf", b"stbl", b"stsd")
            entry = next(table.children(FULL_BOX + 4))
            clap, context = entry.find(b"clap", skip=SAMPLE_ENTRY_FIELDS), stream.codec_context
            return clean_aperture(clap.read(), context.width, context.height)
    return UNCROPPED


def _track_id(track: Box) -> int:
    header = track.find(b"tkhd").read()
    at = FULL_BOX + (16 if header[0] else 8)  # after two dates, whose size the version sets
    return int.from_bytes(header[at : at + 4])
