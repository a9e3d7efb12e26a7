"""Makes small files of many kinds with PyAV, and reads results back without the package's help."""

from fractions import Fraction

import av
import numpy as np

import hvqvideo as hvq

WIDTH, HEIGHT = 64, 48
QUARTERS = np.array([[[200, 60, 50], [60, 180, 80]], [[50, 80, 200], [190, 190, 190]]], np.uint8)
FINE = ("--qp", "6")
RATE = 48000
MILLISECOND = Fraction(1, 1000)


def quarters(width=WIDTH, height=HEIGHT):
    """An RGB image with a different colour in each quarter."""
    return QUARTERS[np.arange(height) * 2 // height][:, np.arange(width) * 2 // width].copy()


def numbered(index):
    """A flat image whose grey level gives its number, up to 30."""
    return np.full((HEIGHT, WIDTH, 3), 8 * index, np.uint8)


def number_of(image):
    return round(float(image.mean()) / 8)


def corner_colours(image):
    """The colour in the middle of each quarter."""
    height, width = image.shape[:2]
    return image[[height // 4, height * 3 // 4]][:, [width // 4, width * 3 // 4]].astype(int)


def assert_colours(image, expected=QUARTERS, within=6):
    assert np.abs(corner_colours(image) - expected).max() <= within, corner_colours(image)


def beeps(seconds, at, channels=1, rate=RATE):
    """Silence with a 50 ms tone at the time `at`, shaped (channels, samples)."""
    time = np.arange(round(seconds * rate)) / rate
    tone = 0.5 * np.sin(2 * np.pi * 800 * time) * ((time >= at) & (time < at + 0.05))
    return np.tile(tone.astype(np.float32), (channels, 1))


def add_sound(container, samples, start=0.0, codec="aac", layout="mono", rate=RATE, gap=(0, 0)):
    """Adds a track and returns its packets. `gap` is (when, how long) its clock skips."""
    stream = container.add_stream(codec, rate, layout=layout)
    stream.codec_context.open()
    packets = []
    for first in range(0, samples.shape[1], 1024):
        part = np.ascontiguousarray(samples[:, first : first + 1024])
        frame = av.AudioFrame.from_ndarray(part, "fltp", layout)
        frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
        frame.pts = first + round((start + gap[1] * (first >= gap[0] * rate)) * rate)
        packets += stream.encode(frame)
    return packets + stream.encode(None)


def make_video(path, images, codec="libx264", pix_fmt="yuv420p", **more):
    """`images` are RGB arrays or PyAV frames.

    More: fps, times (seconds), options (the encoder's), tags (attributes of the encoder), format,
    prepare(container, stream), which may return packets of further tracks.
    """
    fps, tags = Fraction(more.get("fps", 25)), more.get("tags", {})
    tick = MILLISECOND if "times" in more else 1 / fps
    with av.open(f"file:{path}", "w", more.get("format")) as container:
        lossless = {"qp": "1"} if codec.startswith("libx264") else {"qmin": "1", "qmax": "2"}
        stream = container.add_stream(codec, fps, lossless | more.get("options", {}))
        pictures = [_picture(image, pix_fmt, tags) for image in images]
        size = {"width": pictures[0].width, "height": pictures[0].height}
        for name, value in {**size, "pix_fmt": pix_fmt, "time_base": tick, **tags}.items():
            setattr(stream.codec_context, name, value)
        packets = more.get("prepare", lambda *_: [])(container, stream) or []
        for index, picture in enumerate(pictures):
            picture.pts = round(more["times"][index] / tick) if "times" in more else index
            picture.time_base, picture.pict_type = tick, 0
            packets += stream.encode(picture)
        packets += stream.encode(None)
        container.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return path


def _picture(image, pix_fmt, tags):
    if isinstance(image, av.VideoFrame):
        return image
    picture = av.VideoFrame.from_ndarray(image, "rgb24")
    if av.VideoFormat(pix_fmt).is_rgb:
        return picture.reformat(format=pix_fmt)
    matrix = {1: "itu709", 9: "bt2020"}.get(tags.get("colorspace"), "itu601")
    levels = tags.get("color_range", 2 if pix_fmt.startswith(("yuvj", "gray")) else 1)
    return picture.reformat(format=pix_fmt, dst_colorspace=matrix, dst_color_range=levels)


def counting_video(path, count=30, codec="libx264", **more):
    return make_video(path, [numbered(index) for index in range(count)], codec, **more)


def sounding_video(path, video_start=0.0, sound_start=0.0, channels=1, **sound):
    """1.2 s of video, and 1.2 s of sound with a tone 0.6 s after the first frame."""
    at = 0.6 + video_start - sound_start
    samples = beeps(1.2, at, channels, sound.get("rate", RATE))
    return counting_video(
        path,
        times=[video_start + index / 25 for index in range(30)],
        prepare=lambda container, _: add_sound(container, samples, sound_start, **sound),
    )


def frames_of(path):
    with hvq.open(path) as video:
        return list(video)


def pictures_of(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def rgb(picture):
    return picture.to_ndarray(format="rgb24", interpolation="BILINEAR")


def sound_of(path):
    """Each sample's time from the first frame, and the samples as (channels, count)."""
    origin, times, parts = pictures_of(path)[0].time, [], []
    with av.open(f"file:{path}") as container:
        for frame in container.decode(audio=0):
            times.append(frame.time - origin + np.arange(frame.samples) / frame.sample_rate)
            parts.append(frame.to_ndarray())
    return np.concatenate(times), np.hstack(parts)


def tone_times(path):
    """When each tone begins, from the first frame."""
    times, samples = sound_of(path)
    loud = times[np.abs(samples[0]) > 0.2]
    return list(loud[np.diff(loud, prepend=-np.inf) > 0.1])
