"""Look-ahead reorders pictures inside packets, and changes nothing that a caller sees."""

import io
from fractions import Fraction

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
    trip_ahead,
)

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader
from hvqvideo.encoder.ahead import AheadEncoder
from hvqvideo.settings import MAX_LOOKAHEAD, Settings

BIKES_CUTS = [0, 30, 76, 137, 187, 242]


def written(frames, actions=(), **options):
    """The packets of a stream. `actions` maps a frame's number to what is done before it."""
    file = io.BytesIO()
    with hvq.open(file, "w", **{"lookahead": 24} | options) as video:
        for number, frame in enumerate(frames):
            if number in actions:
                actions[number](video)
            video.write(frame)
    return [packet.data for packet in PacketReader(io.BytesIO(file.getvalue())).frames()]


def numbered(count):
    """Each frame has a bar in a place of its own."""
    lumas = np.full((count, 32, 4 * count), 40, np.uint8)
    for number, luma in enumerate(lumas):
        luma[:, 4 * number :][:, :4] = 220
    grey = np.full((16, 2 * count), 128, np.uint8)
    return [hvq.Frame.from_planes(luma, grey, grey) for luma in lumas]


@pytest.mark.parametrize("depth", [*range(1, 36), 64, MAX_LOOKAHEAD])
def test_frames_come_out_in_order_at_every_depth(depth):
    trip = trip_ahead(numbered(41), lookahead=depth, qp=18)
    assert [frame.planes[0].mean(axis=0).argmax() // 4 for frame in trip.decoded] == [*range(41)]


@pytest.mark.parametrize("rate", [{"qp": 20}, {"bitrate": 100_000}], ids=str)
def test_every_length_ends_well(real_frames, rate):
    for count in range(1, 20):
        assert trip_ahead(real_frames("carphone", 19)[:count], lookahead=32, **rate).psnr() > 24


@pytest.mark.parametrize("depth", [1, 2, 7, 40])
def test_no_more_frames_are_held_than_asked(real_frames, depth):
    encoder, given = AheadEncoder(176, 144, Settings(lookahead=depth)), 0
    for count, frame in enumerate(real_frames("carphone", 60), 1):
        given += len(encoder.push(frame))
        assert count - given <= depth


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("size", [(1, 1), (2, 67), (17, 15), (65, 33), (131, 70)], ids=str)
def test_odd_and_tiny_sizes(preset, size):
    for content in CONTENTS:
        frames = made_up(content, *size, 11)
        assert trip_ahead(frames, preset=preset, qp=0).psnr() >= 30
        trip_ahead(frames, preset=preset, qp=51)
        trip_ahead(frames, preset=preset, bitrate=20_000, lookahead=5)


def test_a_frame_may_change_once_it_is_written(real_frames):
    def reused():
        planes = [np.empty_like(plane) for plane in frames[0].planes]
        for frame in frames:
            for plane, source in zip(planes, frame.planes, strict=True):
                plane[:] = source
            yield hvq.Frame.from_planes(*planes)

    frames = real_frames()
    assert written(reused()) == written(frames)


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_looking_ahead_is_smaller_at_equal_quality(real_frames, preset):
    frames = real_frames("carphone", 60)
    ahead = trip_ahead(frames, preset=preset, qp=28)
    plain = [round_trip(frames, preset=preset, qp=qp) for qp in (36, 28, 20)]
    psnrs, sizes = [trip.psnr() for trip in plain], np.log([trip.size for trip in plain])
    assert psnrs[0] < ahead.psnr() < psnrs[-1]
    assert ahead.size < 0.9 * np.exp(np.interp(ahead.psnr(), psnrs, sizes))


@pytest.mark.parametrize("rate", [{"qp": 30}, {"bitrate": 400_000}], ids=str)
def test_the_bytes_do_not_depend_on_threads(real_frames, rate):
    frames = real_frames("bunny", 14)
    alone = trip_ahead(frames, lookahead=6, threads=1, **rate).packets
    for threads in (2, 5):
        assert (
            trip_ahead(frames, overlap=True, lookahead=6, threads=threads, **rate).packets == alone
        )


@pytest.mark.parametrize("interval", [1, 2, 7, 17])
@pytest.mark.parametrize("rate", [{"qp": 30}, {"bitrate": 100_000}], ids=str)
def test_keyframe_interval_and_closed_runs(real_frames, interval, rate):
    trip = trip_ahead(real_frames("carphone", 40), keyframe_interval=interval, **rate)
    assert keyframes(trip.packets) == list(range(0, 40, interval))
    alone = map(hvq.Decoder().decode, trip.packets[interval:])
    for frame, expected in zip(alone, trip.decoded[interval:], strict=True):
        assert same_planes(frame.planes, expected.planes)


def test_a_requested_key_frame_is_the_next_frame_written(real_frames):
    actions = dict.fromkeys([4, 5, 29], lambda video: video.request_keyframe())
    packets = written(real_frames(), actions, keyframe_interval=20)
    assert keyframes(packets) == [0, 4, 5, 25, 29]


def test_scene_cuts_get_key_frames_and_motion_does_not(real_frames):
    assert keyframes(written(real_frames("bikes", 250))) == BIKES_CUTS


@pytest.mark.parametrize("grain", [4, 20, 200])
def test_noise_is_not_a_cut(real_frames, grain):
    def noisy(plane):
        return np.clip(rng.normal(plane, grain), 0, 255).astype(np.uint8)

    rng = np.random.default_rng(0)
    frames = [hvq.Frame.from_planes(*map(noisy, frame.planes)) for frame in real_frames()]
    assert keyframes(written(frames)) == [0]


@pytest.mark.parametrize("rate", [{"qp": 30}, {"bitrate": 100_000}], ids=str)
@pytest.mark.parametrize(
    ("tag", "value"), [("matrix", "bt709"), ("full_range", True), ("pixel_aspect", Fraction(4, 3))]
)
def test_a_change_of_tags_reaches_the_same_frames(real_frames, tag, value, rate):
    frames = real_frames()
    frames[7:20] = [hvq.Frame.from_planes(*frame.planes, **{tag: value}) for frame in frames[7:20]]
    trip = trip_ahead(frames, **rate)
    assert keyframes(trip.packets) == [0, 7, 20]
    assert [n for n, f in enumerate(trip.decoded) if getattr(f, tag) == value] == [*range(7, 20)]


def test_a_new_rate_holds_from_the_next_frame_written(real_frames):
    frames = real_frames("carphone", 120)
    rates = {30: {"bitrate": 200_000}, 60: {"bitrate": 50_000}, 90: {"qp": 44}}
    actions = {n: lambda video, rate=rate: video.set_rate(**rate) for n, rate in rates.items()}
    packets = written(frames, actions, qp=20)
    assert packets[:30] == written(frames[:30], qp=20)
    bits = [8 * sum(map(len, packets[start:][:30])) for start in rates]
    assert bits[:2] == pytest.approx([200_000, 50_000], rel=0.07)  # the container takes the rest
    assert bits[2] < 25_000
    assert len(list(map(hvq.Decoder().decode, packets))) == 120


@pytest.mark.parametrize("rate", [{}, {"qp": 52}, {"bpp": 0.1}, {"bitrate": 100}], ids=str)
def test_a_bad_new_rate_changes_nothing(real_frames, rate):
    def refused(video):
        with pytest.raises(hvq.HvqError):
            video.set_rate(**rate)

    assert written(real_frames(), {9: refused}) == written(real_frames())


def test_a_refused_frame_changes_nothing(real_frames):
    def refused(video):
        with pytest.raises(hvq.HvqError, match="16x16"):
            video.write(made_up("noise", 16, 16)[0])

    assert written(real_frames(), {9: refused}) == written(real_frames())


def test_open_holds_nothing_back_unless_asked(real_frames):
    for lookahead in (None, 0):
        assert written(real_frames(), lookahead=lookahead) == encode(real_frames())


@pytest.mark.parametrize(
    "options",
    [{"lookahead": value} for value in (-1, MAX_LOOKAHEAD + 1, 2.5, "8", True)]
    + [{"lookahead": 8, "bpp": 0.1}, {"lookahead": 8, "format_version": 1}],
    ids=str,
)
def test_a_bad_lookahead_is_refused_before_the_file_is_made(tmp_path, options):
    with pytest.raises(hvq.HvqError, match="lookahead"):
        hvq.open(tmp_path / "out.hvq", "w", **options)
    assert not list(tmp_path.iterdir())
