"""This server with the viewer of hvqvideo 1, and this viewer with its server."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from live_support import PATIENCE, number_in, numbered_frame, until
from network_support import feeding
from release_support import extract

import hvqvideo as hvq
from hvqvideo.network import protocol

TESTS = Path(__file__).parents[1]

WATCH = """
import itertools, sys, hvqvideo as hvq
from live_support import number_in
assert not hasattr(hvq, "is_keyframe")
with hvq.open(sys.argv[1]) as video:
    print(*(number_in(frame) for frame in itertools.islice(video, 20)))
"""
SERVE = """
import sys, hvqvideo as hvq
from live_support import numbered_frame
assert not hasattr(hvq, "is_keyframe")
with hvq.serve(port=0) as server:
    print(server.url, flush=True)
    for line in sys.stdin:
        server.write(numbered_frame(int(line)))
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Starts a program with the released package, which is taken from the project's history."""
    folder = extract(tmp_path_factory.mktemp("released"), "hvqvideo")
    env = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{TESTS}", "PYTHONWARNINGS": ""}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return lambda *words: subprocess.Popen(
        [sys.executable, "-c", *words], cwd=folder, env=env, **pipes
    )


def test_the_released_viewer_watches_beside_a_new_one(released, server):
    with (
        hvq.open(server.url),
        feeding(server, lambda number: numbered_frame(number % 1000)),
        released(WATCH, server.url) as viewer,
    ):
        numbers = [int(word) for word in viewer.communicate(timeout=5 * PATIENCE)[0].split()]
    assert numbers == [(numbers[0] + step) % 1000 for step in range(20)]


def test_the_released_server_is_watched_and_its_silence_is_told(released, monkeypatch):
    with released(SERVE) as server, hvq.open(server.stdout.readline().strip()) as video:
        for number in range(5):
            print(number, file=server.stdin, flush=True)
            assert number_in(next(iter(video))) == number
        with pytest.warns(hvq.HvqWarning, match="no new picture"):
            monkeypatch.setattr(protocol, "SILENT_SECONDS", 0.1)
            until(lambda: video.status == "stalled")
            server.stdin.close()
            assert list(video) == []
