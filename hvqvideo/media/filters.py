"""Chains of FFmpeg's picture filters, and pictures to and from PyAV."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple, Self

import av
import av.filter
import numpy as np

from ..errors import HvqError
from ..frame import Frame
from ..planes import Pixels, Planes

# FFmpeg's numbers for colour tags, which are those of ITU-T H.273 but for the range.
MATRIX_CODES = {"bt709": 1, "bt601": 6}
LIMITED, FULL = 1, 2
FILTER_TIME_BASE = Fraction(1, 1000)  # no filter in use looks at times
ACCURATE = "flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"
AVERAGING = ACCURATE.replace("bicubic", "area")


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turns FFmpeg's errors into an HvqError that starts with `what`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except av.FFmpegError as error:
        raise HvqError(f"{what}: {error.strerror}") from None


class Layout(NamedTuple):
    """What a chain is built for. A picture that differs in any of it needs a new chain."""

    width: int
    height: int
    format: str
    matrix: int
    range: int
    transfer: int
    primaries: int

    @classmethod
    def of(cls, picture: av.VideoFrame) -> Self:
        colour = picture.colorspace, picture.color_range, picture.color_trc, picture.color_primaries
        return cls(picture.width, picture.height, picture.format.name, *colour)


class Chain:
    """Filters in a row, each written as on FFmpeg's command line: `name=options`."""

    def __init__(self, layout: Layout, steps: Sequence[str]) -> None:
        self.layout = layout
        self._graph = av.filter.Graph()
        source = (
            f"buffer=video_size={layout.width}x{layout.height}:pix_fmt={layout.format}:"
            f"colorspace={layout.matrix}:range={layout.range}:time_base={FILTER_TIME_BASE}"
        )
        nodes = [self._graph.add(*step.split("=", 1)) for step in (source, *steps, "buffersink")]
        self._graph.link_nodes(*nodes).configure()

    def run(self, picture: av.VideoFrame | None) -> list[av.VideoFrame]:
        """Puts in one picture, or None at the end, and returns those that come out."""
        self._graph.vpush(picture)
        pictures = []
        while True:
            try:
                pictures.append(self._graph.vpull())
            except (BlockingIOError, EOFError):
                return pictures


def side_data(picture: av.VideoFrame) -> dict[str, bytes]:
    """By kind, without the colour profile: PyAV 18 would free the name of a PNG's twice."""
    (bare,) = Chain(Layout.of(picture), ["sidedata=mode=delete:type=ICC_PROFILE"]).run(picture)
    return {kind.name: bytes(data) for kind, data in bare.side_data.items()}


def planes_of(picture: av.VideoFrame) -> Planes:
    """Views of an 8-bit planar picture, which keep it alive."""
    y, u, v = (_view(plane) for plane in picture.planes)
    return y, u, v


def _view(plane: av.video.plane.VideoPlane) -> Pixels:
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    return rows[:, : plane.width]


def is_upside_down(picture: av.VideoFrame) -> bool:
    """Whether its rows run backwards in memory, as some decoders and `vflip` leave them."""
    return picture.planes[0].line_size < 0


def to_picture(frame: Frame) -> av.VideoFrame:
    picture = av.VideoFrame(frame.width, frame.height, "yuv420p")
    for view, plane in zip(planes_of(picture), frame.planes, strict=True):
        view[:] = plane
    picture.colorspace = MATRIX_CODES[frame.matrix]
    picture.color_range = FULL if frame.full_range else LIMITED
    picture.color_primaries, picture.color_trc = frame._tags.primaries, frame._tags.transfer
    return picture
