"""The examples of docs/cameras.md."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from live_fixtures import running
from live_support import PATIENCE, numbered, require

import hvqvideo as hvq

PAGE = (Path(__file__).parents[2] / "docs" / "cameras.md").read_text(encoding="utf-8")
PI_CAMERA, SCREEN = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
STAND_IN = """
import contextlib, time, numpy

class Picamera2(contextlib.nullcontext):
    def __enter__(self): return self
    def create_video_configuration(self, main): return main
    def configure(self, main): self.main = main
    def start(self): assert self.main["format"] == "XRGB8888"
    def capture_array(self):
        time.sleep(0.1)
        return numpy.full((*self.main["size"][::-1], 4), (200, 100, 30, 255), numpy.uint8)
"""


def first_frame(server):
    with hvq.open(server.stdout.readline().decode().strip()) as video:
        return next(iter(video))


def run(example, env, **options):
    command = [sys.executable, "-c", example]
    return running(command, env=os.environ | env, stdout=subprocess.PIPE, **options)


def test_a_pi_camera_from_python(tmp_path):
    (tmp_path / "picamera2.py").write_text(STAND_IN)
    with run(PI_CAMERA, {}, cwd=tmp_path) as server:
        colour = first_frame(server).to_rgb()[360, 640].tolist()
    assert colour == pytest.approx([30, 100, 200], abs=4)


def test_a_pi_camera_through_a_pipe(spawn, tmp_path):
    """As `rpicam-vid --codec mjpeg` writes: bare JPEG pictures, with no times."""
    recorder = spawn("record", tmp_path / "o.hvq", "--camera", "-", stdin=subprocess.PIPE)
    pictures = [cv2.imencode(".jpg", numbered(number))[1].tobytes() for number in range(10)]
    recorder.communicate(b"".join(pictures), PATIENCE)
    assert recorder.returncode == 0
    with hvq.open(tmp_path / "o.hvq") as video:
        assert np.abs(video[-1].to_bgr() - numbered(9).astype(int)).mean() < 6


def test_a_screen_from_python(screen):
    with run(SCREEN, screen.env) as server:
        assert first_frame(server).to_rgb().shape == (768, 1024, 3)


def test_a_screen_through_a_pipe(screen, spawn):
    require("ffmpeg")
    line = re.search(r"^(ffmpeg .*) \| hvq (.*)", PAGE, re.MULTILINE)
    grab = shlex.split(line[1].replace("$DISPLAY", screen.env["DISPLAY"]))
    with running(grab, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as grabber:
        server = spawn(*line[2].split(), "--port", 0, stdin=grabber.stdout)
        assert first_frame(server).to_rgb().shape == (768, 1024, 3)
