import dataclasses
import io

import pytest

import hvqvideo as hvq
from hvqvideo.container import muxer
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.writer import PacketWriter
from hvqvideo.vq.codebook import default_codebook

pytestmark = pytest.mark.filterwarnings("ignore::hvqvideo.HvqWarning")


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.fixture(scope="module")
def codebook(tmp_path_factory):
    path, usual = tmp_path_factory.mktemp("codebook") / "own.hvqc", default_codebook()
    path.write_bytes(dataclasses.replace(usual, entries=usual.entries // 2 * 2).to_bytes())
    return path


@pytest.fixture
def write(small_frames):
    def stream(**options):
        file = io.BytesIO()
        with hvq.open(file, "w", keyframe_interval=4, **options) as video:
            for frame in small_frames(12):
                video.write(frame)
        return file.getvalue()

    return stream


def lumas(frames):
    return [frame.planes[0].tobytes() for frame in frames]


def spoiled(stream):
    return stream[:1000] + b"damage" + stream[1006:]


def test_only_a_codebook_of_one_s_own_is_embedded_and_only_its_decoding_half(write, codebook):
    assert len(write()) < 5000 < len(write(codebook=codebook)) < codebook.stat().st_size / 2


def test_the_stream_plays_with_no_other_file(write, codebook):
    stream = write(codebook=codebook)
    decoder = hvq.Decoder(codebook=codebook)
    expected = lumas(decoder.decode(p.data) for p in PacketReader(io.BytesIO(stream)).frames())
    assert lumas(hvq.open(Pipe(stream))) == expected
    assert lumas(hvq.open(io.BytesIO(stream))[9:]) == expected[9:]


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_a_later_copy_stands_in_for_a_damaged_one(write, codebook, monkeypatch, kind):
    monkeypatch.setattr(muxer, "CODEBOOK_SPACING", 0)
    stream = write(codebook=codebook)
    assert lumas(hvq.open(kind(spoiled(stream)))) == lumas(hvq.open(io.BytesIO(stream)))[4:]


def test_the_user_s_file_stands_in_for_the_only_copy(write, codebook):
    stream = spoiled(write(codebook=codebook))
    with pytest.raises(hvq.HvqError, match="codebook"):
        list(hvq.open(io.BytesIO(stream)))
    assert len(list(hvq.open(io.BytesIO(stream), codebook=codebook))) == 8


def test_info_says_where_the_codebook_is(write, codebook, cli, tmp_path):
    path = tmp_path / "a.hvq"
    path.write_bytes(write(codebook=codebook))
    assert "embedded" in cli("info", path).out
    frames = list(PacketReader(io.BytesIO(path.read_bytes())).frames())
    with PacketWriter(path, 30) as writer:
        writer.write(frames[0])
    assert "missing" in cli("info", path).out


def test_chunks_are_joined_under_one_copy(write, codebook, cli, tmp_path):
    source, target = tmp_path / "a.hvq", tmp_path / "b.hvq"
    source.write_bytes(write(fps=1))
    assert cli("encode", source, target, "--fps", 12, "-j", 2, "--codebook", codebook).status == 0
    assert target.read_bytes().count(b"HVQC") == 1
    with hvq.open(target) as video:
        assert len(list(video)) == 144 and not video.damage
