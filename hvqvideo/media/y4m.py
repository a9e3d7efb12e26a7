"""YUV4MPEG2: a line of text, then raw frames. Needs no PyAV, and reads files without copying."""

import mmap
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from ..container.pipes import can_seek, writing_to
from ..errors import HvqError
from ..frame import Frame, Tags, _tags, assumed_matrix
from ..planes import Pixels, Planes
from ..settings import check_size
from .notices import Notices
from .timeline import DEFAULT_FPS, as_rate
from .uniform import in_srgb, like

MAGIC = b"YUV4MPEG2 "
FRAME_LINE = b"FRAME\n"
MAX_LINE = 1024
NATIVE_CHROMA = ("420", "420jpeg", "420mpeg2", "420paldv")
FULL_RANGE = "XCOLORRANGE=FULL"
# Our own: the format has no such tag, and readers skip what starts with X.
MATRIX_TAGS = {"bt601": "XMATRIX=601", "bt709": "XMATRIX=709"}
WINDOW_BYTES = 16 << 20  # of the file mapped at a time, since mapped pages count as memory in use


class Header(NamedTuple):
    width: int
    height: int
    fps: Fraction
    tags: Tags
    native: bool  # progressive 8-bit 4:2:0; the rest is left to PyAV

    @property
    def frame_bytes(self) -> int:
        return self.width * self.height + 2 * ((self.width + 1) // 2) * ((self.height + 1) // 2)

    def planes(self, samples: Pixels) -> Planes:
        luma = self.width * self.height
        u, v = samples[luma:].reshape(2, (self.height + 1) // 2, (self.width + 1) // 2)
        return samples[:luma].reshape(self.height, self.width), u, v


def parse_header(line: bytes, name: str) -> Header:
    words = line.decode("latin-1").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    try:
        width, height = check_size(int(fields["W"]), int(fields["H"]))
        fps, aspect = _ratio(fields.get("F")) or DEFAULT_FPS, _ratio(fields.get("A")) or 1
        stated = next((matrix for matrix, tag in MATRIX_TAGS.items() if tag in words), None)
        tags = _tags(stated or assumed_matrix(width, height), FULL_RANGE in words, aspect)
        if not line.endswith(b"\n") or not as_rate(fps):
            raise ValueError
    except (KeyError, ValueError):
        raise HvqError(f"{name} has a damaged Y4M header") from None
    except HvqError as error:
        raise HvqError(f"{name}: {error}") from None
    native = fields.get("C", "420") in NATIVE_CHROMA and fields.get("I", "p") in ("p", "?")
    return Header(width, height, fps, tags._replace(matrix_stated=bool(stated)), native)


def _ratio(text: str | None) -> Fraction | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,10}):(\d{1,10})", text)):
        raise ValueError(text)
    return Fraction(int(found[1]), int(found[2])) if int(found[2]) else None  # 0:0 is "unknown"


def read_frames(file: BinaryIO, header: Header, notice: Notices, name: str) -> Iterator[Planes]:
    """The frames that follow the header line."""
    samples = _Mapping(file).take if can_seek(file) else lambda count: _read(file, count)
    while line := file.readline(MAX_LINE):
        whole = line.endswith(b"\n")
        if not line.startswith(b"FRAME") and not FRAME_LINE.startswith(line):
            raise HvqError(f"{name} is damaged: a Y4M frame does not start where the last ended")
        found = samples(header.frame_bytes) if whole else None
        if found is None:
            notice("the last frame is cut short, and is left out")
            return
        yield header.planes(found)


def _read(file: BinaryIO, count: int) -> Pixels | None:
    data = file.read(count)
    return np.frombuffer(data, np.uint8) if len(data) == count else None


class _Mapping:
    """Views of a file through a moving window. A window is unmapped when its last view goes."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._window: Pixels = np.empty(0, np.uint8)
        self._offset = 0

    def take(self, count: int) -> Pixels | None:
        position = self._file.tell()
        if position + count > self._offset + len(self._window):
            size = os.fstat(self._file.fileno()).st_size
            if position + count > size:
                return None
            self._move(position, min(size, position + max(count, WINDOW_BYTES)))
        self._file.seek(position + count)
        return self._window[position - self._offset :][:count]

    def _move(self, start: int, stop: int) -> None:
        self._offset = start - start % mmap.ALLOCATIONGRANULARITY
        length = stop - self._offset
        try:
            pages = _map(self._file.fileno(), self._offset, length)
            self._window = np.frombuffer(pages, np.uint8)
        except OSError:  # some network and virtual file systems cannot be mapped
            self._file.seek(self._offset)
            self._window = np.frombuffer(self._file.read(length), np.uint8)


def _map(descriptor: int, offset: int, length: int) -> mmap.mmap:
    """On Windows, mapping rewinds the descriptor, behind the back of the file's buffer."""
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    try:
        return mmap.mmap(descriptor, length, access=mmap.ACCESS_READ, offset=offset)
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)


class Y4mWriter:
    """Writes each frame once, at the stream's nominal rate."""

    def __init__(self, file: BinaryIO, fps: Fraction, notice: Notices) -> None:
        self._file, self._fps, self._notice = file, fps, notice
        self._first_time = 0.0
        self._count = 0
        self._tags: Tags | None = None

    def write(self, frame: Frame) -> None:
        frame = in_srgb(frame, self._notice, "Y4M")
        self._tags = self._tags or frame._tags
        with writing_to(self._file):
            self._write(like(frame, self._tags, self._notice))

    def _write(self, frame: Frame) -> None:
        time = frame.time or 0.0
        if not self._count:
            self._first_time = time
            self._file.write(self._header(frame))
        if abs((time - self._first_time) * self._fps - self._count) > 1:
            self._notice("Y4M has no timestamps, so uneven frames are evened; --fps keeps the pace")
        self._file.write(FRAME_LINE)
        for plane in frame.planes:
            self._file.write(np.ascontiguousarray(plane).data)
        self._file.flush()  # a program at the other end of a pipe may be waiting for it
        self._count += 1

    def _header(self, frame: Frame) -> bytes:
        fps, aspect = self._fps, frame.pixel_aspect
        words = [f"W{frame.width} H{frame.height} F{fps.numerator}:{fps.denominator} Ip"]
        words.append(f"A{aspect.numerator}:{aspect.denominator} C420mpeg2")
        if frame.full_range:
            words.append(FULL_RANGE)
        unusual = frame.matrix != assumed_matrix(frame.width, frame.height)
        if frame._tags.matrix_stated and (unusual or frame.matrix == "bt709"):
            words.append(MATRIX_TAGS[frame.matrix])
            name = frame.matrix.replace("bt", "BT.")
            self._notice(f"the colours are {name}, which Y4M has no standard way to say")
        return MAGIC + " ".join(words).encode() + b"\n"
