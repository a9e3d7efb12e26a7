"""Any picture to what the codec takes: upright, progressive, SDR, 8-bit 4:2:0, of one size."""

from contextlib import ExitStack
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from ...color import spaces
from ...errors import HvqError
from ...frame import SQUARE, Frame, Tags, _tags, assumed_matrix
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
    to_picture,
)
from ..notices import Notices
from .chroma import EdgeKeeper
from .geometry import UNCROPPED, UPRIGHT, Crop, Orientation
from .profiles import Profile, understand
from .tonemap import TRANSFER_NAMES, curve_filter, table_filter

NATIVE_FORMATS = ("yuv420p", "yuvj420p")
# H.273's codes.
BT709_MATRIX, BT601_MATRICES, UNSTATED_MATRICES = 1, (0, 5, 6), (2, 3)
KEPT_TRANSFERS = (1, 4, 5, 6, 7, 11, 12, 13, 14, 15)
OPAQUE = 255


class View(NamedTuple):
    """What a file says about showing a picture, beyond what the picture says itself."""

    pixel_aspect: Fraction = SQUARE
    turn: Orientation = UPRIGHT
    crop: Crop = UNCROPPED
    profile: bytes | None = None  # ICC


class Decoded(NamedTuple):
    picture: av.VideoFrame
    view: View = View()

    @classmethod
    def of(cls, frame: Frame) -> "Decoded":
        return cls(to_picture(frame), View(frame.pixel_aspect))

    @property
    def crop(self) -> Crop:
        crop = self.view.crop
        return crop if crop.fits(self.picture.width, self.picture.height) else UNCROPPED

    @property
    def size(self) -> tuple[int, int]:
        """Once cropped and upright."""
        width, height = self.crop.size(self.picture.width, self.picture.height)
        return (height, width) if self.view.turn.transpose else (width, height)


def check_sides(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE:
        raise HvqError(
            f"the picture is {width}x{height}, and no side may pass {MAX_SIDE}; give --size"
        )


class Conformer:
    """Converts a video's pictures. The first settles the size, matrix and range of all.

    Pixel aspect, primaries and transfer follow each picture's own.
    """

    def __init__(
        self,
        first: Decoded,
        notice: Notices,
        size: tuple[int, int] | None = None,
        still: bool = False,
    ) -> None:
        self._notice, self._first_size, self.size = notice, first.size, size or first.size
        check_sides(*self.size)
        picture = first.picture
        hdr = picture.color_trc in TRANSFER_NAMES
        matrix = "bt601" if _matrix(first) == "bt601" and not hdr else "bt709"
        natural = _is_full_range(picture) and not _is_rgb(picture) and not hdr
        self.tags = Tags(matrix, still or natural)
        if _names_no_matrix(picture) and not hdr:
            self.leave_matrix_unstated()
        if _has_transparency(picture):
            notice("transparency is left out")
        self._key: object = None

    def leave_matrix_unstated(self) -> None:
        """Unless players would assume another at the new size."""
        stated = self.tags.matrix != assumed_matrix(*self.size)
        self.tags = self.tags._replace(matrix_stated=stated)

    def convert(self, decoded: Decoded, time: float) -> Frame:
        picture = decoded.picture
        if (key := (Layout.of(picture), decoded.view, is_upside_down(picture))) != self._key:
            self._prepare(decoded)
            self._key = key
        if self._chain:
            (picture,) = self._chain.run(picture)
        if self._profile and self._profile.to_srgb:
            image = self._profile.to_srgb(np.asarray(picture.to_ndarray(), np.uint8))
            picture = av.VideoFrame.from_ndarray(image, "rgb24")
            (picture,) = Chain(Layout.of(picture), self._to_yuv).run(picture)
        if self._keeper:
            self._keeper.apply(picture)
        return Frame(planes_of(picture), self.tags, time)

    def _prepare(self, decoded: Decoded) -> None:
        picture, icc = decoded.picture, decoded.view.profile
        if decoded.size != self._first_size:
            self._notice("the picture changes size; it is scaled to {}x{}".format(*self.size))
        self._profile: Profile | None = None
        if icc and picture.color_trc not in TRANSFER_NAMES:
            self._profile = understand(icc)
            if self._profile is None:
                self._notice("its colour profile cannot be used, and is left out")
        primaries, transfer = self._space(picture)
        self.tags = self.tags._replace(
            pixel_aspect=self._aspect(decoded), primaries=primaries, transfer=transfer
        )
        with ExitStack() as tables:
            steps = self._steps(decoded, tables)
            self._chain = Chain(Layout.of(picture), steps) if steps else None
        self._keeper = EdgeKeeper(self._target) if _has_full_chroma(picture) else None

    def _aspect(self, decoded: Decoded) -> Fraction:
        aspect = decoded.view.pixel_aspect ** (-1 if decoded.view.turn.transpose else 1)
        aspect *= Fraction(*decoded.size) / Fraction(*self.size)
        if abs(aspect - 1) * min(self.size) < 1:  # only the rounding of the size to whole pixels
            return SQUARE
        return _tags("bt601", False, aspect).pixel_aspect

    def _space(self, picture: av.VideoFrame) -> tuple[int, int]:
        """The primaries and the transfer that the result has."""
        primaries, transfer = picture.color_primaries, picture.color_trc
        if transfer in TRANSFER_NAMES:
            return spaces.BT709, spaces.BT709
        if self._profile:
            return self._profile.primaries, spaces.SRGB
        if primaries not in spaces.PRIMARIES:
            primaries = spaces.UNSTATED
        if transfer in KEPT_TRANSFERS:
            return primaries, transfer
        return primaries, spaces.SRGB if transfer in spaces.TRANSFERS else spaces.UNSTATED

    @property
    def _target(self) -> str:
        """Unless told, FFmpeg 9 puts chroma where the source's tag says, even for RGB."""
        levels = "pc" if self.tags.full_range else "tv"
        return f"out_color_matrix={self.tags.matrix}:out_range={levels}:out_chroma_loc=center"

    @property
    def _to_yuv(self) -> list[str]:
        return [f"scale={AVERAGING}:{self._target}", "format=yuv420p"]

    def _steps(self, decoded: Decoded, tables: ExitStack) -> list[str]:
        picture, turn, crop = decoded.picture, decoded.view.turn, decoded.crop
        stored = crop.size(picture.width, picture.height)
        first = ["crop={}:{}:{}:{}:exact=1".format(*stored, *crop[:2])] if any(crop) else []
        last = turn.filters + ["copy"] * (turn.flip or is_upside_down(picture) or any(crop))
        size = self.size[::-1] if turn.transpose else self.size
        levels = "pc" if _is_full_range(picture) else "tv"
        scale = "scale={}:{}:in_range={}".format(*size, levels)
        if _names_no_matrix(picture):
            scale += f":in_color_matrix={_matrix(decoded)}"
        if self._profile and self._profile.to_srgb:
            self._notice("the colours are converted from its colour profile to sRGB")
            return [*first, f"{scale}:{ACCURATE}", "format=rgb24", *last]
        if table := self._table(picture, tables):
            return [*first, f"{scale}:{ACCURATE}", *table, *self._to_yuv, *last]
        if size == stored and self._is_native(decoded):
            return first + last
        flags = AVERAGING if size == stored else ACCURATE
        return [*first, f"{scale}:{flags}:{self._target}", "format=yuv420p", *last]

    def _table(self, picture: av.VideoFrame, tables: ExitStack) -> list[str]:
        """The steps in RGB for a transfer that a stream cannot have."""
        transfer = picture.color_trc
        if transfer in TRANSFER_NAMES:
            self._notice(f"HDR ({TRANSFER_NAMES[transfer]}) is tone-mapped to SDR")
            table = table_filter(transfer, picture.color_primaries)
            return ["format=gbrp10le", tables.enter_context(table)]
        if transfer in KEPT_TRANSFERS or transfer not in spaces.TRANSFERS or self._profile:
            return []
        self._notice(
            f"the picture is converted from {spaces.TRANSFERS[transfer][0]} to sRGB's curve"
        )
        return ["format=gbrp16le", tables.enter_context(curve_filter(transfer))]

    def _is_native(self, decoded: Decoded) -> bool:
        return (
            decoded.picture.format.name in NATIVE_FORMATS
            and _matrix(decoded) == self.tags.matrix
            and _is_full_range(decoded.picture) == self.tags.full_range
        )


def _matrix(decoded: Decoded) -> str | None:
    """None for one that a stream cannot have."""
    picture = decoded.picture
    if _names_no_matrix(picture):
        return assumed_matrix(*decoded.size)
    if _is_rgb(picture) or picture.colorspace in BT601_MATRICES:
        return "bt601"
    return "bt709" if picture.colorspace == BT709_MATRIX else None


def _names_no_matrix(picture: av.VideoFrame) -> bool:
    return picture.colorspace in UNSTATED_MATRICES and not _is_rgb(picture)


def _is_rgb(picture: av.VideoFrame) -> bool:
    return bool(picture.format.is_rgb or picture.format.has_palette)


def _has_full_chroma(picture: av.VideoFrame) -> bool:
    return _is_rgb(picture) or "444" in picture.format.name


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
