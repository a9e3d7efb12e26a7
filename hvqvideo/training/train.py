"""Training a whole codebook: encode, learn from what the encoder did, and go round again."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..encoder.effort import load_preset
from ..errors import HvqError
from ..frame import Frame
from ..vq.codebook import Codebook, default_codebook
from .books import check_options, train_books
from .filters import FilterTrainer
from .harvest import looked_up, symbol_counts
from .odds import even_odds, train_odds
from .patches import picture_patches
from .runs import Run

Progress = Callable[[str, float], None]

_SETTINGS = (  # qp, preset, whether to look ahead
    (20, "best", True),
    (25, "balanced", False),
    (28, "live", False),
    (29, "balanced", True),
    (35, "best", False),
    (38, "balanced", True),
)
_LEAST_VECTORS = 2000


def train_codebook(
    clips: list[list[Frame]],
    *,
    method: str = "refined",
    entries: int = 4096,
    seed: int = 0,
    progress: Progress | None = None,
) -> Codebook:
    """A codebook for footage like these clips, starting from the default one."""
    check_options(method, entries)
    trainer = Trainer(clips, default_codebook(), seed, progress, steps=4)
    trainer.learn_books(method, entries, vectors=500_000)
    trainer.learn_odds()
    trainer.learn_filters()
    trainer.learn_odds()
    return trainer.codebook


class Trainer:
    """Improves `codebook` one part at a time. Each step encodes every clip at several qp."""

    def __init__(
        self,
        clips: list[list[Frame]],
        start: Codebook,
        seed: int,
        progress: Progress | None,
        steps: int,
    ) -> None:
        self.codebook, self._seed, self._random = start, seed, np.random.default_rng(seed)
        self._clips = [clip for clip in clips if clip]
        self._runs = [
            Run(clip, qp, load_preset(name), ahead)
            for clip in self._clips
            for qp, name, ahead in _SETTINGS
        ]
        self._progress, self._steps, self._steps_done = progress, steps, 0
        if not self._runs:
            raise HvqError("there are no frames to train on")

    def learn_books(self, method: str, entries: int, vectors: int) -> None:
        """Indices change their meaning, so the odds start afresh."""
        if method == "paper":
            frames = [frame for clip in self._clips for frame in clip]
            shapes = picture_patches(frames, vectors, self._seed).reshape(-1, 16)
            weights = np.ones(len(shapes), np.float32)
            self._steps_done += 1
        else:
            shapes, weights = self._harvest(vectors)
        if len(shapes) < _LEAST_VECTORS:
            raise HvqError(
                f"the material is too flat or too little to train on: it has {len(shapes)} "
                f"blocks with detail, and {_LEAST_VECTORS} are needed"
            )
        books = train_books(shapes, weights, entries=entries, method=method, seed=self._seed)
        self.codebook = replace(self.codebook, odds=even_odds(), **books._asdict())

    def learn_odds(self) -> None:
        counts = (symbol_counts(run, self.codebook) for run in self._each_run("probabilities"))
        self.codebook = replace(self.codebook, odds=train_odds(counts))

    def learn_filters(self) -> None:
        filters = FilterTrainer(self._random)
        for run in self._each_run("loop filter"):
            filters.observe(run, self.codebook)
        self.codebook = replace(self.codebook, filters=filters.solve(self.codebook.filters))

    def _harvest(self, vectors: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        limit = max(vectors // len(self._runs), 1)
        runs = self._each_run("tables")
        found = [looked_up(run, self.codebook, limit, self._random) for run in runs]
        shapes, weights = (np.concatenate(parts) for parts in zip(*found, strict=True))
        squares = shapes.reshape(-1, 4, 4)  # a mirror image is as likely as its original
        squares[::2] = squares[::2, :, ::-1]
        squares[::3] = squares[::3, ::-1]
        return shapes, weights

    def _each_run(self, label: str) -> Iterator[Run]:
        for done, run in enumerate(self._runs):
            if self._progress:
                self._progress(label, (self._steps_done + done / len(self._runs)) / self._steps)
            yield run
        self._steps_done += 1
