"""`bpp=`, `bitrate=`, and changing either on a running encoder."""

import math

import numpy as np
import pytest

import hvqvideo as hvq

WIDTH, HEIGHT, FPS = 176, 144, 30


@pytest.fixture(scope="module")
def ten_seconds(real_frames):
    frames = real_frames("carphone", 120)
    return (frames + frames[-2:0:-1] + frames)[: 10 * FPS]


def noise(count, width=WIDTH, height=HEIGHT):
    random = np.random.default_rng(0)
    shapes = (height, width), *[(height // 2, width // 2)] * 2
    return [
        hvq.Frame.from_planes(*(random.integers(0, 256, shape, np.uint8) for shape in shapes))
        for _ in range(count)
    ]


def turned(frames):
    return [hvq.Frame.from_planes(*(255 - p[::-1] for p in frame.planes)) for frame in frames]


def encode(frames, **options):
    encoder = hvq.Encoder(frames[0].width, frames[0].height, **options)
    return [encoder.encode(frame) for frame in frames]


def psnr(frames, packets):
    decoded = map(hvq.Decoder().decode, packets)
    errors = [
        np.mean(np.square(a.planes[0].astype(int) - b.planes[0]))
        for a, b in zip(frames, decoded, strict=True)
    ]
    return 10 * math.log10(255**2 / np.mean(errors))


def bits(packets):
    return 8 * sum(map(len, packets))


def fullest(packets, bitrate, intervals):
    """The most seconds that a buffer holds, if it takes each packet at once."""
    level = peak = 0
    for packet, interval in zip(packets, intervals, strict=True):
        level = max(level - interval, 0) + 8 * len(packet) / bitrate
        peak = max(peak, level)
    return peak


@pytest.mark.parametrize("preset", ["live", "balanced", "best"])
@pytest.mark.parametrize("bpp", [0.1, 0.25])
def test_bpp_is_never_exceeded_and_mostly_used(ten_seconds, preset, bpp):
    frames, budget = ten_seconds[:90], bpp * WIDTH * HEIGHT / 8
    packets = encode(frames, bpp=bpp, preset=preset, keyframe_interval=40)
    sizes = list(map(len, packets))
    assert max(sizes) <= budget
    assert np.mean(sizes) >= 0.9 * budget
    assert psnr(frames, packets) > 26


@pytest.mark.parametrize(("bpp", "version"), [(0.004, 1), (0.0048, 2), (0.02, 2), (1, 2), (8, 2)])
def test_bpp_holds_on_noise_and_cuts(ten_seconds, bpp, version):
    """The lowest of each version leaves a key frame no more than its header."""
    frames = noise(3) + ten_seconds[:8] + turned(ten_seconds[:3]) + noise(3)
    encoder, decoder = hvq.Encoder(WIDTH, HEIGHT, bpp=bpp, format_version=version), hvq.Decoder()
    for frame in frames:
        packet = encoder.encode(frame)
        assert len(packet) <= bpp * WIDTH * HEIGHT / 8
        kept = encoder._coder.target.planes()
        assert all(map(np.array_equal, decoder.decode(packet).planes, kept))


@pytest.mark.parametrize(("version", "budget"), [(1, 18), (2, 21)])
def test_the_smallest_budget_holds_with_several_slices(version, budget):
    bpp = budget * 8 / (1280 * 720) * 1.001
    packets = encode(noise(2, 1280, 720), bpp=bpp, preset="live", format_version=version)
    assert max(map(len, packets)) <= budget
    assert [frame.width for frame in map(hvq.Decoder().decode, packets)] == [1280, 1280]


@pytest.mark.parametrize("rate", [{"bpp": 0.001}, {"bitrate": 100}])
def test_a_budget_too_small_for_any_frame_is_refused_at_once(rate):
    with pytest.raises(hvq.HvqError, match="too low"):
        hvq.Encoder(WIDTH, HEIGHT, **rate)


@pytest.mark.parametrize("bitrate", [40_000, 200_000])
def test_bitrate_is_met_at_little_cost(ten_seconds, bitrate):
    packets = encode(ten_seconds, bitrate=bitrate)
    assert bits(packets) == pytest.approx(10 * bitrate, rel=0.03)
    assert fullest(packets, bitrate, [1 / FPS] * len(packets)) <= 0.5
    fixed = [encode(ten_seconds, qp=qp) for qp in (41, 35, 29, 23, 17)]
    curve = np.log([bits(p) for p in fixed]), [psnr(ten_seconds, p) for p in fixed]
    assert psnr(ten_seconds, packets) > np.interp(np.log(bits(packets)), *curve) - 0.5


@pytest.mark.parametrize("interval", [1, 30, 300])
def test_the_buffer_survives_cuts_and_noise(ten_seconds, interval):
    frames = ten_seconds[:90] + noise(30) + turned(ten_seconds[:90]) + ten_seconds[:90]
    packets = encode(frames, bitrate=150_000, keyframe_interval=interval, preset="live")
    assert fullest(packets, 150_000, [1 / FPS] * len(packets)) <= 0.5
    assert bits(packets) == pytest.approx(10 * 150_000, rel=0.03)


def test_bitrate_follows_the_frames_own_times(ten_seconds):
    intervals = np.random.default_rng(0).uniform(0.05, 0.25, 100)
    frames = [
        hvq.Frame.from_planes(*frame.planes, time=time)
        for frame, time in zip(ten_seconds, np.cumsum(intervals), strict=False)
    ]
    packets = encode(frames, bitrate=50_000, fps=FPS)
    assert bits(packets) == pytest.approx(intervals.sum() * 50_000, rel=0.03)
    assert fullest(packets, 50_000, intervals) <= 0.5


def test_a_running_encoder_takes_new_rates(ten_seconds):
    encoder, packets = hvq.Encoder(WIDTH, HEIGHT, bitrate=200_000, keyframe_interval=9999), []

    def run(**rate):
        encoder.set_rate(**rate)
        packets.extend(map(encoder.encode, ten_seconds))
        return packets[-len(ten_seconds) :]

    assert bits(run(bitrate=200_000)) == pytest.approx(2_000_000, rel=0.03)
    assert bits(run(bitrate=50_000)) == pytest.approx(500_000, rel=0.03)
    assert max(map(len, run(bpp=0.05))) <= 0.05 * WIDTH * HEIGHT / 8
    assert bits(run(qp=20)) == pytest.approx(bits(encode(ten_seconds, qp=20)), rel=0.1)
    assert psnr(ten_seconds * 4, packets) > 30


@pytest.mark.parametrize("rate", [{}, {"qp": 20, "bpp": 1}, {"qp": 52}, {"bpp": 0.001}])
def test_a_bad_new_rate_changes_nothing(ten_seconds, rate):
    encoder = hvq.Encoder(WIDTH, HEIGHT, qp=30)
    with pytest.raises(hvq.HvqError):
        encoder.set_rate(**rate)
    assert list(map(encoder.encode, ten_seconds[:5])) == encode(ten_seconds[:5], qp=30)


@pytest.mark.parametrize("options", [{"bitrate": 10**400}, {"bpp": 1e-300}, {"fps": 1e300}])
def test_absurd_numbers_are_refused(options):
    with pytest.raises(hvq.HvqError, match="from 1e-09"):
        hvq.Encoder(WIDTH, HEIGHT, **options)
