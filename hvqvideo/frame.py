"""A picture in 8-bit YUV 4:2:0, with its time and how to show it."""

import math
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .color.spaces import UNSTATED, shown_as_is
from .errors import HvqError
from .planes import Pixels, Planes, check_array, check_planes
from .settings import check_positive, check_size

MATRICES = ("bt601", "bt709")
MAX_ASPECT_TERM = 65535
SQUARE = Fraction(1)
HD_LONG_SIDE, SD_SHORT_SIDE = 1280, 576


class Tags(NamedTuple):
    """How a frame's samples are to be shown."""

    matrix: str = "bt601"
    full_range: bool = False
    pixel_aspect: Fraction = SQUARE
    # Format 1 holds none of the rest.
    matrix_stated: bool = True  # if not, `matrix` is only what players would assume
    primaries: int = UNSTATED  # these two are H.273's codes
    transfer: int = UNSTATED


def assumed_matrix(width: int, height: int) -> str:
    """What players take video to be that names no matrix. Turning the picture changes nothing."""
    high = max(width, height) >= HD_LONG_SIDE or min(width, height) > SD_SHORT_SIDE
    return "bt709" if high else "bt601"


class Frame:
    """One picture. Make it with `from_bgr`, `from_rgb` or `from_planes`.

    `time` is in seconds, or None where the frame has no time of its own.
    """

    __slots__ = ("_planes", "_tags", "_time")

    def __init__(self, planes: Planes, tags: Tags, time: float | None = None) -> None:
        self._planes, self._tags, self._time = planes, tags, time

    @classmethod
    def from_planes(
        cls,
        y: Pixels,
        u: Pixels,
        v: Pixels,
        *,
        time: float | None = None,
        matrix: str = "bt601",
        full_range: bool = False,
        pixel_aspect: float | Fraction = 1,
    ) -> "Frame":
        """Wraps three uint8 planes without copying. U and V are half of Y's size, rounded up."""
        planes = y, u, v
        check_planes(planes)
        return cls(planes, _tags(matrix, full_range, pixel_aspect), _seconds(time))

    @classmethod
    def from_bgr(
        cls,
        image: Pixels,
        *,
        time: float | None = None,
        matrix: str = "bt601",
        full_range: bool = False,
        pixel_aspect: float | Fraction = 1,
    ) -> "Frame":
        """Converts a uint8 image in OpenCV's channel order: BGR, BGRA or grey."""
        tags = _tags(matrix, full_range, pixel_aspect)
        return cls(_convert(image, tags, bgr=True), tags, _seconds(time))

    @classmethod
    def from_rgb(
        cls,
        image: Pixels,
        *,
        time: float | None = None,
        matrix: str = "bt601",
        full_range: bool = False,
        pixel_aspect: float | Fraction = 1,
    ) -> "Frame":
        """Converts a uint8 image with red first: RGB, RGBA or grey."""
        tags = _tags(matrix, full_range, pixel_aspect)
        return cls(_convert(image, tags, bgr=False), tags, _seconds(time))

    def to_bgr(self) -> Pixels:
        """A new (height, width, 3) sRGB image in OpenCV's channel order."""
        return self._image(bgr=True)

    def to_rgb(self) -> Pixels:
        """A new (height, width, 3) sRGB image, red first."""
        return self._image(bgr=False)

    def _image(self, bgr: bool) -> Pixels:
        from .color import convert

        check_planes(self._planes)
        image, tags = convert.to_image(self._planes, self.matrix, self.full_range, bgr), self._tags
        if not shown_as_is(tags.primaries, tags.transfer):
            from .color.gamut import to_srgb

            to_srgb(image, tags.primaries, tags.transfer, bgr)
        return image

    @property
    def planes(self) -> Planes:
        """Y, U and V. A decoded frame's planes are read-only: the next frame is built on them."""
        return self._planes

    @property
    def time(self) -> float | None:
        return self._time

    @time.setter
    def time(self, seconds: float | None) -> None:
        self._time = _seconds(seconds)

    @property
    def width(self) -> int:
        return self._planes[0].shape[1]

    @property
    def height(self) -> int:
        return self._planes[0].shape[0]

    @property
    def matrix(self) -> str:
        return self._tags.matrix

    @property
    def full_range(self) -> bool:
        return self._tags.full_range

    @property
    def pixel_aspect(self) -> Fraction:
        """A pixel's width over its height."""
        return self._tags.pixel_aspect

    def __repr__(self) -> str:
        return f"<Frame {self.width}x{self.height} time={self._time}>"


def _convert(image: Pixels, tags: Tags, bgr: bool) -> Planes:
    from .color import convert  # here, so that frames of planes alone never load Numba
    from .color.channels import without_fourth

    check_array("an image", image)
    if image.ndim < 2 or image.shape[2:] not in ((), (1,), (3,), (4,)):
        raise HvqError(
            f"an image must have shape (height, width, 3), or 4 channels or 1, not {image.shape}"
        )
    width, height = check_size(image.shape[1], image.shape[0])
    if image.shape[2:] in ((), (1,)):
        return _grey_planes(image.reshape(height, width), tags.full_range)
    if image.shape[2] == 4:
        image = without_fourth(image)
    return convert.to_planes(image, tags.matrix, tags.full_range, bgr)


def _grey_planes(image: Pixels, full_range: bool) -> Planes:
    levels = np.arange(256) if full_range else np.rint(16 + np.arange(256) * 219 / 255)
    u, v = np.full((2, (image.shape[0] + 1) // 2, (image.shape[1] + 1) // 2), 128, np.uint8)
    return np.ascontiguousarray(levels.astype(np.uint8).take(image)), u, v


def _tags(matrix: str, full_range: bool, pixel_aspect: float | Fraction) -> Tags:
    if matrix not in MATRICES:
        raise HvqError(f"matrix must be one of {', '.join(MATRICES)}, not {matrix!r}")
    ratio = check_positive("pixel_aspect", pixel_aspect)
    if ratio == 1:
        return Tags(matrix, bool(full_range))
    if not 1 / 256 <= ratio <= 256:
        raise HvqError(f"pixel_aspect must lie between 1/256 and 256, not {pixel_aspect}")
    narrow = Fraction(min(ratio, 1 / ratio)).limit_denominator(MAX_ASPECT_TERM)
    return Tags(matrix, bool(full_range), narrow if ratio < 1 else 1 / narrow)


def _seconds(time: Any) -> float | None:
    if time is None:
        return None
    if not isinstance(time, Real) or not math.isfinite(time):
        raise HvqError(f"a frame's time must be a finite number of seconds, not {time!r}")
    return float(time)
