"""`bitrate=` with look-ahead: an average over the file, in a two-second buffer."""

import io

import numpy as np
import pytest
from codec_support import made_up, trip_ahead

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader
from hvqvideo.encoder.planning.average import FRAMING
from hvqvideo.settings import Extent

FPS = 30


@pytest.fixture(scope="module")
def bursts(real_frames):
    """Ten seconds of motion, cuts, noise and stillness."""
    calm = real_frames("carphone", 120)
    crops = (
        (y[:144, :176], u[:72, :88], v[:72, :88]) for y, u, v in planes(real_frames("bikes", 90))
    )
    wild = [hvq.Frame.from_planes(*crop) for crop in crops]
    return calm[:60] + wild + made_up("noise", 176, 144, 20) + calm[:1] * 40 + calm[30:]


def planes(frames):
    return (frame.planes for frame in frames)


def written(frames, **options):
    file = io.BytesIO()
    with hvq.open(file, "w", **{"lookahead": 64} | options) as video:
        for frame in frames:
            video.write(frame)
    return file.getvalue()


def fullest(data, bitrate):
    """The most seconds that a buffer holds, if it takes each packet at once."""
    level = peak = time = 0
    for packet in PacketReader(io.BytesIO(data)).frames():
        level, time = (
            max(level - packet.time + time, 0) + 8 * len(packet.data) / bitrate,
            packet.time,
        )
        peak = max(peak, level)
    return peak


def bitrate_of(trip):
    return 8 * FPS * (trip.size / len(trip.packets) + FRAMING)


@pytest.mark.parametrize(("count", "qp"), [(20, 24), (120, 28), (120, 12)])
def test_the_average_costs_little_beside_a_fixed_qp(real_frames, count, qp):
    frames = real_frames("carphone", 120)[:count]
    fixed = (trip_ahead(frames, qp=qp + change) for change in (2, -2))
    rates, psnrs = np.transpose([(bitrate_of(trip), trip.psnr()) for trip in fixed])
    trip = trip_ahead(frames, bitrate=rates.mean())
    assert bitrate_of(trip) == pytest.approx(rates.mean(), rel=0.03)
    assert trip.psnr() > np.interp(np.log(bitrate_of(trip)), np.log(rates), psnrs) - 0.3


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"keyframe_interval": 1},
        {"keyframe_interval": 30},
        {"lookahead": 1},
        {"lookahead": 12},
        {"preset": "live"},
    ],
    ids=str,
)
def test_bursts_keep_to_the_total_and_the_buffer(bursts, options):
    data = written(bursts, bitrate=150_000, **options)
    assert 8 * len(data) == pytest.approx(10 * 150_000, rel=0.03)
    assert fullest(data, 150_000) <= 2


@pytest.mark.parametrize("seconds", [0, 1, 4, 1e6])
def test_a_source_may_be_wrong_about_its_length(real_frames, seconds):
    trip = trip_ahead(real_frames("carphone", 120), extent=Extent(seconds), bitrate=80_000)
    assert bitrate_of(trip) == pytest.approx(80_000, rel=0.03)


@pytest.mark.parametrize("bitrate", [4000, 6000, 12_000])
def test_the_buffer_holds_on_noise_at_the_lowest_rates(bitrate):
    assert fullest(written(made_up("noise", 176, 144, 90), bitrate=bitrate), bitrate) <= 2


def test_a_rate_beyond_reach_gives_the_best_picture(real_frames):
    assert trip_ahead(real_frames(), bitrate=1e9).psnr() >= 48


def test_the_average_follows_the_frames_own_times(real_frames):
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.25, 120))
    pairs = zip(planes(real_frames("carphone", 120)), times, strict=True)
    data = written([hvq.Frame.from_planes(*p, time=time) for p, time in pairs], bitrate=40_000)
    assert 8 * len(data) == pytest.approx(40_000 * (times[-1] - times[0]), rel=0.03)
    assert fullest(data, 40_000) <= 2


def test_pieces_made_apart_keep_to_the_total_and_the_buffer(cli, tmp_path, bursts):
    source, target = tmp_path / "source.hvq", tmp_path / "target.hvq"
    source.write_bytes(written(bursts[20:] + bursts[:20], qp=10, lookahead=0))
    assert cli("encode", source, target, "--bitrate", "150k", "--jobs", 2).status == 0
    assert 8 * target.stat().st_size == pytest.approx(10 * 150_000, rel=0.03)
    assert fullest(target.read_bytes(), 150_000) <= 2
