"""Uses an installed hvqvideo, for scripts/check_package. It takes `hvq` and a clip with sound."""

import os
import subprocess
import sys
from importlib import resources

import av
import numpy as np

LEAST_PSNR = 35  # dB of luma, after two codings
SOUND_SLACK = 0.1  # seconds


def run(*words: str) -> None:
    variables = os.environ | {"PYTHONWARNINGS": "default"}
    variables.pop("PYTHONPATH", None)
    done = subprocess.run(words, env=variables, stderr=subprocess.PIPE, text=True)
    sys.stderr.write(done.stderr)
    if done.returncode or "Warning: " in done.stderr:
        sys.exit(f"failed, or gave a warning: {' '.join(words)}")


def read(path: str) -> tuple[list[np.ndarray], float]:
    """A file's luma planes, and the length of its sound."""
    planes, seconds = [], 0.0
    with av.open(path) as file:
        for frame in file.decode():
            if isinstance(frame, av.VideoFrame):
                planes.append(frame.to_ndarray(format="yuv420p")[: frame.height])
            else:
                seconds += frame.samples / frame.sample_rate
    return planes, seconds


def compare(source: str, copy: str) -> None:
    (planes, seconds), (copied, copied_seconds) = read(source), read(copy)
    errors = [np.mean((a.astype(np.int32) - b) ** 2) for a, b in zip(planes, copied, strict=True)]
    psnr = 10 * np.log10(255**2 / np.mean(errors))
    print(f"{len(copied)} frames at {psnr:.1f} dB, and {copied_seconds:.2f} s of sound")
    if psnr < LEAST_PSNR or abs(copied_seconds - seconds) > SOUND_SLACK:
        sys.exit(f"{copy} is too unlike {source}")


def main(hvq: str, clip: str) -> None:
    if not (resources.files("hvqvideo") / "py.typed").is_file():
        sys.exit("py.typed is missing")
    run(sys.executable, "-m", "hvqvideo", "--version")
    run(sys.executable, "-c", "import hvqvideo.capture.opencv as it; it.load_opencv()")
    run(hvq, "demo")
    run(hvq, "encode", clip, "clip.hvq")
    run(hvq, "decode", "clip.hvq", "back.mp4")
    compare(clip, "back.mp4")
    run(hvq, "decode", "clip.hvq", "clip.html")
    run(hvq, "web", "site")


if __name__ == "__main__":
    main(*sys.argv[1:])
