"""A seeded sample, of bounded size, of any amount of footage."""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..frame import Frame

MAX_PIXELS = 32_000_000  # about 300 CIF frames, or 48 MB
RUN_FRAMES = 16  # consecutive, so that the encoder meets what prediction leaves over
TILE_SIDE = 512  # larger frames are cut up, so that the sample holds many moments
MIN_FRAME_COST = 4096  # in pixels: a tiny frame's memory is mostly overhead


class Tile(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int


class Run(NamedTuple):
    luck: float  # the runs with most are kept
    number: int
    tile: Tile
    frames: list[Frame]


class Sampler:
    """Keeps short runs of frames; every part of every input is as likely to stay as any other."""

    def __init__(self, seed: int = 0, max_pixels: int = MAX_PIXELS) -> None:
        self._random = np.random.default_rng(seed)
        self._numbers = itertools.count()
        self._kept: list[Run] = []  # a heap, with the least lucky run first
        self._room = max_pixels
        self._bar = -1.0  # the best luck of any run dropped so far

    def add(self, frames: Iterable[Frame]) -> None:
        """Reads one clip or picture to its end. Its frames are all of one size."""
        runs: list[Run] = []
        for index, frame in enumerate(frames):
            if index % RUN_FRAMES == 0:
                runs = self._start_runs(frame)
            for run in runs:
                if run.luck > self._bar:
                    run.frames.append(_cut(frame, run.tile))
                    self._room -= _cost(run.frames[-1])
                    self._make_room()

    def clips(self) -> list[list[Frame]]:
        """The runs kept, in the order of the input."""
        return [run.frames for run in sorted(self._kept, key=lambda run: run.number)]

    def _start_runs(self, frame: Frame) -> list[Run]:
        runs = [Run(self._random.random(), next(self._numbers), tile, []) for tile in _tiles(frame)]
        runs = [run for run in runs if run.luck > self._bar]
        for run in runs:
            heapq.heappush(self._kept, run)
        return runs

    def _make_room(self) -> None:
        while self._room < 0:
            dropped = heapq.heappop(self._kept)
            self._bar = dropped.luck
            self._room += sum(map(_cost, dropped.frames))
            dropped.frames.clear()


def _tiles(frame: Frame) -> Iterator[Tile]:
    for top, bottom in _spans(frame.height):
        for left, right in _spans(frame.width):
            yield Tile(left, top, right, bottom)


def _spans(length: int) -> Iterator[tuple[int, int]]:
    """Nearly equal parts that start on the encoder's grid of 32."""
    parts = -(-length // TILE_SIDE)
    return itertools.pairwise([length * part // parts & ~31 for part in range(parts)] + [length])


def _cut(frame: Frame, tile: Tile) -> Frame:
    """A copy: a view would keep the whole frame alive."""
    y, u, v = frame.planes
    left, top, right, bottom = tile
    half = np.s_[top // 2 : (bottom + 1) // 2, left // 2 : (right + 1) // 2]
    return Frame.from_planes(y[top:bottom, left:right].copy(), u[half].copy(), v[half].copy())


def _cost(frame: Frame) -> int:
    return max(frame.width * frame.height, MIN_FRAME_COST)
