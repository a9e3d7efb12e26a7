"""Which part of a stored picture is shown, and which way up."""

import struct
from typing import NamedTuple

import av

from ..filters import side_data


class Orientation(NamedTuple):
    """The steps that set a picture upright, in this order."""

    transpose: bool = False
    mirror: bool = False
    flip: bool = False

    @classmethod
    def of(cls, picture: av.VideoFrame) -> "Orientation":
        """From its display matrix, to the nearest quarter turn."""
        matrix = side_data(picture).get("DISPLAYMATRIX")
        if matrix is None:
            return cls()
        a, b, _, c, d = struct.unpack_from("=5i", matrix)  # x' = ax + cy, y' = bx + dy
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @property
    def filters(self) -> list[str]:
        names = "transpose=cclock_flip", "hflip", "vflip"
        return [name for name, wanted in zip(names, self, strict=True) if wanted]


UPRIGHT = Orientation()


class Crop(NamedTuple):
    """Pixels to take off each side of the stored picture."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0

    def size(self, width: int, height: int) -> tuple[int, int]:
        return width - self.left - self.right, height - self.top - self.bottom

    def fits(self, width: int, height: int) -> bool:
        return min(self) >= 0 and min(self.size(width, height)) > 0


UNCROPPED = Crop()
