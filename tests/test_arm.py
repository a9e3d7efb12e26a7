"""An emulated aarch64 gives the bytes that this processor does. See scripts/run_on_arm.py."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hvqvideo.settings import FORMAT_VERSION, PRESETS

ROOT = Path(__file__).parents[1]
UNAVAILABLE = 69
CONFORMANCE = ROOT / "tests/format/conformance.py"
OPERATIONS = ROOT / "tests/kernels/test_kernel_operations.py"
CODING = """
import hashlib, json, platform, sys
import numpy as np
import hvqvideo as hvq

images, hashes = np.load(sys.argv[1]), {}
for options in json.loads(sys.argv[2]):
    with hvq.open(sys.argv[3], "w", **options) as video:
        for image in images:
            video.write(hvq.Frame.from_bgr(image))
    with hvq.open(sys.argv[3]) as video, open(sys.argv[3], "rb") as file:
        parts = file.read(), np.stack([frame.to_bgr() for frame in video])
    hashes[str(options)] = [hashlib.sha256(part).hexdigest() for part in parts]
print(json.dumps([platform.machine(), hashes]))
"""
OPTIONS = [
    *({"preset": preset, "qp": qp} for preset in PRESETS for qp in (12, 32)),
    *({"format_version": version} for version in range(1, FORMAT_VERSION + 1)),
    {"preset": "balanced", "qp": 24, "lookahead": 8},
    {"preset": "best", "bitrate": 150_000, "lookahead": 8},
    {"preset": "live", "bitrate": 150_000},
    {"preset": "live", "bpp": 0.2},
]


def run_on_arm(*words):
    command = [sys.executable, ROOT / "scripts/run_on_arm.py", *words]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == UNAVAILABLE:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(done.stderr.strip())
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def on_arm(*words):
    return json.loads(run_on_arm(*words))


def here(*words):
    return json.loads(subprocess.check_output([sys.executable, *words]))


def test_the_operations_match_their_twins(monkeypatch):
    monkeypatch.setenv("HVQ_TEST_TARGET", "Neon")
    run_on_arm("-m", "pytest", "-q", "-p", "no:cacheprovider", OPERATIONS)


def test_the_conformance_streams_decode_alike():
    found = on_arm(CONFORMANCE)
    assert set(found) == {path.name for path in CONFORMANCE.parent.rglob("*.hvq")}
    assert found == here(CONFORMANCE)


def test_a_clip_is_coded_alike(real_frames, tmp_path):
    script, clip = tmp_path / "coding.py", tmp_path / "clip.npy"
    script.write_text(CODING)
    np.save(clip, [frame.to_bgr() for frame in real_frames("carphone", 18)])
    words = script, clip, json.dumps(OPTIONS), tmp_path / "out.hvq"
    machine, hashes = on_arm(*words)
    assert machine == "aarch64"
    assert hashes == here(*words)[1]
