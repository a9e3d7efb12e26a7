"""What one encoding of a clip is worth, beside others of the same clip."""

import math
import time
from typing import NamedTuple

import numpy as np
from measuring.vmaf import vmaf
from numpy.typing import NDArray

from hvqvideo import Decoder
from hvqvideo.media.measuring.quality import psnr, squared_error, ssim
from hvqvideo.training.runs import Run
from hvqvideo.vq.codebook import default_codebook

_JUDGED_EVERY = 9  # frames; it shares no factor with a group's length
_FRAMING = 7  # bytes that a file spends on each frame
_PLANE_SHARES = (6, 1, 1)


class Score(NamedTuple):
    costs: NDArray[np.float64]  # logarithms of the size, and of the times to encode and decode
    qualities: NDArray[np.float64]  # PSNR, SSIM and VMAF, all in decibels


def score(run: Run, phase: int = 4) -> Score:
    """`phase` is the first frame that SSIM and VMAF look at."""
    began = time.process_time()
    packets = list(run.coded(run.coder(default_codebook())))
    encoding, decoding, errors = time.process_time() - began, 0.0, np.ones(3, np.int64)
    decoder, judged, sources = Decoder(threads=1), [], [frame.planes for frame in run.frames]
    for number, (packet, source) in enumerate(zip(packets, sources, strict=True)):
        began = time.process_time()
        planes = decoder.decode(packet).planes
        decoding += time.process_time() - began
        errors += list(map(squared_error, planes, source))
        if number % _JUDGED_EVERY == phase % _JUDGED_EVERY:
            judged.append(((planes[0].copy(), planes[1].copy(), planes[2].copy()), source))
    by_plane = [
        psnr(error, len(sources) * plane.size)
        for error, plane in zip(errors, sources[0], strict=True)
    ]
    likeness = np.mean([ssim(a[0], b[0]) for a, b in judged])
    qualities = (
        np.average(by_plane, weights=_PLANE_SHARES),
        -10 * math.log10(1.0001 - likeness),
        -10
        * math.log10(
            1.05 - vmaf([a for a, _ in judged], [b for _, b in judged], stills=True) / 100
        ),
    )
    size = sum(map(len, packets)) + _FRAMING * len(packets) * run.ahead
    return Score(np.log([size, encoding, decoding]), np.array(qualities))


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
