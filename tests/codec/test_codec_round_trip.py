"""The decoder gives exactly the picture that the encoder predicts from, whatever the input."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from codec_support import (
    CONTENTS,
    PRESETS,
    encode,
    keyframes,
    made_up,
    round_trip,
    same_planes,
    tinted,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hvqvideo import Decoder, Encoder, Frame
from hvqvideo.codec import canvas

SIZES = [(1, 1), (1, 2), (2, 1), (3, 3), (7, 9), (15, 17), (16, 16), (33, 31), (63, 65), (64, 64)]
SIZES += [(129, 67), (8192, 1), (1, 8192), (8191, 3)]
VIEWS = {
    "cropped": lambda plane: np.pad(plane, 3)[3:-3, 3:-3],
    "upside down": lambda plane: plane[::-1].copy()[::-1],
    "mirrored": lambda plane: plane[:, ::-1].copy()[:, ::-1],
    "every other row": lambda plane: plane.repeat(2, axis=0)[::2],
    "every other column": lambda plane: plane.repeat(2, axis=1)[:, ::2],
    "by columns": np.asfortranarray,
}
CHECKED = """
from codec_support import CONTENTS, PRESETS, made_up, round_trip, scrolling_text, trip_ahead
from hvqvideo import Frame
from hvqvideo.jit.cache import CHECK_BOUNDS

assert CHECK_BOUNDS
sizes = (1, 1), (17, 15), (64, 64), (65, 129), (200, 72), (8192, 1), (1, 8192)
clips = [made_up(content, *size) for content in CONTENTS for size in sizes]
clips += [scrolling_text(3, *step, 128, 96) for step in ((0, 45), (0, -45), (45, 0), (-45, 0))]
for preset in PRESETS:
    for frames in clips:
        for qp in (0, 30, 51):
            Frame.from_bgr(round_trip(frames, preset=preset, qp=qp).decoded[-1].to_bgr())
    round_trip(made_up("stripes", 1283, 705), preset=preset, threads=2)
    trip_ahead(made_up("stripes", 1283, 705), preset=preset, threads=2)
    for number, size in enumerate([*sizes, (2, 67), (131, 70)]):
        frames = made_up(CONTENTS[number % len(CONTENTS)], *size, 3 if 8192 in size else 19)
        round_trip(frames[:3], preset=preset, format_version=1)
        for rate in {"qp": 0}, {"qp": 51}, {"bitrate": 50_000, "lookahead": 6}:
            trip_ahead(frames, preset=preset, **rate)
    for frames in clips[-4:]:
        trip_ahead(frames, preset=preset)
print("done")
"""


@pytest.mark.parametrize("preset", PRESETS)
def test_no_drift_over_300_predicted_frames(real_frames, preset):
    forth = real_frames("carphone", 101)
    frames = [*forth, *forth[-2::-1], *forth[1:]]
    trip = round_trip(frames, preset=preset, keyframe_interval=1000)
    assert len(frames) == 301 and keyframes(trip.packets) == [0]
    first, last = (trip._make(part[span] for part in trip) for span in (np.s_[1:101], np.s_[201:]))
    assert all(last.psnr(plane) > first.psnr(plane) - 1 for plane in range(3))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_any_size(size, preset):
    trip = round_trip(made_up("drift", *size), preset=preset, qp=10)
    assert min(trip.psnr(plane) for plane in range(3)) > 38


def test_the_largest_frame():
    ramp = np.arange(8192).astype(np.uint8)
    luma = np.add.outer(ramp // 2, ramp // 2)
    chroma = np.broadcast_to(ramp[:4096], (4096, 4096))
    frame = Frame.from_planes(luma, chroma, chroma)
    (decoded,) = round_trip([frame], preset="live", qp=20).decoded
    for given_plane, plane in zip(frame.planes, decoded.planes, strict=True):
        assert abs(plane[::-61].astype(int) - given_plane[::-61]).mean() < 2


@pytest.mark.parametrize("name", VIEWS)
@pytest.mark.parametrize("size", [(1, 5), (135, 70)], ids=str)
def test_views_code_as_their_copies_do(name, size):
    copies = [Frame.from_planes(*map(np.copy, f.planes)) for f in made_up("drift", *size)]
    views = [Frame.from_planes(*map(VIEWS[name], frame.planes)) for frame in copies]
    assert encode(views) == encode(copies)


def test_the_callers_pixels_are_neither_changed_nor_kept():
    frames = made_up("drift", 100, 70, 5)
    planes, encoder = [plane.copy() for plane in frames[0].planes], Encoder(100, 70)
    for frame, expected in zip(frames, encode(frames), strict=True):
        for plane, content in zip(planes, frame.planes, strict=True):
            plane[:] = content
        assert encoder.encode(Frame.from_planes(*planes)) == expected
        assert same_planes(planes, frame.planes)


@pytest.mark.parametrize("preset", PRESETS)
def test_nothing_depends_on_what_fresh_memory_holds(monkeypatch, real_frames, preset):
    frames, rng, aligned = real_frames("bikes", 5), np.random.default_rng(0), canvas.aligned
    frames = [tinted(frame.planes[0][:262, :598]) for frame in frames]
    expected = round_trip(frames, preset=preset).packets

    def rubbish(size, _):
        return aligned(size, lambda count, dtype: rng.integers(0, 256, count, dtype))

    monkeypatch.setattr(canvas, "aligned", rubbish)
    assert round_trip(frames, preset=preset).packets == expected


@pytest.mark.parametrize(
    "hold",
    [
        lambda frame: frame.planes[0],
        lambda frame: frame.planes[2][3:, ::-2].T,
        lambda frame: memoryview(frame.planes[1]),
    ],
    ids=["plane", "view", "memoryview"],
)
def test_decoded_pixels_stay_valid_while_later_frames_are_decoded(real_frames, hold):
    decoder, held = Decoder(), []
    for number, packet in enumerate(encode(real_frames()) + encode(made_up("noise", 40, 40))):
        pixels = hold(decoder.decode(packet))
        if number % 3 == 0:
            held.append((pixels, np.array(pixels)))
    del decoder
    assert all(np.array_equal(pixels, copy) for pixels, copy in held)


def test_decoded_planes_are_read_only():
    for plane in round_trip(made_up("drift", 20, 20)).decoded[-1].planes:
        with pytest.raises(ValueError, match="read-only"):
            plane[0, 0] = 0


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(
    size=st.tuples(st.integers(1, 150), st.integers(1, 150)),
    contents=st.lists(st.sampled_from(CONTENTS), min_size=1, max_size=3),
    seed=st.integers(0, 1000),
    qp=st.integers(0, 51),
    preset=st.sampled_from(PRESETS),
    interval=st.sampled_from([1, 4, 300]),
)
@example(size=(98, 29), contents=["stripes"], seed=0, qp=0, preset="best", interval=1)
def test_random_clips(size, contents, seed, qp, preset, interval):
    frames = [frame for content in contents for frame in made_up(content, *size, seed=seed)]
    trip = round_trip(frames, qp=qp, preset=preset, keyframe_interval=interval)
    start, decoder = keyframes(trip.packets)[-1], Decoder()
    for packet, frame in zip(trip.packets[start:], trip.decoded[start:], strict=True):
        assert same_planes(decoder.decode(packet).planes, frame.planes)


def test_no_kernel_reaches_outside_an_array():
    done = subprocess.run(
        [sys.executable, "-c", CHECKED],
        cwd=Path(__file__).parent,
        env=os.environ | {"HVQ_CHECK_BOUNDS": "1"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.stdout == "done\n", done.stderr
