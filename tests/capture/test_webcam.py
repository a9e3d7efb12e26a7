"""Webcams, and macOS's permission, against stand-ins for the device and the system."""

import ctypes
import os
import re
import subprocess
import sys
import time
from types import SimpleNamespace

import cv2
import pytest
from capture_support import assert_refused
from live_support import frames_in, number_in, numbered, require

from hvqvideo.capture import camera, permission
from hvqvideo.capture.permission import Status

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a device node")
JPEG = cv2.VideoWriter.fourcc(*"MJPG")


class Device:
    """Stands for cv2.VideoCapture. Once it has no pictures, each read fails after `stall`."""

    def __init__(self):
        self.pictures, self.stall, self.period, self.opens = 10_000, 0, 0.02, lambda: True
        self.settings, self.reads = {}, 0
        self.set, self.release = self.settings.__setitem__, bool

    def open(self, *details):
        return self.opens()

    def get(self, name):
        return 20 if name == cv2.CAP_PROP_FPS else 0

    def read(self):
        self.reads += 1
        got = self.reads <= self.pictures
        time.sleep(self.period if got else self.stall)
        return got, numbered(self.reads - 1) if got else None


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", lambda: device)
    monkeypatch.setattr(permission, "status_of", lambda device: None)
    return (device := Device())


@pytest.fixture
def record(cli, tmp_path):
    return lambda *flags: cli("record", tmp_path / "out.hvq", "--camera", os.devnull, *flags)


def test_a_busy_webcam(device, record, tmp_path):
    device.pictures = 0
    assert_refused(record(), "is busy")
    assert not (tmp_path / "out.hvq").exists()


def test_an_unplugged_webcam_leaves_a_finished_file(device, record, tmp_path):
    device.pictures = 6
    assert_refused(record("--size", "160x96"), "was unplugged")
    assert number_in(frames_in(tmp_path / "out.hvq")[-1]) == 5
    assert {160, 96} <= set(device.settings.values())


def test_a_stalled_webcam_is_waited_for_once(device, record):
    device.pictures, device.stall = 3, 0.6
    assert_refused(record(), "stopped giving pictures")
    assert device.reads == 4


@pytest.mark.parametrize("flags", [("--fps", 60), ("--size", "160x96")])
def test_jpeg_is_asked_for_before_a_size_or_a_rate(device, record, flags):
    assert record(*flags, "--duration", 0.1).status == 0
    assert next(iter(device.settings.items())) == (cv2.CAP_PROP_FOURCC, JPEG)
    assert len(device.settings) > 1


def test_what_it_really_gives_is_told(device, record, monkeypatch):
    monkeypatch.setattr(camera, "MEASURE_SECONDS", 0.3)
    device.period = 0.1
    result = record("--size", "320x192", "--fps", 60, "--duration", 0.6)
    told = re.search("gives 160x96 at (.*) fps, not the 320x192 and 60 fps asked for", result.err)
    assert 0 < float(told[1]) <= 10


@pytest.fixture
def answer(device, monkeypatch):
    """As on macOS: the first try fails and makes the system ask, and the user takes a while."""

    def give(status):
        statuses = [Status.NOT_DETERMINED] * 3 + [status]
        monkeypatch.setattr(permission, "ASK_SECONDS", 0.01)
        monkeypatch.setattr(permission, "ANSWER_SECONDS", 60 if status else 0.1)
        monkeypatch.setattr(
            permission, "status_of", lambda _: statuses.pop(0) if statuses[1:] else status
        )
        device.opens = lambda: statuses == [Status.AUTHORIZED]

    return give


def test_the_systems_question_is_waited_for(answer, record, tmp_path):
    answer(Status.AUTHORIZED)
    result = record("--duration", 0.1)
    assert (result.status, result.err.count("waiting for permission")) == (0, 1)
    assert frames_in(tmp_path / "out.hvq")


@pytest.mark.parametrize(
    ("status", "cause"),
    [(Status.DENIED, "Privacy & Security, Camera"), (Status.NOT_DETERMINED, "got no answer")],
)
def test_a_refusal_or_no_answer_is_named(answer, record, status, cause):
    answer(status)
    result = record()
    assert result.status == 1
    assert cause in result.err.splitlines()[-1]


OBJECTIVE_C = """
#include <string.h>
const char *AVMediaTypeVideo = "vide", *AVMediaTypeAudio = "soun";
char *objc_getClass(const char *name) { return strdup(name); }
char *sel_registerName(const char *name) { return strdup(name); }
long objc_msgSend(const char *receiver, const char *selector, const char *type) {
    if (strcmp(receiver, "AVCaptureDevice") || strcmp(selector, "authorizationStatusForMediaType:"))
        return -1;
    return type == AVMediaTypeVideo ? 3 : type == AVMediaTypeAudio ? 2 : -1;
}
"""


@pytest.mark.skipif(sys.platform != "linux", reason="builds a stand-in library with gcc")
def test_the_status_is_asked_of_the_objective_c_runtime(tmp_path, monkeypatch):
    require("gcc")
    command = ["gcc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "runtime.so"]
    subprocess.run(command, input=OBJECTIVE_C, text=True, check=True)
    runtime = ctypes.CDLL(str(tmp_path / "runtime.so"))
    assert permission.status_of("camera") is None
    monkeypatch.setattr(permission, "sys", SimpleNamespace(platform="darwin"))
    assert permission.status_of("camera") is None  # the libraries are missing
    monkeypatch.setattr(ctypes, "CDLL", lambda path: runtime)
    assert permission.status_of("camera") == Status.AUTHORIZED
    assert permission.status_of("microphone") == Status.DENIED
