"""How many bytes the pictures ahead will take, at every quantiser.

A block's bits grow as the logarithm of its error in steps. That gives each picture's curve its
shape; the scale is learned from the pictures of its sort that have been coded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codec.header import HIDDEN, KEY, REPEAT, Role
from ...codec.levels import QUANTISERS_PER_OCTAVE, step_of
from ...planes import Pixels
from .rate import BLANK
from .window import BLOCK

Curve = NDArray[np.float64]  # a value for each of QUANTISERS
QUANTISERS = np.arange(0, BLANK + 1, 4.0)
_LEAST_ERROR, _BINS, _BINS_PER_OCTAVE = 2.0**-6, 56, 2
_KNEE = 0.1  # squared steps: about where a block begins to get a residual
_OVERHEAD = 0.003  # of a block that gets none
_errors = _LEAST_ERROR * 2 ** (np.arange(_BINS) / _BINS_PER_OCTAVE)
_steps = np.array([step_of(quantiser) for quantiser in QUANTISERS])
_OCTAVES = np.log2(1 + np.outer(_errors, 1 / (_KNEE * _steps**2))) + _OVERHEAD
_FIRST_SCALES = (5.0, 3.5, 2.0, 1.5, 8.0)  # bytes for a block's octave, by tier and for key frames
_MEMORIES = (0.4, 0.7, 0.8, 0.9, 0.0)  # the share of what was learned that each picture leaves
_KEY_SORT = len(_FIRST_SCALES) - 1
_LEAST_BYTES, _DOUBT = 5, 10


class Outlook(NamedTuple):
    """A picture that is yet to be coded."""

    role: Role
    seconds: float  # between its frame and the one before
    octaves: Curve


def octaves_of(errors: NDArray[np.float32], weights: NDArray[np.float32], boost: float) -> Curve:
    """From each block's error, and the weight by which its step is lowered."""
    logs = np.log2(errors / _LEAST_ERROR + 1) + np.log2(weights) * (
        2 * boost / QUANTISERS_PER_OCTAVE
    )
    bins = np.minimum((logs * _BINS_PER_OCTAVE).astype(np.intp), _BINS - 1)
    return np.einsum("b,bq->q", np.bincount(bins.ravel(), minlength=_BINS), _OCTAVES)


def detail_of(luma: Pixels, shape: tuple[int, int]) -> NDArray[np.float32]:
    """For a key frame, each block's error when a pixel is guessed from one nearby."""
    padded = np.pad(
        luma,
        [(0, BLOCK * blocks + 2 - side) for blocks, side in zip(shape, luma.shape, strict=True)],
        "edge",
    )
    errors = np.subtract(padded[2::4, 2::4], padded[:-2:4, :-2:4], dtype=np.float32) ** 2
    return np.asarray(errors.reshape(shape[0], BLOCK // 4, shape[1], -1).mean(axis=(1, 3)) / 4)


def is_shown(role: Role) -> bool:
    return role.kind != HIDDEN


class Forecaster:
    def __init__(self) -> None:
        self._scales = list(_FIRST_SCALES)
        self._seen = np.zeros((len(_FIRST_SCALES), 2))  # bytes, and the octaves that they coded

    def sizes(self, outlooks: list[Outlook]) -> NDArray[np.float64]:
        """For each picture, a curve."""
        scales = np.array([self._scales[_sort(outlook.role)] for outlook in outlooks])
        return np.array([outlook.octaves for outlook in outlooks]) * scales[:, None] + _LEAST_BYTES

    def learn(self, outlook: Outlook, base: float, size: int) -> None:
        if outlook.role.kind != REPEAT:
            sort, octaves = _sort(outlook.role), np.interp(base, QUANTISERS, outlook.octaves)
            self._seen[sort] = _MEMORIES[sort] * self._seen[sort] + (
                max(size - _LEAST_BYTES, 1),
                octaves,
            )
            # A still picture says nothing of moving ones, so the first guess counts for some bytes.
            size, octaves = self._seen[sort] + (_DOUBT, _DOUBT / _FIRST_SCALES[sort])
            self._scales[sort] = size / octaves


def _sort(role: Role) -> int:
    return _KEY_SORT if role.kind == KEY else role.tier
