"""A server in a process of its own, and viewers that note what they get."""

import itertools
import math
import multiprocessing
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

import hvqvideo as hvq

from .footage import FPS, read_clip, tiled

HELD_FRAMES = 90


class Pictures(Protocol):
    def load(self) -> list[hvq.Frame]: ...


class Footage(NamedTuple):
    path: Path
    size: tuple[int, int] | None = None

    def load(self) -> list[hvq.Frame]:
        """The clip's start, forwards and then backwards, so that it loops without a cut."""
        frames = read_clip(self.path, HELD_FRAMES).frames
        frames = [tiled(frame, *self.size) for frame in frames] if self.size else frames
        return frames + frames[-2:0:-1]


class Usage(NamedTuple):
    """The server's process. Memory and files are read from Linux's /proc."""

    cpu_seconds: float
    megabytes: float
    threads: int
    files: int
    viewers: int

    @classmethod
    def now(cls, viewers: int) -> "Usage":
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
        threads, files = (len(os.listdir(f"/proc/self/{name}")) for name in ("task", "fd"))
        return cls(time.process_time(), megabytes, threads, files, viewers)


class Broadcast:
    """Frame n has the time n / FPS. It is due that long after `start`, and is never left out."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self.url, self.began = pipe, pipe.recv(), math.inf

    def start(self, viewers: int = 0) -> None:
        while self.usage().viewers < viewers:
            time.sleep(0.05)
        self.began = time.monotonic()  # a clock that all processes share
        self._pipe.send(self.began)

    def now(self) -> float:
        return time.monotonic() - self.began

    def sleep_until(self, seconds: float) -> None:
        time.sleep(max(0, seconds - self.now()))

    def usage(self) -> Usage:
        self._pipe.send("usage")
        return self._pipe.recv()


@contextmanager
def broadcasting(footage: Pictures, **options: Any) -> Iterator[Broadcast]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, footage, options), daemon=True)
    process.start()
    theirs.close()
    try:
        yield Broadcast(ours)
        ours.send(None)
        process.join()
    finally:
        process.kill()


def _serve(pipe: Connection, footage: Pictures, options: dict[str, Any]) -> None:
    frames, began, numbers = footage.load(), math.inf, itertools.count()
    with hvq.serve(port=0, fps=FPS, threads=1, max_viewers=1000, **options) as server:
        pipe.send(server.url)
        for number in numbers:
            while pipe.poll(min(max(0, began + number / FPS - time.monotonic()), 3600)):
                if (order := pipe.recv()) is None:
                    return
                if order == "usage":
                    pipe.send(Usage.now(server.viewers))
                else:
                    began = order
            planes = frames[number % len(frames)].planes
            server.write(hvq.Frame.from_planes(*planes, time=number / FPS))


class Sight(NamedTuple):
    at: float
    number: int
    error: float  # the mean square, in a sample of the luma

    @property
    def delay(self) -> float:
        return self.at - self.number / FPS


def watch(url: str, broadcast: Broadcast, frames: Sequence[hvq.Frame]) -> list[Sight]:
    """A list that grows with each frame that a new viewer gets."""
    sights: list[Sight] = []

    def note() -> None:
        with suppress(hvq.HvqError):  # its link may be closed before the stream ends
            for frame in video:
                at, number = broadcast.now(), round((frame.time or 0) * FPS)
                source = frames[number % len(frames)].planes[0][::7].astype(np.float32)
                error = float(np.mean((frame.planes[0][::7] - source) ** 2))
                sights.append(Sight(at, number, error))

    video = hvq.open(url, threads=1, timeout=5)
    threading.Thread(target=note, daemon=True).start()
    return sights


def psnr(sights: Sequence[Sight]) -> float:
    return 10 * math.log10(255**2 / np.mean([sight.error for sight in sights]))
