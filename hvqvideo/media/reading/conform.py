"""Any picture to what the codec takes: upright, progressive, SDR, 8-bit 4:2:0, of one size."""

import struct
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from typing import NamedTuple

import av

from ...errors import HvqError
from ...frame import Frame, Tags, _tags
from ...settings import MAX_SIDE
from ..filters import (
    ACCURATE,
    AVERAGING,
    FULL,
    LIMITED,
    Chain,
    Layout,
    is_upside_down,
    planes_of,
    side_data,
)
from ..notices import Notices
from ..timeline import Timed
from .chroma import EdgeKeeper
from .tonemap import TRANSFER_NAMES, table_filter

NATIVE_FORMATS = ("yuv420p", "yuvj420p")
BT601_MATRICES = (0, 2, 3, 5, 6)  # with RGB and "not said", which FFmpeg shows as BT.601
BT709_MATRIX = 1
MIN_INTERLACED_SIDE = 8  # the deinterlacer needs a few rows of each field of chroma
OPAQUE = 255


class Orientation(NamedTuple):
    """The steps that set a picture upright, in this order."""

    transpose: bool = False
    mirror: bool = False
    flip: bool = False

    @classmethod
    def of(cls, picture: av.VideoFrame) -> "Orientation":
        """From its display matrix, to the nearest quarter turn."""
        matrix = side_data(picture, "DISPLAYMATRIX")
        if matrix is None:
            return cls()
        a, b, _, c, d = struct.unpack_from("=5i", matrix)  # x' = ax + cy, y' = bx + dy
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @property
    def filters(self) -> list[str]:
        names = "transpose=cclock_flip", "hflip", "vflip"
        return [name for name, wanted in zip(names, self, strict=True) if wanted]


UPRIGHT = Orientation()


class Conformer:
    """Converts a video's pictures. The first one settles the size and tags of all."""

    def __init__(
        self,
        notice: Notices,
        size: tuple[int, int] | None = None,
        pixel_aspect: Fraction = Fraction(1),
        still: bool = False,
    ) -> None:
        self._notice, self._wanted, self._aspect, self._still = notice, size, pixel_aspect, still
        self._first_size = self.size = 0, 0
        self.tags = Tags()
        self._key: object = None
        self._chain: Chain | None = None
        self._keeper: EdgeKeeper | None = None

    def begin(self, picture: av.VideoFrame, turn: Orientation = UPRIGHT) -> None:
        self._first_size = width, height = _upright_size(picture, turn)
        self.size = self._wanted or self._first_size
        if max(self.size) > MAX_SIDE:
            raise HvqError(
                f"the picture is {width}x{height}, and no side may pass {MAX_SIDE}; give --size"
            )
        aspect = 1 / self._aspect if turn.transpose else self._aspect
        aspect *= Fraction(width, height) / Fraction(*self.size)
        if abs(aspect - 1) * min(self.size) < 1:  # only the rounding of the size to whole pixels
            aspect = Fraction(1)
        hdr = picture.color_trc in TRANSFER_NAMES
        matrix = "bt601" if _is_bt601(picture) and not hdr else "bt709"
        natural = _is_full_range(picture) and not _is_rgb(picture) and not hdr
        self.tags = _tags(matrix, self._still or natural, aspect)
        if _has_transparency(picture):
            self._notice("transparency is left out")

    def convert(self, picture: av.VideoFrame, time: float, turn: Orientation = UPRIGHT) -> Frame:
        key = Layout.of(picture), turn, is_upside_down(picture)
        if key != self._key:
            self._key, self._chain = key, self._build(picture, turn)
            self._keeper = EdgeKeeper(self._target) if _has_full_chroma(picture) else None
        if self._chain:
            (picture,) = self._chain.run(picture)
        if self._keeper:
            self._keeper.apply(picture)
        return Frame(planes_of(picture), self.tags, time)

    @property
    def _target(self) -> str:
        levels = "pc" if self.tags.full_range else "tv"
        return f"out_color_matrix={self.tags.matrix}:out_range={levels}"

    def _build(self, picture: av.VideoFrame, turn: Orientation) -> Chain | None:
        layout = Layout.of(picture)
        if _upright_size(picture, turn) != self._first_size:
            self._notice("the picture changes size; it is scaled to {}x{}".format(*self.size))
        steps = turn.filters + ["copy"] * (turn.flip or is_upside_down(picture))
        width, height = self.size[::-1] if turn.transpose else self.size
        resized, target = (width, height) != layout[:2], self._target
        scale = f"scale={width}:{height}:{ACCURATE if resized else AVERAGING}"
        source = f"in_range={'pc' if _is_full_range(picture) else 'tv'}"
        with ExitStack() as stack:
            if layout.transfer in TRANSFER_NAMES:
                self._notice(f"HDR ({TRANSFER_NAMES[layout.transfer]}) is tone-mapped to SDR")
                table = stack.enter_context(table_filter(layout.transfer, layout.primaries))
                to_rgb = [f"scale={width}:{height}:{ACCURATE}:{source}", "format=gbrp10le"]
                steps = [*to_rgb, table, f"scale={AVERAGING}:{target}", "format=yuv420p", *steps]
            elif resized or not self._is_native(picture):
                steps = [f"{scale}:{source}:{target}", "format=yuv420p", *steps]
            return Chain(layout, steps) if steps else None

    def _is_native(self, picture: av.VideoFrame) -> bool:
        bt709 = picture.colorspace == BT709_MATRIX
        return (
            picture.format.name in NATIVE_FORMATS
            and (bt709 if self.tags.matrix == "bt709" else _is_bt601(picture))
            and _is_full_range(picture) == self.tags.full_range
        )


def _upright_size(picture: av.VideoFrame, turn: Orientation) -> tuple[int, int]:
    return (picture.height, picture.width) if turn.transpose else (picture.width, picture.height)


def _is_rgb(picture: av.VideoFrame) -> bool:
    return bool(picture.format.is_rgb or picture.format.has_palette)


def _has_full_chroma(picture: av.VideoFrame) -> bool:
    return _is_rgb(picture) or "444" in picture.format.name


def _is_bt601(picture: av.VideoFrame) -> bool:
    return _is_rgb(picture) or picture.colorspace in BT601_MATRICES


def _is_full_range(picture: av.VideoFrame) -> bool:
    name = picture.format.name
    if _is_rgb(picture) or name.startswith(("yuvj", "mono")):
        return True
    if name.startswith(("gray", "ya")):
        return picture.color_range != LIMITED
    return picture.color_range == FULL


def _has_transparency(picture: av.VideoFrame) -> bool:
    if not picture.format.has_palette and not any(c.is_alpha for c in picture.format.components):
        return False
    return bool(picture.to_ndarray(format="rgba")[..., 3].min() < OPAQUE)


def deinterlace(
    frames: Iterable[Timed[av.VideoFrame]], notice: Notices
) -> Iterator[Timed[av.VideoFrame]]:
    """Gives one progressive frame for each frame. Costs nothing until one is interlaced."""
    chain: Chain | None = None
    waiting: deque[Timed[av.VideoFrame]] = deque()

    def run(picture: av.VideoFrame | None) -> Iterator[Timed[av.VideoFrame]]:
        for result in chain.run(picture) if chain else ():
            yield waiting.popleft()._replace(picture=result)

    for index, frame in enumerate(frames):
        picture = frame.picture
        if chain and chain.layout != Layout.of(picture):
            yield from run(None)
            chain = None
        large = min(picture.width, picture.height) >= MIN_INTERLACED_SIDE
        if not chain and picture.interlaced_frame and large:
            notice("interlaced video is deinterlaced")
            chain = Chain(Layout.of(picture), ["bwdif=mode=send_frame:deint=interlaced"])
        if chain:
            picture.pts = index  # the filter drops a frame that has none
            waiting.append(frame)
            yield from run(picture)
        else:
            yield frame
    yield from run(None)
