"""The probabilities that every key frame starts from."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..codec.entropy import SYMBOLS
from ..vq.codebook import ODDS_TOTAL
from ..vq.contexts import CONTEXTS

_MOST_A_RUN = 400  # symbols in a context: after that it has adapted, and the start matters little
_DOUBT = 0.2  # imagined sightings of each symbol


def even_odds() -> NDArray[np.uint16]:
    return train_odds([])


def train_odds(runs: Iterable[NDArray[np.int32]]) -> NDArray[np.uint16]:
    """From each run's count of every symbol in every context."""
    seen = np.full((CONTEXTS, SYMBOLS), _DOUBT)
    for counts in runs:
        seen += counts / np.maximum(counts.sum(axis=1, keepdims=True) / _MOST_A_RUN, 1)
    before = (np.cumsum(seen, axis=1) - seen) / seen.sum(axis=1, keepdims=True)
    return (np.floor(before * (ODDS_TOTAL - 2 * SYMBOLS)) + 2 * np.arange(SYMBOLS)).astype(
        np.uint16
    )
