"""The boxes of MP4, QuickTime and HEIF files, for the few facts that PyAV does not pass on."""

import os
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from .geometry import Crop

MAX_READ = 1 << 24  # of one box's content: those that are read hold no pictures
MAX_BOXES = 1 << 16  # in one box
MALFORMED = (struct.error, LookupError, ValueError, ZeroDivisionError)


class Box(NamedTuple):
    """Its content is the bytes of `file` from `start` up to `end`."""

    file: BinaryIO
    kind: bytes
    start: int
    end: int

    @classmethod
    def whole(cls, file: BinaryIO) -> "Box":
        return cls(file, b"", 0, file.seek(0, os.SEEK_END))

    def read(self) -> bytes:
        self.file.seek(self.start)
        return self.file.read(min(self.end - self.start, MAX_READ))

    def children(self, skip: int = 0) -> Iterator["Box"]:
        """`skip` is the bytes of its own fields, which come first."""
        at = self.start + skip
        for _ in range(MAX_BOXES):
            self.file.seek(at)
            if len(head := self.file.read(16)) < 8 or at + 8 > self.end:
                return
            size, start = int.from_bytes(head[:4]) or self.end - at, at + 8
            if size == 1:
                size, start = int.from_bytes(head[8:]), at + 16
            if (at := min(at + size, self.end)) < start:
                return
            yield Box(self.file, head[4:8], start, at)

    def find(self, *path: bytes, skip: int = 0) -> "Box":
        """The first box of each kind in turn. Raises a KeyError if there is none."""
        for child in self.children(skip):
            if child.kind == path[0]:
                return child.find(*path[1:]) if path[1:] else child
        raise KeyError(path[0])


class Fields:
    """Reads big-endian numbers in turn."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def number(self, size: int) -> int:
        self._at += size
        if self._at > len(self._data):
            raise ValueError("a box is cut short")
        return int.from_bytes(self._data[self._at - size : self._at])


def clean_aperture(clap: bytes, width: int, height: int) -> Crop:
    """A `clap` box gives a size, and its centre's offset from the picture's, as fractions."""
    terms = struct.unpack_from(">4I4i", clap)
    across, down, x, y = (Fraction(*terms[at : at + 2]) for at in range(0, len(terms), 2))
    left, top = int((width - across) / 2 + x), int((height - down) / 2 + y)
    return Crop(left, top, width - left - round(across), height - top - round(down))
