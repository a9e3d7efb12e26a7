"""Files made with look-ahead: the commands, times, sound, seeks, damage and old formats."""

import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from codec_support import hidden_count, round_trip, same_planes, trip_ahead

import hvqvideo as hvq
from hvqvideo.codec.header import read_sequence
from hvqvideo.container.packets import FramePacket, SoundPacket
from hvqvideo.container.reader import PacketReader
from hvqvideo.vq import codebook

OLD_CODEBOOK = Path(codebook.__file__).with_name("default-1.hvqc")
COUNT = 70


@pytest.fixture(scope="module")
def times():
    return np.cumsum(np.random.default_rng(0).integers(1, 5, COUNT)) / 50


@pytest.fixture(scope="module")
def stream(real_frames, times):
    file = io.BytesIO()
    with hvq.open(file, "w", qp=36, lookahead=32, keyframe_interval=26, fps=50) as video:
        for frame, time in zip(real_frames("carphone", COUNT), times, strict=True):
            video.write(hvq.Frame.from_planes(*frame.planes, time=time))
    return file.getvalue()


@pytest.fixture(scope="module")
def truth(stream):
    with hvq.open(io.BytesIO(stream)) as video:
        return list(video)


def same(frame, other):
    return frame.time == other.time and same_planes(frame.planes, other.planes)


def packets_of(file):
    with PacketReader(file) as reader:
        return list(reader.packets())


def looks_ahead(file):
    return any(hidden_count(p.data) for p in packets_of(file) if isinstance(p, FramePacket))


def test_frames_keep_their_times(stream, truth, times):
    assert looks_ahead(io.BytesIO(stream))
    assert [frame.time for frame in truth] == pytest.approx(times)


def test_len_seeks_and_slices_are_exact(stream, truth):
    with hvq.open(io.BytesIO(stream)) as video:
        assert len(video) == COUNT
        for number in [*np.random.default_rng(0).permutation(COUNT), *range(-COUNT, 0, 3)]:
            assert same(video[number], truth[number])
            assert same(video.frame_at(truth[number].time + 0.01), truth[number])
        for part in np.s_[5:31, 60:3:-7, ::9, 51:53]:
            assert all(same(*pair) for pair in zip(video[part], truth[part], strict=True))
        between = video.frames(truth[19].time, truth[45].time)
        assert all(same(*pair) for pair in zip(between, truth[19:45], strict=True))


def test_passing_over_frames_leaves_the_next_one_exact(stream, truth):
    packets = [packet.data for packet in packets_of(io.BytesIO(stream))]
    for target in range(1, 30):
        decoder = hvq.Decoder()
        for data in packets[:target]:
            decoder._pass_over(data)
        assert same_planes(decoder.decode(packets[target]).planes, truth[target].planes)


def survivors(data, truth):
    """The numbers of the frames that come out, each of which must be true."""
    numbers = {frame.time: number for number, frame in enumerate(truth)}
    with pytest.warns(hvq.HvqWarning), hvq.open(io.BytesIO(data)) as video:
        frames = list(video)
        assert video.damage
    assert all(same(frame, truth[numbers[frame.time]]) for frame in frames)
    return [numbers[frame.time] for frame in frames]


def test_a_cut_file_gives_every_frame_before_the_cut(stream, truth):
    packets = [packet.data for packet in packets_of(io.BytesIO(stream))]
    place = 0
    for number, data in enumerate(packets):
        place = stream.index(data, place) + len(data)
        if number % 3 == 1:
            assert survivors(stream[: place - 1], truth) == list(range(number))


def test_damage_costs_only_the_rest_of_its_run(stream, truth):
    for place in range(200, len(stream) - 200, len(stream) // 40):
        data = stream[:place] + bytes([stream[place] ^ 0x10]) + stream[place + 1 :]
        lost = sorted(set(range(COUNT)) - set(survivors(data, truth)))
        assert len({number // 26 for number in lost}) <= 1


@pytest.mark.parametrize("threads", [1, 2])
def test_sound_keeps_its_place_among_the_frames(tmp_path, footage, threads):
    def timeline(lookahead):
        path = tmp_path / f"{lookahead}.hvq"
        options = {"size": (96, 54), "duration": 2, "threads": threads}
        hvq.transcode(footage["bunny"], path, lookahead=lookahead, **options)
        return [p.time if isinstance(p, FramePacket) else p for p in packets_of(path)]

    expected = timeline(0)
    assert sum(isinstance(packet, SoundPacket) for packet in expected) > 50
    assert timeline(20) == expected


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", True),
        ("--preset best", True),
        ("--bitrate 100k", True),
        ("--preset live", False),
        ("--preset live --lookahead 8", True),
        ("--bpp 0.2", False),
        ("--lookahead 0", False),
    ],
)
def test_when_the_command_looks_ahead(cli, tmp_path, footage, words, expected):
    path = tmp_path / "out.hvq"
    assert cli("encode", footage["carphone"], path, "--duration", 0.5, *words.split()).status == 0
    assert looks_ahead(path) == expected


@pytest.mark.parametrize(("words", "expected"), [((), False), (("--lookahead", "8"), True)])
def test_a_pipe_is_not_delayed_unless_asked(compiled, capfdbinary, footage, words, expected):
    from hvqvideo.cli import main

    assert main(["encode", str(footage["carphone"]), "-", "--duration", "0.5", *words]) == 0
    assert looks_ahead(io.BytesIO(capfdbinary.readouterr().out)) == expected


def test_the_config_file_sets_the_lookahead(cli, tmp_path, footage):
    config, path = tmp_path / "hvq.toml", tmp_path / "out.hvq"
    config.write_text("lookahead = 0\n")
    assert cli("encode", footage["carphone"], path, "--duration", 1, "--config", config).status == 0
    assert not looks_ahead(path)


def test_the_command_writes_format_1(cli, tmp_path, footage):
    path, words = tmp_path / "out.hvq", ("--duration", 0.5, "--format-version", 1)
    assert cli("encode", footage["carphone"], path, *words).status == 0
    with PacketReader(path) as reader:
        sequence = read_sequence(next(reader.frames()).data)
        assert (reader.version, sequence.version) == (1, 1)
    assert sequence.codebook == codebook.load_codebook(OLD_CODEBOOK).identity


def test_a_codebook_of_version_1_encodes_both_formats(tmp_path, real_frames, footage):
    assert round_trip(real_frames(), codebook=OLD_CODEBOOK, format_version=1).psnr() > 34
    assert trip_ahead(real_frames(), codebook=OLD_CODEBOOK).psnr() > 34
    hvq.transcode(footage["carphone"], tmp_path / "out.hvq", codebook=OLD_CODEBOOK, duration=1)
    with warnings.catch_warnings(action="error"), hvq.open(tmp_path / "out.hvq") as video:
        assert len(list(video)) == 30


def test_the_overlays_blocks_are_those_of_the_frame_shown(real_frames):
    """A hidden picture's blocks are asked for when it is shown, long after it was decoded."""
    trip, decoder = trip_ahead(real_frames()), hvq.Decoder()
    seen = []
    for packet in trip.packets:
        decoder.decode(packet)
        covered = np.zeros((144, 176), int)
        for block in decoder._blocks():
            covered[block.y :, block.x :][: block.size, : block.size] += 1
        assert (covered == 1).all()
        seen.append(tuple(decoder._blocks()))
    assert {block.kind for block in seen[0]} == {"intra"}
    assert len(set(seen)) == len(seen)
