"""Images with other primaries or another transfer, to sRGB. Colours outside it are clipped."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..jit import entry
from ..planes import Pixels
from ..simd import address_of
from . import spaces

_WHITE = 1 << 14  # in linear light: enough for five steps between sRGB's darkest levels


def to_srgb(image: Pixels, primaries: int, transfer: int, bgr: bool) -> None:
    """Changes a contiguous image in place."""
    _convert(image, _shares(primaries, transfer, spaces.BT709, bgr), _signals(spaces.SRGB))


def to_space(image: Pixels, source: tuple[int, int], target: tuple[int, int]) -> None:
    """As `to_srgb`, for an RGB image, from one (primaries, transfer) to any other."""
    _convert(image, _shares(*source, target[0], False), _signals(target[1]))


@cache
def _shares(primaries: int, transfer: int, target: int, bgr: bool) -> NDArray[np.int32]:
    """By channel and level: the light that it gives to each of the three results."""
    matrix = spaces.between(primaries, target)
    transfer = transfer if transfer == spaces.GAMMA_28 else spaces.SRGB
    columns = (matrix[::-1, ::-1] if bgr else matrix).T
    light = spaces.to_light(np.linspace(0, 1, 256), transfer) * _WHITE
    return np.rint(columns[:, None, :] * light[:, None]).astype(np.int32).ravel()


@cache
def _signals(transfer: int) -> Pixels:
    return np.rint(255 * spaces.to_signal(np.linspace(0, 1, _WHITE + 1), transfer)).astype(np.uint8)


@entry
def _convert(image: Pixels, table: NDArray[np.int32], levels: Pixels) -> None:
    shares, signals = address_of(table), address_of(levels)
    for place in range(image.shape[0] * image.shape[1]):
        pixel = address_of(image) + 3 * place
        a, b, c = 3 * pixel[0], 3 * (256 + pixel[1]), 3 * (512 + pixel[2])
        for channel in range(3):
            light = shares[a + channel] + shares[b + channel] + shares[c + channel]
            pixel[channel] = signals[min(max(light, 0), _WHITE)]
