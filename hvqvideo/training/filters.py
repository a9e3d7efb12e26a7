"""The loop filter's weights, by least squares between unfiltered pictures and their sources."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..codec.header import REPEAT
from ..codec.loop_filter import (
    EDGE_FLAGS,
    LEFT_EDGE,
    LEVEL_EDGE,
    RIGHT_EDGE,
    STRIP_ROWS,
    TAPS,
    classify,
    clip_limit,
)
from ..codec.state import USUAL_LEVEL, Slice
from ..encoder.coder import PictureCoder
from ..jit import entry
from ..planes import Pixels
from ..simd import struct_at
from ..vq.codebook import FILTER_SHAPE, MAX_FILTER_SUM, MAX_FILTER_WEIGHT, Codebook
from .runs import Run

_REACH = 3
_EVERY = 3  # pictures; this shares no factor with the quantiser's cycle
_QUARTERS_A_PLANE = 3000  # sampled from each picture, for each corner of the cell
_CAUTION = 3.0  # pulls weights that have little evidence towards those from before


@entry
def _classify(address: int, index: int, strip: int, strength: int) -> int:
    part = struct_at(address, Slice)
    classify(part, part.picture.planes[index], strip, False)
    return clip_limit(part.picture.planes[index].steps[USUAL_LEVEL], strength)


class FilterTrainer:
    def __init__(self, random: np.random.Generator) -> None:
        planes, *classes, rows, columns, taps = FILTER_SHAPE
        # For each pixel of each class, products of the taps and the wanted change with each other.
        self._sums = np.zeros((planes, np.prod(classes), rows * columns, taps + 1, taps + 1))
        self._random = random

    def observe(self, run: Run, codebook: Codebook) -> None:
        """Codes some pictures without the filter first, to see what it would be given."""
        coder = run.coder(codebook)
        for count, (shot, quantiser) in enumerate(run.shots()):
            coder.load(shot)
            coder.save_odds()
            if count % _EVERY == 0 and shot.role.kind != REPEAT:
                coder.shared.unfiltered = True
                coder.code(quantiser)
                coder.shared.unfiltered = False
                for index, source in enumerate(shot.planes):
                    self._observe_plane(
                        coder, index, source, run.preset.efforts[shot.effort].strength
                    )
            coder.keep(coder.recode(quantiser))

    def solve(self, before: NDArray[np.int8]) -> NDArray[np.int8]:
        taps, start = len(TAPS), before.reshape(*self._sums.shape[:3], -1) / 128
        products = self._sums[..., :taps, :taps] + _CAUTION * np.eye(taps)
        wanted = self._sums[..., :taps, taps] + _CAUTION * start
        weights = 128 * np.linalg.solve(products, wanted[..., None])[..., 0]
        weights = weights.clip(-MAX_FILTER_WEIGHT, MAX_FILTER_WEIGHT)
        weights /= np.maximum(np.abs(weights).sum(-1, keepdims=True) / (MAX_FILTER_SUM - taps), 1)
        return np.rint(weights).astype(np.int8).reshape(FILTER_SHAPE)

    def _observe_plane(
        self, coder: PictureCoder, index: int, source: Pixels, strength: int
    ) -> None:
        rows, cells = (side // 8 for side in source.shape)
        if not (rows and cells):
            return
        part, classes = coder.workers[0].part, np.empty((2 * rows, cells), int)
        for strip in range(2 * rows):
            limit = _classify(part.address, index, strip, strength)
            classes[strip] = part.classes[:cells]
        coded = np.pad(coder.target.planes()[index], _REACH, "edge")
        windows = sliding_window_view(coded, (STRIP_ROWS + 2 * _REACH,) * 2)[::4, ::4]
        wanted = sliding_window_view(source, (STRIP_ROWS,) * 2)[::4, ::4]
        step = coder.shared.picture.planes[index].steps[USUAL_LEVEL] / 64
        scale = step**-2  # so that every qp counts alike
        for lower, right in product((0, 1), repeat=2):
            flags, side = classes[lower::2], RIGHT_EDGE if right else LEFT_EDGE
            groups = flags // EDGE_FLAGS * 4 + 2 * ((flags & LEVEL_EDGE) > 0) + ((flags & side) > 0)
            y, x = self._random.permutation(np.argwhere(groups))[:_QUARTERS_A_PLANE].T
            mirror = np.s_[:, :: 1 - 2 * lower, :: 1 - 2 * right]
            place = 2 * y + lower, 2 * x + right
            terms = _terms(windows[place][mirror], wanted[place][mirror], limit)
            for group in np.unique(groups[y, x]):
                chosen = terms[groups[y, x] == group].transpose(1, 2, 0)
                self._sums[min(index, 1), group] += scale * (chosen @ chosen.swapaxes(1, 2))


def _terms(windows: Pixels, wanted: Pixels, limit: int) -> NDArray[np.float32]:
    """For each quarter and pixel: the clipped differences at the taps, and the wanted change."""

    def shifted(down: int, across: int) -> NDArray[np.int16]:
        return windows[:, _REACH + down :, _REACH + across :][:, :4, :4].astype(np.int16)

    centre = shifted(0, 0)
    terms = [(shifted(*tap) - centre).clip(-limit, limit) for tap in TAPS] + [wanted - centre]
    return np.stack(terms, axis=-1).reshape(len(windows), 16, len(terms)).astype(np.float32)
