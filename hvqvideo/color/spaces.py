"""What R'G'B' means: primaries and transfers, by their codes in ITU-T H.273. Loads no Numba.

Images and screens are sRGB. The usual video transfers are shown on them as they are, as players do.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

BT709, UNSTATED, DISPLAY_P3 = 1, 2, 12
GAMMA_28, SRGB = 5, 13


class Primaries(NamedTuple):
    """Chromaticities (x, y)."""

    name: str
    red: tuple[float, float]
    green: tuple[float, float]
    blue: tuple[float, float]
    white: tuple[float, float] = (0.3127, 0.3290)


PRIMARIES = {
    1: Primaries("BT.709", (0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    4: Primaries("BT.470 M", (0.67, 0.33), (0.21, 0.71), (0.14, 0.08), (0.310, 0.316)),
    5: Primaries("BT.601 PAL", (0.64, 0.33), (0.29, 0.60), (0.15, 0.06)),
    6: Primaries("BT.601 NTSC", (0.630, 0.340), (0.310, 0.595), (0.155, 0.070)),
    7: Primaries("SMPTE 240M", (0.630, 0.340), (0.310, 0.595), (0.155, 0.070)),
    8: Primaries("film", (0.681, 0.319), (0.243, 0.692), (0.145, 0.049), (0.310, 0.316)),
    9: Primaries("BT.2020", (0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    11: Primaries("DCI-P3", (0.680, 0.320), (0.265, 0.690), (0.150, 0.060), (0.314, 0.351)),
    12: Primaries("Display P3", (0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
    22: Primaries("EBU 3213", (0.630, 0.340), (0.295, 0.605), (0.155, 0.077)),
}
# Light from a signal, both from 0 to 1, for the transfers that are not shown as sRGB's.
TRANSFERS: dict[int, tuple[str, Callable[[Floats], Floats]]] = {
    GAMMA_28: ("gamma 2.8", lambda signal: signal**2.8),
    8: ("linear light", lambda signal: signal),
    9: ("a logarithmic curve", lambda signal: 100 ** (signal - 1) * (signal > 0)),
    10: ("a logarithmic curve", lambda signal: 10 ** (2.5 * (signal - 1)) * (signal > 0)),
    17: ("gamma 2.6", lambda signal: np.minimum(signal**2.6 * 52.37 / 48, 1)),
}

_D50 = np.array([0.9642, 1, 0.8249])  # the white of ICC profiles, where all spaces meet
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def shown_as_is(primaries: int, transfer: int) -> bool:
    """Whether a stream with these tags needs no conversion to be sRGB."""
    return (primaries == BT709 or primaries not in PRIMARIES) and transfer != GAMMA_28


def describe(primaries: int, transfer: int) -> str:
    gamut = PRIMARIES.get(primaries, PRIMARIES[BT709]).name
    return f"{gamut} with {TRANSFERS[transfer][0]}" if transfer in TRANSFERS else gamut


def to_light(signal: Floats, transfer: int) -> Floats:
    if transfer in TRANSFERS:
        return TRANSFERS[transfer][1](signal)
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def to_signal(light: Floats, transfer: int = SRGB) -> Floats:
    """Undoes `to_light`, for the transfers that a stream may name."""
    if transfer == GAMMA_28:
        return light ** (1 / 2.8)
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


def to_xyz(primaries: int) -> Floats:
    """The matrix from linear RGB to XYZ, adapted to D50. Unknown primaries are BT.709's."""
    x, y = np.array(PRIMARIES.get(primaries, PRIMARIES[BT709])[1:]).T
    points = np.array([x, y, 1 - x - y]) / y
    colours, white = points[:, :3], points[:, 3]
    gains = (_BRADFORD @ _D50) / (_BRADFORD @ white)
    adaptation = np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)
    return adaptation @ (colours * np.linalg.solve(colours, white))


def between(primaries: int, target: int = BT709) -> Floats:
    """The matrix from linear RGB with these primaries to linear RGB with the target's."""
    return np.linalg.solve(to_xyz(target), to_xyz(primaries)).astype(np.float64)
