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

    def planes(self, frames: Pixels) -> Iterator[Planes]:
        """Views of each row of `frames`."""
        count, luma = len(frames), self.width * self.height
        y = frames[:, :luma].reshape(count, self.height, self.width)
        chroma = frames[:, luma:].reshape(count, 2, (self.height + 1) // 2, (self.width + 1) // 2)
        return zip(y, chroma[:, 0], chroma[:, 1], strict=True)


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
    while True:
        if can_seek(file):
            yield from _mapped_frames(file, header)
        if not (line := file.readline(MAX_LINE)):
            return
        if not line.startswith(b"FRAME") and not FRAME_LINE.startswith(line):
            raise HvqError(f"{name} is damaged: a Y4M frame does not start where the last ended")
        data = file.read(header.frame_bytes) if line.endswith(b"\n") else b""
        if len(data) < header.frame_bytes:
            notice("the last frame is cut short, and is left out")
            return
        yield from header.planes(np.frombuffer(data, np.uint8)[None])


def _mapped_frames(file: BinaryIO, header: Header) -> Iterator[Planes]:
    """Views of the file, as far as its frames are whole.

    It is mapped a window at a time, and a window is unmapped when its last view goes.
    """
    while True:
        start, size = file.tell(), os.fstat(file.fileno()).st_size
        line = file.readline(MAX_LINE)  # which nearly all files repeat for every frame
        file.seek(start)
        step = len(line) + header.frame_bytes
        count = min((size - start) // step, max(1, WINDOW_BYTES // step))
        skipped = start % mmap.ALLOCATIONGRANULARITY
        if count <= 0 or not (line.startswith(b"FRAME") and line.endswith(b"\n")):
            return
        try:
            length = skipped + count * step
            pages = mmap.mmap(
                file.fileno(), length, access=mmap.ACCESS_READ, offset=start - skipped
            )
        except OSError:  # some network and virtual file systems cannot be mapped
            return
        rows = np.frombuffer(pages, np.uint8, offset=skipped).reshape(count, step)
        for index, planes in enumerate(header.planes(rows[:, len(line) :])):
            if pages[(at := skipped + index * step) : at + len(line)] != line:
                count = index
                break
            yield planes
        file.seek(start + count * step)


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
