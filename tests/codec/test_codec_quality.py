"""What qp and the presets buy, and where key frames fall."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from codec_support import PRESETS, encode, keyframes, made_up, round_trip, scrolling_text

from hvqvideo import Encoder, Frame

BIKES_CUTS = [0, 30, 76, 137, 187, 242]

every_preset = pytest.mark.parametrize("preset", PRESETS)


@every_preset
@pytest.mark.parametrize("content", ["carphone", "bikes", "text", "noise", "extremes"])
def test_qp_0_reaches_48_db(real_frames, preset, content):
    if content in ("carphone", "bikes"):
        frames = real_frames(content, 12)
    else:
        frames = scrolling_text(8, 0, 3) if content == "text" else made_up(content, 176, 144, 8)
    assert round_trip(frames, preset=preset, qp=0).psnr() >= 48


@every_preset
def test_quality_and_size_fall_as_qp_rises(real_frames, preset):
    trips = [
        round_trip(real_frames(), preset=preset, qp=qp) for qp in (0, 4, 12, 20, 28, 36, 44, 51)
    ]
    for finer, coarser in pairwise(trips):
        assert finer.size > coarser.size
        assert finer.psnr() > coarser.psnr()


@every_preset
def test_the_default_looks_good(real_frames, preset):
    trip = round_trip(real_frames(), preset=preset)
    assert min(trip.psnr(plane) for plane in range(3)) > 35
    assert trip.size < 30 * 176 * 144 * 1.5 / 20


@pytest.mark.parametrize("clip", ["carphone", "bikes"])
def test_slower_presets_are_smaller_at_equal_quality(real_frames, clip):
    curves = []
    for preset in PRESETS:
        trips = [round_trip(real_frames(clip, 20), preset=preset, qp=qp) for qp in (36, 28, 20)]
        curves.append(([trip.psnr() for trip in trips], np.log([trip.size for trip in trips])))
    quality = curves[1][0][1]
    assert all(psnrs[0] < quality < psnrs[-1] for psnrs, _ in curves)
    live, balanced, best = (np.exp(np.interp(quality, *curve)) for curve in curves)
    assert best < 0.97 * balanced and balanced < 0.97 * live


@every_preset
def test_scene_cuts_get_key_frames_and_motion_does_not(real_frames, preset):
    assert keyframes(encode(real_frames("bikes", 250), preset=preset)) == BIKES_CUTS


@every_preset
@pytest.mark.parametrize("grain", [4, 20, 200])
def test_noise_is_not_a_cut(real_frames, preset, grain):
    rng = np.random.default_rng(0)

    def noisy(plane):
        return np.clip(rng.normal(plane, grain), 0, 255).astype(np.uint8)

    frames = [Frame.from_planes(*map(noisy, frame.planes)) for frame in real_frames()]
    assert keyframes(encode(frames, preset=preset)) == [0]


@every_preset
@pytest.mark.parametrize(("gain", "offset"), [(1, -25), (1.3, 0), (0.6, 10)])
def test_a_change_of_exposure_is_not_a_cut(real_frames, preset, gain, offset):
    def exposed(y, u, v):
        luma = np.clip(gain * y.astype(float) + offset, 0, 255)
        return Frame.from_planes(luma.astype(np.uint8), u, v)

    frames = real_frames("bikes", 12)
    frames[8:] = [exposed(*frame.planes) for frame in frames[8:]]
    assert keyframes(encode(frames, preset=preset, qp=22)) == [0]


@every_preset
@pytest.mark.parametrize("step", [(0, 13), (0, 40), (0, -27), (30, 0)], ids=str)
def test_scrolling_text_costs_far_less_than_key_frames(preset, step):
    key, *others = encode(scrolling_text(12, *step), preset=preset)
    assert keyframes(others) == []
    assert np.mean([len(packet) for packet in others]) < len(key) / 4


@every_preset
def test_a_still_picture_costs_next_to_nothing(real_frames, preset):
    key, *others = encode(real_frames("bikes", 1) * 12, preset=preset)
    assert max(map(len, others[4:])) < len(key) / 20


@pytest.mark.parametrize("interval", [1, 2, 7])
def test_keyframe_interval(real_frames, interval):
    trip = round_trip(real_frames(), keyframe_interval=interval)
    assert keyframes(trip.packets) == list(range(0, 30, interval))


def test_a_requested_key_frame_comes_once_and_restarts_the_interval(real_frames):
    encoder, packets = Encoder(176, 144, keyframe_interval=10), []
    for number, frame in enumerate(real_frames()):
        if number == 4:
            encoder.request_keyframe()
            encoder.request_keyframe()
        packets.append(encoder.encode(frame))
    assert keyframes(packets) == [0, 4, 14, 24]


@pytest.mark.parametrize(
    ("tag", "value"),
    [("matrix", "bt709"), ("full_range", True), ("pixel_aspect", Fraction(40, 33))],
)
def test_a_change_of_tags_gets_a_key_frame_and_reaches_the_decoder(real_frames, tag, value):
    frames = real_frames("carphone", 7)
    frames[2:5] = [Frame.from_planes(*frame.planes, **{tag: value}) for frame in frames[2:5]]
    trip = round_trip(frames)
    assert keyframes(trip.packets) == [0, 2, 5]
    assert [getattr(frame, tag) == value for frame in trip.decoded] == [0, 0, 1, 1, 1, 0, 0]
