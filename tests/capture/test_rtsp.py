"""Network cameras, behind a real RTSP server."""

import time

import numpy as np
import pytest
from capture_support import BEEP_FRAMES, FPS, RATE, assert_refused, beeps_in, free_port, sound_of
from live_support import frames_in, number_in, until

import hvqvideo as hvq
from hvqvideo.capture import remote, streams
from hvqvideo.capture.address import find_source
from hvqvideo.capture.camera import Camera


def assert_true_times(frames, tolerance=0.03):
    numbers = np.array([number_in(frame) for frame in frames])
    times = [frame.time - frames[0].time for frame in frames]
    assert times == pytest.approx((numbers - numbers[0]) / FPS, abs=tolerance)


def test_reordered_pictures_keep_the_cameras_times(cli, rtsp, tmp_path):
    flags = "--camera", rtsp(bframes=2).url, "--duration", 1
    assert cli("record", tmp_path / "o.hvq", *flags).status == 0
    assert_true_times(frames_in(tmp_path / "o.hvq"))


@pytest.mark.parametrize("first_picture", [0, 40])
def test_picture_and_sound_keep_the_cameras_times(cli, rtsp, tmp_path, first_picture):
    flags = "--camera", rtsp(first_picture=first_picture).url, "--camera-audio", "--duration", 1.5
    out = tmp_path / "o.hvq"
    assert cli("record", out, *flags).status == 0
    frames, beeps = frames_in(out), beeps_in(sound_of(out))
    assert_true_times(frames)
    period = BEEP_FRAMES / FPS
    errors = (beeps + number_in(frames[0]) / FPS + period / 2) % period - period / 2
    assert len(errors) >= 3
    assert np.abs(errors).max() < 0.045
    with hvq.open(out) as video:
        assert video.fps == FPS


def test_sound_that_comes_in_bundles_is_whole(cli, rtsp, tmp_path):
    flags = "--camera", rtsp(bundle_seconds=0.2).url, "--camera-audio", "--duration", 2.5
    assert cli("record", tmp_path / "o.hvq", *flags).status == 0
    samples = sound_of(tmp_path / "o.hvq")[RATE // 2 :]
    beeps = beeps_in(samples)[:4]
    lengths = [np.count_nonzero(samples[round(t * RATE) :][: RATE // 10] > 0.25) for t in beeps]
    assert lengths == pytest.approx([RATE / FPS / 3] * 4, rel=0.2)  # a third of a sine is that high


def test_a_distant_key_frame_is_waited_for(cli, rtsp, tmp_path, monkeypatch):
    for name in "FIRST_CONTACT_SECONDS", "LEAST_SILENCE", "NOTICE_SECONDS":
        monkeypatch.setattr(remote, name, 0.5)
    camera = rtsp(keyframe_interval=60)
    result = cli("record", tmp_path / "o.hvq", "--camera", camera.url, "--duration", 0.2)
    assert result.status == 0
    assert "waiting for" in result.err
    assert number_in(frames_in(tmp_path / "o.hvq")[0]) >= 60


def test_each_failure_is_named(cli, rtsp_server, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "FIRST_CONTACT_SECONDS", 0)
    place = rtsp_server.partition("@")[2]
    for url, cause in {
        f"rtsp://admin:wrong-same@{place}/camera": "refused the user name or password",
        f"rtsp://{place}/camera": "wants a password",
        f"{rtsp_server}/password=sesame": "path",
        f"{rtsp_server}/absent": "no stream at that path",
        f"rtsp://admin:sesame@127.0.0.1:{free_port()}/camera": "nothing listens on that port",
        f"rtsp://admin:se#same@{place}/camera": "write it as %23",
    }.items():
        result = cli("record", tmp_path / "o.hvq", "--camera", url)
        assert_refused(result, cause)
        assert "same" not in result.err


def test_slow_decoding_stays_current_and_counts_its_losses(rtsp, monkeypatch):
    decode = streams.Stream._decode
    monkeypatch.setattr(streams.Stream, "_decode", lambda *how: time.sleep(0.1) or decode(*how))
    publisher = rtsp(keyframe_interval=10)
    with Camera(find_source(publisher.url)) as camera:
        frames, lags = [], []
        for frame in camera.items(duration=4):
            frames.append(frame)
            lags.append((publisher.number - number_in(frame)) / FPS)
        lost = number_in(frames[-1]) - number_in(frames[0]) + 1 - len(frames)
        assert camera.dropped >= lost > 20
    assert max(lags) < 2.5  # with no skipping it would reach 6 s
    assert_true_times(frames)


def test_an_outage_leaves_a_gap(rtsp):
    publisher = rtsp(keyframe_interval=5)
    with pytest.warns(hvq.HvqWarning) as notices, Camera(find_source(publisher.url)) as camera:
        began = time.perf_counter()
        publisher.stop()
        until(lambda: notices.list)
        away = time.perf_counter() - began
        rtsp(keyframe_interval=5)
        until(lambda: len(notices) == 2)
        assert next(frame for frame in camera.items() if frame.time > away)
    assert "same" not in "".join(str(notice.message) for notice in notices)
