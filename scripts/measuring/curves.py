"""A codec's size and speed at several qualities, and two such curves compared at equal quality."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

import hvqvideo as hvq
from hvqvideo.frame import Pixels, Planes

from .contenders import Contender

PLANE_WEIGHTS = (6, 1, 1)
MAX_DB = 100
SSIM_WINDOW = 8
SSIM_OFFSET = 2  # so that windows straddle every codec's block edges
SSIM_FRAME_STEP = 5
SSIM_LIGHT, SSIM_CONTRAST = (0.01 * 255) ** 2, (0.03 * 255) ** 2
MIN_SHARED_DB = {"psnr": 3, "ssim": 1}


class Point(NamedTuple):
    psnr: float
    ssim: float  # in dB
    size: int
    encoding: float  # CPU seconds
    decoding: float


def decibels(error: float) -> float:
    """Of an error given as a share of the greatest possible."""
    return -10 * math.log10(error) if error > 10 ** (-MAX_DB / 10) else MAX_DB


def plane_psnr(sources: Iterable[Pixels], decoded: Iterable[Pixels]) -> float:
    errors = []
    for source, result in zip(sources, decoded, strict=True):
        difference = np.subtract(source, result, dtype=np.float32)
        errors.append(float(np.square(difference, out=difference).mean()))
    return decibels(sum(errors) / len(errors) / 255**2)


def psnr(sources: Sequence[Planes], decoded: Sequence[Planes]) -> float:
    each = map(plane_psnr, zip(*sources, strict=True), zip(*decoded, strict=True))
    return float(np.average(list(each), weights=PLANE_WEIGHTS))


def ssim(sources: Sequence[Planes], decoded: Sequence[Planes]) -> float:
    """Luma SSIM in dB; NaN for a picture that holds no window."""
    if min(sources[0][0].shape) < SSIM_OFFSET + SSIM_WINDOW:
        return math.nan
    scores = []
    for index in range(0, len(sources), SSIM_FRAME_STEP):
        (mean_a, a), (mean_b, b) = _windows(sources[index][0]), _windows(decoded[index][0])
        unlike_light = (mean_a - mean_b) ** 2 / (mean_a**2 + mean_b**2 + SSIM_LIGHT)
        unlike_detail = _power(a - b) / (_power(a) + _power(b) + SSIM_CONTRAST)
        scores.append(np.mean((1 - unlike_light) * (1 - unlike_detail), dtype=np.float64))
    return decibels(1 - float(np.mean(scores)))


def _windows(luma: Pixels) -> tuple[NDArray, NDArray]:
    """Each window's mean, and its samples less that mean."""
    every = np.lib.stride_tricks.sliding_window_view(luma, (SSIM_WINDOW, SSIM_WINDOW))
    grid = slice(SSIM_OFFSET, None, SSIM_WINDOW)
    samples = every[grid, grid].reshape(-1, SSIM_WINDOW**2).astype(np.float32)
    means = samples.mean(1)
    return means, samples - means[:, None]


def _power(rows: NDArray) -> NDArray:
    return np.einsum("ij,ij->i", rows, rows) / rows.shape[1]


def quickest(
    make_step: Callable[[], Callable[[Any], object]],
    items: Sequence[Any],
    repeats: int,
    clock: Callable[[], float] = time.process_time,
) -> float:
    """Seconds for the quickest of several passes over `items`, each with a new step."""
    best = math.inf
    for _ in range(repeats):
        step = make_step()
        began = clock()
        for item in items:
            step(item)
        best = min(best, clock() - began)
    return best


def measure(codec: Contender, frames: Sequence[hvq.Frame], quantiser: int, repeats: int) -> Point:
    """One untimed pass gives size and quality, and compiles; `repeats` more give the times."""
    inputs = codec.inputs(frames)

    def encoder() -> Callable[[Any], bytes]:
        return codec.encoder(frames[0].width, frames[0].height, quantiser)

    packets = list(map(encoder(), inputs))
    sources = [frame.planes for frame in frames]
    decoded = [codec.planes(picture) for picture in map(codec.decoder(), packets)]
    quality = psnr(sources, decoded), ssim(sources, decoded)
    del decoded  # held frames would deny the timed decoders their recycled memory
    times = quickest(encoder, inputs, repeats), quickest(codec.decoder, packets, repeats)
    return Point(*quality, sum(map(len, packets)), *times)


def ratio(curve: list[Point], base: list[Point], field: str, quality: str = "psnr") -> float:
    """`field` of `curve` over that of `base`, averaged over the qualities that both reach.

    This is Bjontegaard's method. The result is NaN where the curves share too little.
    """
    ours, theirs = _fit(curve, field, quality), _fit(base, field, quality)
    if ours is None or theirs is None:
        return math.nan
    low, high = max(ours.x[0], theirs.x[0]), min(ours.x[-1], theirs.x[-1])
    if high - low < MIN_SHARED_DB[quality]:
        return math.nan
    return math.exp((ours.integrate(low, high) - theirs.integrate(low, high)) / (high - low))


def _fit(curve: list[Point], field: str, quality: str) -> PchipInterpolator | None:
    pairs = [(getattr(point, quality), getattr(point, field)) for point in curve]
    known = {x: math.log(y) for x, y in pairs if x < MAX_DB and 0 < y < math.inf}
    return PchipInterpolator(*zip(*sorted(known.items()), strict=True)) if len(known) > 1 else None


def times(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.2f}x"
