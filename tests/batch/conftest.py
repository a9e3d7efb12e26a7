from fractions import Fraction

import av
import numpy as np
import pytest


@pytest.fixture(scope="session")
def make_clip():
    """Writes a clip with frames at `ticks` 25ths of a second, and a tone for a share of it."""

    def make(path, ticks, sound=1.0, size=(64, 48)):
        path.parent.mkdir(parents=True, exist_ok=True)
        rows, columns = np.mgrid[: size[1], : size[0]]
        with av.open(path, "w") as file:
            video = file.add_stream("libx264", 25, {"g": "20", "preset": "veryfast"})
            video.codec_context.width, video.codec_context.height = size
            if sound:
                _add_tone(file, sound * (ticks[-1] + 1) / 25)
            for tick in ticks:
                luma = 128 + 60 * np.sin((rows + 2 * columns + 3 * tick) / 9)
                picture = av.VideoFrame.from_ndarray(luma.astype(np.uint8), "gray")
                picture.pts, picture.time_base = tick, Fraction(1, 25)
                file.mux(video.encode(picture))
            file.mux(video.encode())
        return path

    return make


def _add_tone(file, seconds):
    audio = file.add_stream("aac", 16_000, layout="mono")
    tone = np.sin(np.arange(round(16_000 * seconds), dtype=np.float32) / 8) / 4
    frame = av.AudioFrame.from_ndarray(tone[None], "fltp", "mono")
    frame.sample_rate, frame.pts = 16_000, 0
    file.mux(audio.encode(frame) + audio.encode())
