"""Puts the display shape into a finished Matroska or WebM file.

PyAV cannot give FFmpeg's Matroska writer a pixel aspect. So the video track is written with a
title that only holds room, and the track's header is then rewritten in place, at the same length.
"""

from fractions import Fraction
from pathlib import Path

from ..ebml import SEGMENT, TRACK_ENTRY, TRACKS, VIDEO, elements, find

PLACEHOLDER_TITLE = "room for the display size of this track"
WRITER_OPTIONS = {"write_crc32": "0"}  # a checksum would cover the bytes that change
HEADER_BYTES = 1 << 16

NAME, VOID = b"\x53\x6e", b"\xec"
DISPLAY_WIDTH, DISPLAY_HEIGHT, DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"


def set_display_size(path: Path, width: int, height: int, pixel_aspect: Fraction) -> None:
    """Changes the first track, which must have been given `PLACEHOLDER_TITLE`."""
    with open(path, "rb+") as file:
        data = file.read(HEADER_BYTES)
        start, stop = next(find(data, SEGMENT, TRACKS, TRACK_ENTRY))
        # Readers scale by these. They stay whole multiples where that keeps the ratio exact.
        shown = width * pixel_aspect
        sides = (shown.numerator, height * shown.denominator)
        file.seek(start)
        file.write(_track_entry(data[start:stop], *sides))


def _track_entry(old: bytes, width: int, height: int) -> bytes:
    new = b""
    for name, head, start, stop in elements(old, 0, len(old)):
        if name == VIDEO:
            kept = (e for e in elements(old, start, stop) if e[0] != DISPLAY_UNIT)
            video = b"".join(old[first:last] for _, first, _, last in kept)
            video += _element(DISPLAY_WIDTH, width.to_bytes(4))
            new += _element(VIDEO, video + _element(DISPLAY_HEIGHT, height.to_bytes(4)))
        elif name != NAME:
            new += old[head:stop]
    return new + _element(VOID, bytes(len(old) - len(new) - len(_element(VOID, b""))))


def _element(name: bytes, content: bytes) -> bytes:
    return name + (0x4000 | len(content)).to_bytes(2) + content
