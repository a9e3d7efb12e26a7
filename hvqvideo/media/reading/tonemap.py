"""HDR and other unusual transfers to SDR, as tables for FFmpeg's filters.

FFmpeg's scaler can do this too, but takes seconds to set up; a table takes milliseconds.
"""

import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from ...color import spaces
from ...color.spaces import Floats

PQ, HLG = 16, 18  # transfer characteristics, as ITU-T H.273 numbers them
TRANSFER_NAMES = {PQ: "PQ", HLG: "HLG"}
BT709_PRIMARIES = 1

TABLE_SIDE = 33
CURVE_POINTS = 4096
REFERENCE_WHITE = 203  # cd/m2 of white paper in HDR, ITU-R BT.2408
HLG_PEAK, HLG_GAMMA = 1000, 1.2  # the reference display of ITU-R BT.2100
KNEE = 0.5  # of reference white: darker colours keep their light, brighter ones are compressed
DISPLAY_GAMMA = 2.4  # ITU-R BT.1886
BT2020_LUMA = np.array([0.2627, 0.6780, 0.0593])
BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)


def _pq_light(signal: Floats) -> Floats:
    """SMPTE ST 2084, in cd/m2."""
    m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
    root = signal ** (1 / m2)
    return 10000 * (np.maximum(root - c1, 0) / (c2 - c3 * root)) ** (1 / m1)


def _hlg_light(signal: Floats) -> Floats:
    """Hybrid log-gamma on its reference display, in cd/m2."""
    a, b, c = 0.17883277, 0.28466892, 0.55991073
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - c) / a) + b) / 12)
    return HLG_PEAK * scene * (scene @ BT2020_LUMA)[..., None] ** (HLG_GAMMA - 1)


def to_sdr(signal: Floats, transfer: int, primaries: int) -> Floats:
    """Maps HDR R'G'B' from 0 to 1, on the last axis, to BT.709 R'G'B'."""
    light = (_pq_light if transfer == PQ else _hlg_light)(signal) / REFERENCE_WHITE
    if primaries != BT709_PRIMARIES:
        light = np.maximum(light @ BT2020_TO_BT709.T, 0)
    # All three channels are scaled as the brightest must be, which keeps the hue. The curve leaves
    # the knee with slope 1 and never reaches white, so it needs no metadata and clips nothing.
    peak = np.maximum(light.max(axis=-1, keepdims=True), KNEE)
    over, room = peak - KNEE, 1 - KNEE
    return (light * (KNEE + room * over / (room + over)) / peak) ** (1 / DISPLAY_GAMMA)


def table_filter(transfer: int, primaries: int) -> AbstractContextManager[str]:
    """The `lut3d` filter. It reads its table from a file, so build the chain inside the block."""
    levels = np.linspace(0, 1, TABLE_SIDE)
    blue, green, red = np.meshgrid(levels, levels, levels, indexing="ij")
    table = to_sdr(np.stack([red, green, blue], axis=-1).reshape(-1, 3), transfer, primaries)
    return _filter("lut3d", f"LUT_3D_SIZE {TABLE_SIDE}", table)


def curve_filter(transfer: int) -> AbstractContextManager[str]:
    """Likewise `lut1d`, from a transfer that 8 bits would not serve, to sRGB's."""
    curve = spaces.to_signal(spaces.to_light(np.linspace(0, 1, CURVE_POINTS), transfer))
    return _filter("lut1d", f"LUT_1D_SIZE {CURVE_POINTS}", np.stack(3 * [curve], axis=-1))


@contextmanager
def _filter(name: str, header: str, table: Floats) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sdr.cube")
        np.savetxt(path, table, "%.5f", header=header, comments="")
        escaped = "".join(f"\\{c}" if c in "\\':" else c for c in str(path))
        yield f"{name}=file={escaped}"
