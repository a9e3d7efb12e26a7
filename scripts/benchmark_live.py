"""Measures live streaming on loopback: latency, time to the first picture, and many viewers.

    python scripts/benchmark_live.py CLIP [--seconds 10] [--viewers 50]

The server has a process of its own, and takes the clip's pictures from memory as a camera would
give them: in BGR, one each frame period. The exit status is 1 if a target is missed.
"""

import argparse
import asyncio
import itertools
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.queues import Queue
from multiprocessing.synchronize import Event

import numpy as np
from websockets.asyncio.client import connect

import hvqvideo as hvq
from hvqvideo.capture.opencv import load_opencv
from hvqvideo.container.demuxer import Demuxer
from hvqvideo.container.packets import FramePacket

SIZE = 1280, 720
FPS = 30
HELD_PICTURES = 90
JOINS = 20
LATENCY_TARGET_MS = 30
FIRST_PICTURE_TARGET_MS = 500


def read_pictures(path: str) -> list[np.ndarray]:
    """The clip's start, forwards and then backwards, so that it loops without a cut."""
    cv2 = load_opencv()
    capture, pictures = cv2.VideoCapture(path), []
    while len(pictures) < HELD_PICTURES and (picture := capture.read()[1]) is not None:
        pictures.append(cv2.resize(picture, SIZE, interpolation=cv2.INTER_CUBIC))
    if not pictures:
        raise SystemExit(f"cannot read {path}")
    return pictures + pictures[-2:0:-1]


def run_server(path: str, urls: "Queue[str]", stop: Event) -> None:
    """A frame's time is when it was due by the system's clock, which all processes share."""
    pictures = itertools.cycle(read_pictures(path))
    with hvq.serve(port=0, fps=FPS, max_viewers=1000) as server:
        urls.put(server.url)
        due = time.monotonic()
        while not stop.is_set():
            time.sleep(max(0, due - time.monotonic()))
            server.write(hvq.Frame.from_bgr(next(pictures), time=due))
            due += max(1, int((time.monotonic() - due) * FPS)) / FPS  # the newest frame wins


@contextmanager
def serving(path: str) -> Iterator[str]:
    context = multiprocessing.get_context("spawn")
    urls, stop = context.Queue(), context.Event()
    process = context.Process(target=run_server, args=(path, urls, stop), daemon=True)
    process.start()
    try:
        while urls.empty():
            process.join(0.1)
            if process.exitcode is not None:
                raise SystemExit(process.exitcode)
        yield urls.get()
    finally:
        stop.set()
        process.join()


def latencies(url: str, seconds: float) -> list[float]:
    """From each frame's capture to its decoded planes, after a first second."""
    with hvq.open(url) as video:
        frames = itertools.islice(video, FPS, FPS + round(seconds * FPS))
        return [time.monotonic() - (frame.time or 0) for frame in frames]


def time_to_first_picture(url: str) -> float:
    began = time.monotonic()
    with hvq.open(url) as video:
        next(iter(video))
        return time.monotonic() - began


async def missed_frames(url: str, seconds: float) -> int:
    """How many frame periods pass with no frame for a viewer that parses but does not decode."""
    demuxer, times = Demuxer(), list[float]()
    async with connect(url, proxy=None, max_size=None, max_queue=None) as viewer:
        while not times or times[-1] - times[0] < seconds:
            events = demuxer.feed(await viewer.recv(decode=False))
            times += [event.time for event in events if isinstance(event, FramePacket)]
    return int(np.maximum(np.rint(np.diff(times) * FPS) - 1, 0).sum())


async def crowd(url: str, viewers: int, seconds: float) -> int:
    return sum(await asyncio.gather(*(missed_frames(url, seconds) for _ in range(viewers))))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", help="any video that OpenCV reads; it is scaled to 1280x720")
    parser.add_argument("--seconds", type=float, default=10, help="for each measurement")
    parser.add_argument("--viewers", type=int, default=50)
    arguments = parser.parse_args()
    with serving(arguments.clip) as url:
        median, high = np.percentile(latencies(url, arguments.seconds), [50, 95]) * 1000
        first = 1000 * max(time_to_first_picture(url) for _ in range(JOINS))
        missed = asyncio.run(crowd(url, arguments.viewers, arguments.seconds))
    print("| measure | result | target |\n| --- | --- | --- |")
    print(f"| capture to decoded frame, median | {median:.1f} ms | |")
    print(f"| the same, 95th percentile | {high:.1f} ms | {LATENCY_TARGET_MS} ms |")
    print(f"| first picture, worst of {JOINS} | {first:.0f} ms | {FIRST_PICTURE_TARGET_MS} ms |")
    print(f"| frames missed by {arguments.viewers} viewers | {missed} | 0 |")
    return int(high > LATENCY_TARGET_MS or first > FIRST_PICTURE_TARGET_MS or missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
