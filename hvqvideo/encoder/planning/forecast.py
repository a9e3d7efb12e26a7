"""How many bytes the pictures ahead will take, at every quantiser.

A block's bits grow as the logarithm of its error in steps. That gives each picture's curve its
shape; the scale is learned from the pictures of its sort that have been coded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codec.header import KEY, REPEAT, Role
from ...codec.levels import QUANTISERS_PER_OCTAVE, step_of
from ...planes import Pixels
from .rate import BLANK
from .window import BLOCK

Curve = NDArray[np.float64]  # a value for each of QUANTISERS
QUANTISERS = np.arange(0, BLANK + 1, 4.0)
_LEAST_ERROR, _BINS, _BINS_PER_OCTAVE = 2.0**-6, 56, 2
_ERRORS = _LEAST_ERROR * 2 ** (np.arange(_BINS) / _BINS_PER_OCTAVE)
LEAST_BYTES = 5


class Model(NamedTuple):
    """A block's bytes."""

    scale: float  # for each octave of its error
    knee: float  # in squared steps: about where it begins to get a residual
    overhead: float  # octaves, for one that gets none

    def table(self, quantisers: NDArray[np.float64]) -> NDArray[np.float64]:
        """By error and quantiser."""
        steps = np.array([step_of(quantiser) for quantiser in quantisers])
        octaves = np.log2(1 + np.outer(_ERRORS, 1 / (self.knee * steps**2)))
        return np.asarray(self.scale * (octaves + self.overhead))


# By sort: the four tiers, and key frames. From scripts/fit_forecast.py.
MODELS = (
    Model(11.33, 0.226, 0.001),
    Model(17.36, 0.453, 0.001),
    Model(19.99, 0.64, 0.001),
    Model(18.49, 0.64, 0.0005),
    Model(13.01, 0.113, 0.016),
)
_TABLES = [model.table(QUANTISERS) for model in MODELS]
_MEMORIES = (0.6, 0.7, 0.8, 0.9, 0.0)  # the share of what was learned that each picture leaves
_MEMORY_AT_KEY = 0.3
_REFINING = 0.7  # of what the same gain would cost a key frame
_WEAR = 0.3  # the share of a fine picture that a coarser anchor replaces


class Outlook(NamedTuple):
    """A picture that is yet to be coded."""

    number: int  # of its frame
    role: Role
    seconds: float  # between its frame and the one before
    census: NDArray[np.intp]  # how many blocks have each of _ERRORS

    @property
    def sort(self) -> int:
        return len(MODELS) - 1 if self.role.kind == KEY else self.role.tier

    @property
    def is_anchor(self) -> bool:
        return self.sort == 0 and self.role.kind != REPEAT


NO_BLOCKS = np.zeros(_BINS, np.intp)


def census_of(
    errors: NDArray[np.float32], weights: NDArray[np.float32], boost: float
) -> NDArray[np.intp]:
    """From each block's error, and the weight by which its step is lowered."""
    finer = np.log2(weights) * (2 * boost / QUANTISERS_PER_OCTAVE)
    bins = ((np.log2(errors / _LEAST_ERROR + 1) + finer) * _BINS_PER_OCTAVE).astype(np.intp)
    return np.bincount(bins.clip(0, _BINS - 1).ravel(), minlength=_BINS)


def detail_of(luma: Pixels, shape: tuple[int, int]) -> NDArray[np.float32]:
    """For a key frame, each block's error when a pixel is guessed from one nearby."""
    edges = [(0, BLOCK * blocks + 2 - side) for blocks, side in zip(shape, luma.shape, strict=True)]
    padded = np.pad(luma, edges, "edge")
    errors = np.subtract(padded[2::4, 2::4], padded[:-2:4, :-2:4], dtype=np.float32) ** 2
    return np.asarray(errors.reshape(shape[0], BLOCK // 4, shape[1], -1).mean(axis=(1, 3)) / 4)


def _modelled(outlook: Outlook) -> Curve:
    return np.einsum("b,bq->q", outlook.census, _TABLES[outlook.sort])


class Forecaster:
    """Corrects the models by what has been coded; for a picture that has been tried, by itself."""

    def __init__(self, doubt: float) -> None:
        """A still scene says little of moving ones, so the models count for `doubt` bytes."""
        self.key = np.zeros_like(QUANTISERS)  # the last key frame's curve
        self._doubt, self._inherited = doubt, 0.0  # the base of what the next anchor starts from
        self._seen = np.zeros((len(MODELS), 2))  # bytes as coded, and as modelled
        self._tried: dict[int, float] = {}  # factors, by number

    def sizes(self, outlooks: list[Outlook]) -> NDArray[np.float64]:
        """For each picture, a curve."""
        usual, refining, curves = np.divide(*(self._seen + self._doubt).T), self._refining(), []
        for outlook in outlooks:
            if outlook.role.kind == KEY:  # which may start another scene
                usual, refining = np.sqrt(usual), 0 * refining
            curves.append(_modelled(outlook) * self._tried.get(outlook.number, usual[outlook.sort]))
            if outlook.is_anchor:
                curves[-1], refining = curves[-1] + refining, 0 * refining
        return np.array(curves) + LEAST_BYTES

    def learn(self, outlook: Outlook, base: float, size: float) -> None:
        """From a try, which need not be kept."""
        if outlook.role.kind == REPEAT:
            return
        sort, size = outlook.sort, max(size - LEAST_BYTES, 1)
        modelled = np.interp(base, QUANTISERS, _modelled(outlook))
        if outlook.is_anchor:
            size = max(size - np.interp(base, QUANTISERS, self._refining()), size / 8)
        elif outlook.role.kind == KEY:
            self._seen *= _MEMORY_AT_KEY
        self._seen[sort] = _MEMORIES[sort] * self._seen[sort] + (size, modelled)
        self._tried[outlook.number] = size / modelled

    def keep(self, outlook: Outlook, base: float) -> None:
        if outlook.role.kind == KEY:
            self.key, self._inherited = self.sizes([outlook])[0], base
        elif outlook.is_anchor:
            self._inherited = min(base, self._inherited + _WEAR * (base - self._inherited))
        self._tried.pop(outlook.number, None)

    def _refining(self) -> Curve:
        """What an anchor spends on being finer than its reference, even if nothing has moved."""
        coded = np.interp(self._inherited, QUANTISERS, self.key)
        return _REFINING * np.maximum(self.key - coded, 0)
