"""Telling scene cuts from the other things that prediction fails on."""

import math
from collections.abc import Callable

import numpy as np

from ...planes import Pixels

_RISE = 0.45  # in the share of a picture that is new
_ALIKE = 0.85  # a correlation; cuts stay far below it, and changes of exposure above
_SAMPLES = 4096


def _alike(before: Pixels, after: Pixels) -> bool:
    """Whether two planes show the same thing, apart from brightness and contrast."""
    step = math.isqrt(before.size // _SAMPLES) + 1
    a, b = (plane[::step, ::step] for plane in (before, after))
    return bool(np.mean((a - a.mean()) * (b - b.mean())) > _ALIKE * a.std() * b.std())


class CutDetector:
    def __init__(self) -> None:
        self._usual = _RISE

    def is_cut(self, share: float, lumas: Callable[[], tuple[Pixels, Pixels]]) -> bool:
        """`share` of a frame is new. Noise and fast motion are not runs of cuts."""
        usual, self._usual = self._usual, max(share, self._usual / 2)
        return share > _RISE + usual and not _alike(*lumas())
