"""How alike two videos are: PSNR and SSIM."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...errors import HvqError
from ...frame import Frame
from ...planes import Pixels
from ..notices import Notices
from ..reading.source import Source

PEAK = 255
CELL = 4  # SSIM's windows are two cells square and one cell apart, as in x264 and FFmpeg
C1, C2 = (0.01 * PEAK) ** 2, (0.03 * PEAK) ** 2


def squared_error(a: Pixels, b: Pixels) -> int:
    difference = np.subtract(a, b, dtype=np.int16)
    return int(np.einsum("ij,ij->", difference, difference, dtype=np.int64))


def psnr(error: int, samples: int) -> float:
    return 10 * math.log10(PEAK**2 * samples / error) if error else math.inf


def ssim(a: Pixels, b: Pixels) -> float:
    """The mean over 8x8 windows. A plane too small for one is a single window."""
    x, y = a.astype(np.uint16), b.astype(np.uint16)
    mean_x, mean_y, xx, yy, xy = (_window_means(p) for p in (x, y, x * x, y * y, x * y))
    cross, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    brightness = (2 * cross + C1) / (squares + C1)
    return float(np.mean(brightness * (2 * (xy - cross) + C2) / (xx + yy - squares + C2)))


def _window_means(plane: NDArray[np.uint16]) -> NDArray[np.float64]:
    rows, columns = plane.shape[0] // CELL, plane.shape[1] // CELL
    if min(rows, columns) < 2:
        return np.array([plane.mean()])
    strips = plane[: rows * CELL].reshape(rows, CELL, -1).sum(axis=1, dtype=np.uint32)
    cells = np.add.reduce([strips[:, i : columns * CELL : CELL] for i in range(CELL)])
    pairs = cells[1:] + cells[:-1]
    return (pairs[:, 1:] + pairs[:, :-1]) / (2 * CELL) ** 2


@dataclass
class Comparison:
    """Running totals over pairs of frames. PSNR is that of the mean error over all of them."""

    frames: int = 0
    errors: list[int] = field(default_factory=lambda: [0, 0, 0])
    samples: list[int] = field(default_factory=lambda: [0, 0, 0])
    ssim_sum: float = 0.0

    def add(self, a: Frame, b: Frame) -> None:
        for index, (first, second) in enumerate(zip(a.planes, b.planes, strict=True)):
            self.errors[index] += squared_error(first, second)
            self.samples[index] += first.size
        self.ssim_sum += ssim(a.planes[0], b.planes[0])
        self.frames += 1

    @property
    def plane_psnr(self) -> list[float]:
        """Of Y, U and V."""
        return [psnr(*totals) for totals in zip(self.errors, self.samples, strict=True)]

    @property
    def luma_ssim(self) -> float:
        return self.ssim_sum / self.frames


def pairs(a: Source, b: Source) -> Iterator[tuple[Frame, Frame]]:
    """Frames of the same number, for as long as both last, with `b`'s in the range of `a`'s."""
    notice, conformer, count = Notices(b.name), None, 0
    for first, second in itertools.zip_longest(a.frames(), b.frames()):
        if first is None or second is None:
            break
        sizes = [f"{frame.width}x{frame.height}" for frame in (first, second)]
        if sizes[0] != sizes[1]:
            raise HvqError(f"the sizes differ: {a.name} is {sizes[0]}, {b.name} is {sizes[1]}")
        if first.full_range != second.full_range:
            from ..reading.conform import Conformer, Decoded

            if conformer is None:
                notice(f"converted to the colour range of {a.name}")
                conformer = Conformer(Decoded.of(first), notice)
            second = conformer.convert(Decoded.of(second), 0)
        elif first.matrix != second.matrix:
            notice(f"its colour matrix is not that of {a.name}; samples are compared as stored")
        count += 1
        yield first, second
    else:
        if count:
            return
        first = None
    shorter = a.name if first is None else b.name
    if not count:
        raise HvqError(f"{shorter} has no frames")
    Notices(shorter)(f"this is the shorter one, so only {count} frames are compared")
