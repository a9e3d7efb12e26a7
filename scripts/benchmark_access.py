"""Times reading frames at random, as a data loader does, beside PyAV on H.264.

    python scripts/benchmark_access.py CLIP [--frames 300] [--reads 60]

Both files have the same key frame interval, and are read on one thread into RGB arrays. Times are
of the processor, the least of three passes.
"""

import argparse
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import av
from measuring.footage import FPS, as_av_frame, as_y4m, read_clip, to_and_fro

import hvqvideo as hvq

INTERVALS = (2, 10, 30, 100)
PASSES = 3


def write_both(frames: list[hvq.Frame], ours: Path, theirs: Path, interval: int) -> None:
    """Each codec with its defaults."""
    source = as_y4m(frames, ours.with_suffix(".y4m"))
    hvq.transcode(source, ours, keyframe_interval=interval, overwrite=True)
    with av.open(theirs, "w") as container:
        stream = container.add_stream("libx264", FPS, {"g": str(interval)})
        stream.width, stream.height = frames[0].width, frames[0].height
        for number, frame in enumerate(frames):
            container.mux(stream.encode(as_av_frame(frame.planes, number)))
        container.mux(stream.encode(None))


def read_h264(container: av.container.InputContainer, number: int) -> object:
    stream = container.streams.video[0]
    stamp = round(number / (FPS * (stream.time_base or 1)))
    container.seek(stamp, stream=stream)
    picture = next(each for each in container.decode(stream) if each.pts == stamp)
    return picture.to_ndarray(format="rgb24", threads=1)


def milliseconds(read: Callable[[int], object], numbers: list[int]) -> float:
    """For each read."""
    times = []
    for _ in range(PASSES):
        start = time.process_time()
        for number in numbers:
            read(number)
        times.append(time.process_time() - start)
    return 1000 * min(times) / len(numbers)


def row(frames: list[hvq.Frame], numbers: list[int], folder: Path, interval: int) -> str:
    ours, theirs = folder / "clip.hvq", folder / "clip.mp4"
    write_both(frames, ours, theirs, interval)
    with hvq.open(ours, threads=1) as video, av.open(theirs) as container:
        container.streams.video[0].codec_context.thread_count = 1
        own = milliseconds(lambda number: video[number].to_rgb(), numbers)
        peer = milliseconds(lambda number: read_h264(container, number), numbers)
    size = ours.stat().st_size / theirs.stat().st_size
    return f"| {interval} | {own:.2f} | {peer:.2f} | {peer / own:.1f}x | {size:.2f}x |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path)
    parser.add_argument("--frames", type=int, default=300)
    parser.add_argument("--reads", type=int, default=60)
    arguments = parser.parse_args()
    if min(arguments.frames, arguments.reads) < 1:
        parser.error("give at least 1 frame and 1 read")
    frames = list(to_and_fro(read_clip(arguments.clip, arguments.frames).frames, arguments.frames))
    numbers = random.Random(1).choices(range(len(frames)), k=arguments.reads)
    print("| key frame interval | hvqvideo, ms | PyAV, ms | speed | size |")
    print("| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for interval in INTERVALS:
            print(row(frames, numbers, Path(folder), interval), flush=True)


if __name__ == "__main__":
    try:
        main()
    except hvq.HvqError as error:
        raise SystemExit(str(error)) from None
