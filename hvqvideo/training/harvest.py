"""Running the encoder over clips, to learn what it looks up and writes."""

import numpy as np
from numpy.typing import NDArray

from ..codec.entropy import SYMBOLS
from ..encoder.blocks.state import SAMPLE_SIZE
from ..vq.codebook import Codebook
from ..vq.contexts import CONTEXTS
from .runs import Run

_MOST_ENERGY = 12  # squared steps; a stronger shape teaches no more, as later stages mend it
_SAMPLES_A_FRAME = 1 << 20


def symbol_counts(run: Run, codebook: Codebook) -> NDArray[np.int32]:
    coder, counts = run.coder(codebook), np.zeros((CONTEXTS, SYMBOLS), np.int32)
    entropy = coder.workers[0].part.coder
    entropy.counts, entropy.counting = counts, True
    for _ in run.coded(coder):
        pass
    return counts


def looked_up(
    run: Run, codebook: Codebook, limit: int, random: np.random.Generator
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """At most `limit` of the shapes that the encoder looks up, at unit length, and weights."""
    coder = run.coder(codebook)
    worker, shapes, weights = coder.workers[0], [], []
    worker.samples = samples = np.empty((_SAMPLES_A_FRAME, SAMPLE_SIZE), np.int16)
    worker.sample_energies = energies = np.empty(_SAMPLES_A_FRAME, np.float32)
    worker.sample_room = _SAMPLES_A_FRAME
    for _ in run.coded(coder):
        taken = random.permutation(np.arange(worker.sample_room, _SAMPLES_A_FRAME))[:limit]
        shapes.append(samples[taken])
        weights.append(energies[taken])
        worker.sample_room = _SAMPLES_A_FRAME
    kept = random.permutation(sum(map(len, shapes)))[:limit]
    vectors = np.concatenate(shapes)[kept].astype(np.float32)
    vectors -= vectors.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    found = lengths[:, 0] > 0
    return vectors[found] / lengths[found], np.minimum(np.concatenate(weights)[kept], _MOST_ENERGY)[
        found
    ]
