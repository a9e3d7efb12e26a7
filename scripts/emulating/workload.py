"""Prints what each job takes, and a hash of its result: instructions, or unemulated, nanoseconds.

Each job first runs on two frames, so that loading its code is not counted.
"""

import hashlib
import json
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hvqvideo as hvq

TIMINGS = 15


def encode(given: dict[str, Any], count: int | None) -> Iterator[Any]:
    encoder = hvq.Encoder(*given["size"], threads=1, **given["options"])
    return (encoder.encode(hvq.Frame.from_planes(*planes)) for planes in given["planes"][:count])


def decode(given: dict[str, Any], count: int | None) -> Iterator[Any]:
    decoder = hvq.Decoder(threads=1)
    return (plane for data in given["packets"][:count] for plane in decoder.decode(data).planes)


def from_bgr(given: dict[str, Any], count: int | None) -> Iterator[Any]:
    frames = map(hvq.Frame.from_bgr, given["images"][:count])
    return (plane for frame in frames for plane in frame.planes)


def to_bgr(given: dict[str, Any], count: int | None) -> Iterator[Any]:
    return (hvq.Frame.from_planes(*planes).to_bgr() for planes in given["planes"][:count])


JOBS = {job.__name__: job for job in (encode, decode, from_bgr, to_bgr)}


def digest(parts: Iterable[Any]) -> str:
    return hashlib.sha256(b"".join(map(bytes, parts))).hexdigest()


def counted(job: Callable[..., Iterator[Any]], given: dict[str, Any]) -> tuple[int, str]:
    counter = np.memmap(os.environ["HVQ_COUNT_FILE"], np.uint64, "r")
    list(job(given, 2))
    before = int(counter[0])
    parts = list(job(given, None))
    return int(counter[0]) - before, digest(parts)


def timed(job: Callable[..., Iterator[Any]], given: dict[str, Any]) -> tuple[int, str]:
    list(job(given, 2))
    times = []
    for _ in range(TIMINGS):
        before = time.thread_time_ns()
        deque(job(given, None), maxlen=0)  # to keep results would time the system's page faults
        times.append(time.thread_time_ns() - before)
    return min(times), digest(job(given, None))


if __name__ == "__main__":
    inputs = pickle.loads(Path(sys.argv[1]).read_bytes())
    measure = counted if "HVQ_COUNT_FILE" in os.environ else timed
    print(json.dumps({name: measure(JOBS[name], inputs) for name in sys.argv[2:]}))
