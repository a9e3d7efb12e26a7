"""What one encoding of a clip is worth, beside others of the same clip."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from measuring.vmaf import vmaf
from numpy.typing import NDArray

from hvqvideo import Decoder, Frame
from hvqvideo.encoder.planning.average import FRAMING
from hvqvideo.media.measuring.quality import psnr, squared_error, ssim
from hvqvideo.planes import Planes
from hvqvideo.training.runs import Run
from hvqvideo.vq.codebook import default_codebook

_JUDGED_EVERY = 13  # frames; it shares no factor with a group's length
_PLANE_SHARES = (6, 1, 1)


class Score(NamedTuple):
    costs: NDArray[np.float64]  # logarithms of the size, and of the times to encode and decode
    qualities: NDArray[np.float64]  # PSNR, SSIM and VMAF, all in decibels


def _in_turns(works: list[Iterator[Any]], take: Callable[[int, Any], None]) -> list[float]:
    """The time of each. They advance by turns, so that a busy machine slows all alike."""
    seconds, going = [0.0] * len(works), dict(enumerate(works))
    while going:
        for index, work in list(going.items()):
            began = time.process_time()
            item = next(work, None)
            seconds[index] += time.process_time() - began
            if item is None:
                del going[index]
            else:
                take(index, item)
        going = dict(reversed(going.items()))  # whoever is second finds the source in the cache
    return seconds


class _Judge:
    def __init__(self, run: Run, phase: int) -> None:
        self._sources, self._phase = [frame.planes for frame in run.frames], phase % _JUDGED_EVERY
        self._errors, self._count = np.ones(3, np.int64), 0
        self._kept: list[Planes] = []

    def add(self, frame: Frame) -> None:
        y, u, v = frame.planes
        self._errors += list(map(squared_error, (y, u, v), self._sources[self._count]))
        if self._count % _JUDGED_EVERY == self._phase:
            self._kept.append((y.copy(), u.copy(), v.copy()))
        self._count += 1

    def qualities(self) -> NDArray[np.float64]:
        sources = self._sources[self._phase :: _JUDGED_EVERY]
        samples = [self._count * plane.size for plane in sources[0]]
        likeness = np.mean([ssim(a[0], b[0]) for a, b in zip(self._kept, sources, strict=True)])
        faults = 1.0001 - likeness, 1.05 - vmaf(self._kept, sources, stills=True) / 100
        by_psnr = np.average(list(map(psnr, self._errors, samples)), weights=_PLANE_SHARES)
        return np.array([by_psnr, *(-10 * np.log10(faults))])


def scores(runs: list[Run], phase: int = 4) -> list[Score]:
    """`phase` is the first frame that SSIM and VMAF look at."""
    packets: list[list[bytes]] = [[] for _ in runs]
    judges = [_Judge(run, phase) for run in runs]
    encoders = [run.coded(run.coder(default_codebook())) for run in runs]
    encoding = _in_turns(encoders, lambda index, data: packets[index].append(data))
    decoders: list[Iterator[Any]] = [map(Decoder(threads=1).decode, each) for each in packets]
    decoding = _in_turns(decoders, lambda index, frame: judges[index].add(frame))
    sizes = [sum(map(len, each)) + FRAMING * len(each) * runs[0].ahead for each in packets]
    costs = np.log([sizes, encoding, decoding]).T
    return [Score(cost, judge.qualities()) for cost, judge in zip(costs, judges, strict=True)]


class Curve:
    """How a clip's costs grow with its quality near one qp."""

    def __init__(self, finer: Score, coarser: Score) -> None:
        gained = np.maximum(finer.qualities - coarser.qualities, 0.3)
        self._slopes = np.outer(finer.costs - coarser.costs, 1 / gained)

    def change(self, before: Score, after: Score) -> NDArray[np.float64]:
        """In logarithms, at equal quality: the size by each measure; then both times, by PSNR."""
        changes = (after.costs - before.costs)[:, None] - self._slopes * (
            after.qualities - before.qualities
        )
        return np.concatenate([changes[0], changes[1:, 0]])
