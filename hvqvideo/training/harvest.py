"""Running the encoder over clips, to learn what it looks up, writes and filters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codec.entropy import SYMBOLS
from ..codec.header import Sequence
from ..encoder.coder import PictureCoder
from ..encoder.encoder import CHROMA_OFFSET
from ..encoder.rate import Control
from ..encoder.state import SAMPLE_SIZE
from ..frame import Frame
from ..planes import Planes
from ..settings import Settings
from ..vq.codebook import CONTEXTS, Codebook

_MOST_ENERGY = 12  # squared steps; a stronger shape teaches no more, as later stages mend it
_SAMPLES_A_FRAME = 1 << 20


class Run(NamedTuple):
    frames: list[Frame]
    qp: int
    preset: str


class Shot(NamedTuple):
    """A picture that has just been coded, and can be coded again."""

    coder: PictureCoder
    planes: Planes
    key: bool
    quantiser: int


def new_coder(run: Run, codebook: Codebook) -> PictureCoder:
    first = run.frames[0]
    sequence = Sequence(first.width, first.height, first._tags, codebook.identity, 1, CHROMA_OFFSET)
    return PictureCoder(sequence, codebook, run.preset, threads=1)


def shots(run: Run, coder: PictureCoder) -> Iterator[Shot]:
    control = Control(Settings(qp=run.qp, preset=run.preset))
    for age, frame in enumerate(run.frames):
        y, u, v = map(np.ascontiguousarray, frame.planes)
        shot = Shot(coder, (y, u, v), age == 0, control.aim(age).quantiser)
        coder.load(shot.planes)
        coder.save_odds()
        data = coder.code(shot.key, shot.quantiser)
        yield shot
        coder.keep(data)


def symbol_counts(run: Run, codebook: Codebook) -> NDArray[np.int32]:
    coder, counts = new_coder(run, codebook), np.zeros((CONTEXTS, SYMBOLS), np.int32)
    entropy = coder.workers[0].part.coder
    entropy.counts, entropy.counting = counts, True
    for _ in shots(run, coder):
        pass
    return counts


def looked_up(
    run: Run, codebook: Codebook, limit: int, random: np.random.Generator
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """At most `limit` of the shapes that the encoder looks up, at unit length, and weights."""
    coder = new_coder(run, codebook)
    worker, shapes, weights = coder.workers[0], [], []
    worker.samples = samples = np.empty((_SAMPLES_A_FRAME, SAMPLE_SIZE), np.int16)
    worker.sample_energies = energies = np.empty(_SAMPLES_A_FRAME, np.float32)
    worker.sample_room = _SAMPLES_A_FRAME
    for _ in shots(run, coder):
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
