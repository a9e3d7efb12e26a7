from pathlib import Path

import pytest

import hvqvideo as hvq
from hvqvideo.cli.coding import encoder_options
from hvqvideo.config import load_config
from hvqvideo.container.reader import PacketReader

CONFIGS = Path(__file__).parents[1] / "configs"
TEXT = '# café\npreset = "live"\nbitrate = "1.5M"\nkeyframe-interval = 60\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_how_a_file_was_saved_does_not_matter(tmp_path, encoding, mark, line_end):
    path = tmp_path / "a.toml"
    path.write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert load_config(path) == {"preset": "live", "bitrate": 1.5e6, "keyframe_interval": 60}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bitrat = 5", "unknown key 'bitrat'; the nearest is 'bitrate'"),
        ("QP = 5", "the nearest is 'qp'"),
        ('preset = "blanced"', "'blanced'; the nearest is 'balanced'"),
        ("preset = [1]", "unknown preset"),
        ("qp = 60", "qp must be a whole number from 0 to 51, not 60; the nearest is 51"),
        ("threads = 0", "the nearest is 1"),
        ("qp = 20.6", "the nearest is 21"),
        ('qp = "20"', "the nearest is 20"),
        ("qp = true", "qp must be"),
        ("bpp = nan", "bpp must be"),
        ('bitrate = "fast"', "bitrate must look like"),
        ("qp = 20\nbpp = 1", "not qp and bpp"),
        ("keyframe_interval = 1\nkeyframe-interval = 2", "given twice"),
        ("[encoder]\nqp = 20", r"unknown section \[encoder\]"),
        ("qp = 2\npreset = live\n", "line 2.*'preset = live'.*quotes"),
        ("codebook = 3", "codebook must be"),
        ("qp = 2\ncodebook = 'é'", "is not UTF-8"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_bytes(text.encode("cp1252"))
    with pytest.raises(hvq.HvqError, match=f"a.toml: .*{message}"):
        load_config(tmp_path / "a.toml")


def test_a_comment_may_be_in_a_legacy_code_page(tmp_path):
    (tmp_path / "a.toml").write_bytes(TEXT.encode("cp1252"))
    assert load_config(tmp_path / "a.toml")["preset"] == "live"


def test_a_codebook_is_found_beside_the_file(tmp_path):
    (tmp_path / "a.toml").write_text('codebook = "yard.hvqc"')
    assert load_config(tmp_path / "a.toml") == {"codebook": tmp_path / "yard.hvqc"}


def test_flags_override_the_file():
    options = encoder_options(CONFIGS / "video-call.toml", qp=12, preset=None, keyframe_interval=9)
    assert options == {"qp": 12, "preset": "live", "keyframe_interval": 9}


@pytest.mark.parametrize("config", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_encodes(cli, footage, tmp_path, config):
    target = tmp_path / "a.hvq"
    result = cli("encode", footage["carphone"], target, "--config", config, "--duration", "0.3")
    assert result.status == 0
    with PacketReader(target) as reader:
        frames = list(reader.frames())
    assert len(frames) == 9
    assert all(frame.key for frame in frames) == (config.stem == "paper")
    if config.stem == "paper":
        assert max(len(frame.data) for frame in frames) <= 0.5 * 176 * 144 / 8
