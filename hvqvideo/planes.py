"""The three planes of an 8-bit YUV 4:2:0 picture, as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import HvqError
from .settings import check_size

Pixels = NDArray[np.uint8]
Planes = tuple[Pixels, Pixels, Pixels]


def check_planes(planes: Planes) -> None:
    for name, plane in zip("yuv", planes, strict=True):
        check_array(f"plane {name}", plane)
        if plane.ndim != 2:
            raise HvqError(f"plane {name} must have shape (height, width), not {plane.shape}")
    width, height = check_size(*planes[0].shape[::-1])
    half = (height + 1) // 2, (width + 1) // 2
    if not planes[1].shape == planes[2].shape == half:
        raise HvqError(
            f"planes u and v of a {width}x{height} frame must have shape {half}, "
            f"not {planes[1].shape} and {planes[2].shape}"
        )


def check_array(name: str, array: Any) -> None:
    if not isinstance(array, np.ndarray):
        raise HvqError(f"{name} must be a NumPy array, not {type(array).__name__}")
    if array.dtype != np.uint8:
        raise HvqError(f"{name} must have dtype uint8, not {array.dtype}")
