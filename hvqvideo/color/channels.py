"""Images of four channels, as screen grabbers and Pi cameras give them."""

import numpy as np

from ..jit import entry
from ..planes import Pixels
from ..simd import address_of


def without_fourth(image: Pixels) -> Pixels:
    """The first three channels, packed. NumPy would copy them three bytes at a time."""
    packed = np.empty((*image.shape[:2], 3), np.uint8)
    _pack(np.ascontiguousarray(image), packed)
    return packed


@entry
def _pack(image: Pixels, packed: Pixels) -> None:
    source, target = address_of(image), address_of(packed)
    for pixel in range(image.shape[0] * image.shape[1]):
        for channel in range(3):
            target[3 * pixel + channel] = source[4 * pixel + channel]
