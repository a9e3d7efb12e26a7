"""A codec's size and speed at several qualities, and two such curves compared at equal quality."""

import math
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

import hvqvideo as hvq
from hvqvideo.planes import Pixels, Planes
from hvqvideo.settings import thread_count

from .contenders import Contender, Stream
from .footage import Reel
from .vmaf import vmaf

PLANE_WEIGHTS = (6, 1, 1)
MAX_DB = 100
SSIM_WINDOW = 8
SSIM_OFFSET = 2  # so that windows straddle every codec's block edges
SSIM_FRAME_STEP = 5
SSIM_LIGHT, SSIM_CONTRAST = (0.01 * 255) ** 2, (0.03 * 255) ** 2
VMAF_FRAME_STEP = 7  # it shares no factor with any codec's group of frames
VMAF_CEILING = 105  # a little over the top score, so that scores near it stay finite in dB
VMAF_LEAST_SIDE = 32
MIN_SHARED_DB = {"psnr": 3, "ssim": 1, "vmaf": 1}
# Seconds: work that has taken this long is not timed again. A first pass can spend a quarter of a
# second on fresh memory, on a virtual machine.
LONG_ENOUGH = 1.5

T = TypeVar("T")


class Point(NamedTuple):
    psnr: float
    ssim: float  # in dB, as is the next
    vmaf: float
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


def vmaf_decibels(sources: Sequence[Planes], decoded: Sequence[Planes]) -> float:
    """NaN for a picture that is too small for VMAF's four scales."""
    if min(sources[0][0].shape) < VMAF_LEAST_SIDE:
        return math.nan
    return decibels((VMAF_CEILING - vmaf(decoded, sources, VMAF_FRAME_STEP)) / 100)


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


class _Run(NamedTuple):
    codec: Contender
    stream: Stream
    encoding: float
    decoding: float


def measure(
    codecs: Sequence[Contender], frames: Sequence[hvq.Frame], repeats: int = 1
) -> list[list[Point]]:
    """Each codec's curve. All is timed on one thread first, and then scored on every core."""
    with tempfile.TemporaryDirectory() as folder:
        reel = Reel(frames, Path(folder))
        # The codecs take turns, so that a change in the machine's speed touches all alike.
        runs = [
            _run(codec, reel, quantiser, repeats)
            for quantisers in zip(*(codec.quantisers for codec in codecs), strict=True)
            for codec, quantiser in zip(codecs, quantisers, strict=True)
        ]
    with ThreadPoolExecutor(thread_count(None)) as pool:
        points = list(pool.map(partial(_score, [frame.planes for frame in frames]), runs))
    return [points[first :: len(codecs)] for first in range(len(codecs))]


def _run(codec: Contender, reel: Reel, quantiser: int, repeats: int) -> _Run:
    stream, encoding = _timed(lambda: codec.encoding(reel, quantiser), repeats)
    _, decoding = _timed(lambda: partial(deque, codec.pictures(stream), maxlen=0), repeats)
    return _Run(codec, stream, encoding, decoding)


def _timed(prepare: Callable[[], Callable[[], T]], repeats: int) -> tuple[T, float]:
    """The result of the work that `prepare` returns, and its least CPU time."""
    passes: list[float] = []
    while len(passes) < repeats and sum(passes) < LONG_ENOUGH:
        work = prepare()
        began = time.process_time()
        result = work()
        passes.append(time.process_time() - began)
    return result, min(passes)


def _score(sources: Sequence[Planes], run: _Run) -> Point:
    decoded = [run.codec.planes(picture) for picture in run.codec.pictures(run.stream)]
    qualities = (judge(sources, decoded) for judge in (psnr, ssim, vmaf_decibels))
    return Point(*qualities, run.codec.size(run.stream, len(sources)), run.encoding, run.decoding)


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
