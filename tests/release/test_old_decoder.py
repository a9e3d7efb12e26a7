"""What hvqvideo 1 makes of the files that are written today."""

import json
import os
import subprocess
import sys
import zlib

import pytest
from release_support import ROOT, extract

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader

PROGRAM = """
import json, sys, warnings, zlib, hvqvideo as hvq
assert not hasattr(hvq, "is_keyframe")
warnings.simplefilter("error", hvq.HvqWarning)
try:
    if sys.argv[1].endswith(".frame"):
        hvq.Decoder().decode(open(sys.argv[1], "rb").read())
    with hvq.open(sys.argv[1]) as video:
        print(json.dumps([[f.time, *(zlib.crc32(p.tobytes()) for p in f.planes)] for f in video]))
except hvq.HvqError as error:
    sys.exit(str(error))
"""
CODEBOOKS = ROOT / "tests" / "format" / "streams"


@pytest.fixture(scope="module")
def old_python(tmp_path_factory):
    folder = extract(tmp_path_factory.mktemp("release"), "hvqvideo")
    env = os.environ | {"PYTHONPATH": str(folder), "PYTHONWARNINGS": ""}
    options = {"cwd": folder, "env": env, "capture_output": True, "text": True}
    return lambda *words: subprocess.run([sys.executable, *words], **options)


@pytest.mark.parametrize(
    ("clip", "options"),
    [
        ("carphone", {"preset": "best", "keyframe_interval": 5}),
        ("carphone", {"bitrate": 100_000, "codebook": CODEBOOKS / "reversed.hvqc"}),
        ("bikes", {"bpp": 0.2, "size": (101, 43), "codebook": CODEBOOKS / "format2-periodic.hvqc"}),
        ("bunny", {"preset": "live", "threads": 2}),  # with sound
    ],
)
def test_it_shows_the_same_frames_of_format_1(old_python, tmp_path, footage, clip, options):
    path = tmp_path / "out.hvq"
    hvq.transcode(footage[clip], path, duration=0.4, format_version=1, metadata=False, **options)
    with hvq.open(path) as video:
        expected = [[f.time, *(zlib.crc32(p.tobytes()) for p in f.planes)] for f in video]
    result = old_python("-c", PROGRAM, path)
    assert result.returncode == 0, result.stderr
    assert len(expected) >= 10 and json.loads(result.stdout) == expected


def test_it_tells_its_user_to_upgrade_on_format_2(old_python, tmp_path, footage):
    stream, frame, target = tmp_path / "new.hvq", tmp_path / "new.frame", tmp_path / "out.y4m"
    hvq.transcode(footage["carphone"], stream, duration=0.2)
    with PacketReader(stream) as reader:
        frame.write_bytes(next(reader.frames()).data)
    command = "-m", "hvqvideo", "decode", stream, target
    for words in ("-c", PROGRAM, stream), ("-c", PROGRAM, frame), command:
        result = old_python(*words)
        assert result.returncode == 1 and len(result.stderr.splitlines()) == 1, result.stderr
        assert "version 2" in result.stderr and "upgrade hvqvideo" in result.stderr
    assert not target.exists()
