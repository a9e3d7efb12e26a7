import io
import json
import sys

import pytest

import hvqvideo as hvq
from hvqvideo.container.packets import SoundPacket, SoundTrack
from hvqvideo.container.writer import PacketWriter


@pytest.fixture
def path(tmp_path, coded):
    track = SoundTrack(b"OpusHead\x01\x01\0\0\x80\xbb\0\0\0\0\0", start=48_000)
    with PacketWriter(tmp_path / "a.hvq", 25, sound=track) as writer:
        for number, data in enumerate(coded):
            writer.write_frame(data, 1 + number / 25)
            writer.write(SoundPacket(b"sound", 48_000 + 1920 * number, 1920))
    return tmp_path / "a.hvq"


def test_the_description(cli, path):
    status, out, err = cli("info", path)
    assert (status, err) == (0, "")
    for text in "16x16", "12 at 25 fps", "0.480 s, from 1.000 s", "Opus, 1 channel", "built in":
        assert text in out


def test_json_is_the_same_for_a_pipe(cli, path, monkeypatch):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    facts = json.loads(cli("info", path, "--json").out)
    assert (facts["width"], facts["frames"], facts["bytes"]) == (16, 12, path.stat().st_size)
    assert facts["sound"] == {"codec": "opus", "channels": 1, "start": 1, "duration": 0.48}
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(path.read_bytes())))
    assert json.loads(cli("info", "-", "--json").out) == {**facts, "indexed": None}


def test_check_lists_the_damage(cli, path):
    assert cli("info", path, "--check").out.endswith("damage    none\n")
    data = bytearray(path.read_bytes())
    data[20] ^= 1
    path.write_bytes(data[:-3])
    status, out, _ = cli("info", path, "--check", "--json")
    facts = json.loads(out)
    assert (status, facts["frames"], len(facts["damage"])) == (3, 8, 2)
    assert "4 frames lost" in facts["damage"][0] and "cut short" in facts["damage"][1]


def test_a_foreign_file_gets_one_line(cli):
    status, out, err = cli("info", __file__)
    assert (status, out, err) == (1, "", f"hvq: error: {__file__}: not an .hvq stream\n")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("count", [0, 1])
def test_the_format_version_is_the_stream_s(cli, tmp_path, small_frames, version, count):
    with hvq.open(tmp_path / "a.hvq", "w", format_version=version) as video:
        for frame in small_frames(count):
            video.write(frame)
    assert f"hvq, version {version}" in cli("info", tmp_path / "a.hvq").out
