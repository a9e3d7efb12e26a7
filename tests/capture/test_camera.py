"""`hvq record` and `hvq serve`, from files, MJPEG cameras and pipes."""

import io
import itertools
import os
import re
import shutil
import signal
import subprocess
import threading
import time
from fractions import Fraction

import numpy as np
import pytest
from capture_support import assert_refused
from live_support import PATIENCE, frames_in, number_in, numbered, until

import hvqvideo as hvq
from hvqvideo.capture import remote
from hvqvideo.capture.address import find_source
from hvqvideo.capture.camera import Camera

pytestmark = pytest.mark.filterwarnings("error::hvqvideo.HvqWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and device nodes")


def assert_timed_by_number(frames, fps):
    assert len(frames) > 1
    assert [frame.time for frame in frames] == pytest.approx(
        [number_in(frame) / fps for frame in frames], abs=1e-3
    )


def frames_so_far(path):
    from hvqvideo.container.reader import PacketReader

    try:
        with PacketReader(path, warn=False) as reader:
            return reader.index.frames
    except hvq.HvqError:
        return 0


def test_a_file_is_paced_and_every_frame_is_kept_or_counted(cli, camera_file, tmp_path):
    clip, began = camera_file(20), time.monotonic()
    result = cli("record", tmp_path / "out.hvq", "--camera", clip)
    assert time.monotonic() - began >= 19 / 25
    frames = frames_in(tmp_path / "out.hvq")
    assert_timed_by_number(frames, 25)
    assert number_in(frames[-1]) == 19
    assert result.status == 0
    assert re.search(f"recorded {len(frames)} frames .* {20 - len(frames)} dropped", result.err)


def test_size_rate_and_duration(cli, camera_file, tmp_path):
    clip = shutil.copy(camera_file(100, fps=50), tmp_path / "a: 100% 影.avi")
    flags = "--size", "80x96", "--fps", "10", "--duration", "1"
    assert cli("record", tmp_path / "out.hvq", "--camera", clip, *flags).status == 0
    frames = frames_in(tmp_path / "out.hvq")
    assert_timed_by_number(frames, 50)
    assert len(frames) <= 10
    assert frames[-1].time < 1
    assert (frames[0].width, frames[0].height, frames[0].pixel_aspect) == (80, 96, 2)


def test_what_comes_after_the_end_is_not_counted(camera_file):
    with Camera(find_source(str(camera_file(100, fps=100)))) as camera:
        list(camera.items(duration=0.055))
        dropped = camera.dropped
        until(lambda: camera._ended)
        assert camera.dropped == dropped
        assert camera.seconds <= 0.055


def test_the_newest_frame_wins(camera_file):
    with Camera(find_source(str(camera_file(10, fps=100)))) as camera:
        frames = camera.items()
        assert number_in(next(frames)) == 0
        until(lambda: camera.dropped == 8)
        assert [number_in(frame) for frame in frames] == [9]


def test_times_come_from_the_clock_not_from_the_claimed_rate(mjpeg):
    mjpeg.period = 0.2
    with Camera(find_source(mjpeg.url)) as camera:
        frames = list(itertools.islice(camera.items(), 8))
        elapsed = time.perf_counter() - mjpeg.sent[0]
    # No frame is stamped before it was sent; only a late first frame can shorten the span.
    sent = mjpeg.sent[number_in(frames[-1])] - camera._first.time
    assert sent <= frames[-1].time <= elapsed
    assert frames[-1].time > 2 * 7 / 25  # FFmpeg claims 25 fps for any MJPEG


def test_a_network_camera_is_retried_and_may_come_back_at_another_size(mjpeg):
    with pytest.warns(hvq.HvqWarning) as notices, Camera(find_source(mjpeg.url)) as camera:
        frames = camera.items()
        first = next(frames)
        mjpeg.online = False
        until(lambda: notices.list)
        lost_at, mjpeg.size, mjpeg.online = len(mjpeg.sent), (320, 192), True
        later = next(frame for frame in frames if number_in(frame) > lost_at)
    assert (later.width, later.height) == (first.width, first.height)
    assert [str(notice.message) for notice in notices][:2] == [
        f"lost camera {mjpeg.name}; retrying",
        f"camera {mjpeg.name} is back",
    ]


def test_a_network_camera_may_start_late(cli, mjpeg, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "FIRST_CONTACT_SECONDS", PATIENCE)
    mjpeg.online = False
    threading.Timer(0.7, setattr, [mjpeg, "online", True]).start()
    assert cli("record", tmp_path / "o.hvq", "--camera", mjpeg.url, "--duration", 0.3).status == 0
    assert frames_in(tmp_path / "o.hvq")


def test_a_dead_network_camera_is_named_without_its_password(cli, mjpeg, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "FIRST_CONTACT_SECONDS", 0)
    mjpeg.online = False
    url = mjpeg.url.replace("://", "://me:secret@") + "?key=secret"
    result = cli("record", tmp_path / "out.hvq", "--camera", url)
    assert_refused(result, f"{mjpeg.name} answers that it is busy")
    assert "secret" not in result.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--camera", "absent.mp4"], "camera absent.mp4 is missing"),
        (["--camera", "9999"], "camera 9999 is .*missing"),
        (["--camera", __file__], "not a video"),
        pytest.param(["--camera", os.devnull], "busy .* not a camera", marks=posix),
        (["--camera", __file__, "--duration", "0"], "duration must be"),
        (["--camera", __file__, "--qp", "20", "--bpp", "1"], "one of qp"),
    ],
)
def test_a_refusal_names_its_cause_and_harms_no_file(cli, tmp_path, flags, cause):
    (out := tmp_path / "out.hvq").write_bytes(b"precious")
    assert_refused(cli("record", out, "-y", *flags), cause)
    assert out.read_bytes() == b"precious"


def test_existing_files_are_kept(cli, camera_file):
    clip = camera_file(2)
    assert_refused(cli("record", clip, "--camera", __file__), "exists")
    assert_refused(cli("record", clip, "--camera", clip, "-y"), "also the input")


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_finishes_the_file(spawn, mjpeg, tmp_path, name):
    heed = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)"  # though under nohup
    recorder = spawn("record", out := tmp_path / "out.hvq", "--camera", mjpeg.url, first=heed)
    until(lambda: frames_so_far(out) >= 3)
    recorder.send_signal(getattr(signal, name))
    errors = recorder.communicate(timeout=PATIENCE)[1].decode()
    assert recorder.returncode == 0
    assert re.fullmatch(f"hvq: recorded {len(frames_in(out))} frames .*\n", errors)


def test_a_kill_loses_no_written_frame(spawn, camera_file, tmp_path):
    recorder = spawn("record", out := tmp_path / "out.hvq", "--camera", camera_file(1000, fps=5))
    until(lambda: frames_so_far(out) >= 3)  # far fewer bytes than would fill a buffer
    recorder.kill()
    recorder.wait()
    with pytest.warns(hvq.HvqWarning, match="cut short"):
        frames = frames_in(out)
    assert 3 <= len(frames) < 100
    assert_timed_by_number(frames, 5)


@posix
def test_a_full_disk_leaves_a_playable_file(spawn, footage, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    out = tmp_path / "out.hvq"
    recorder = spawn("record", out, "--camera", footage["carphone"], "--qp", 0, first=limit)
    errors = recorder.communicate(timeout=PATIENCE)[1].decode()
    assert recorder.returncode == 1
    saved = re.fullmatch(
        r"hvq: error: cannot write .*out.hvq: .* playable \(frames: (\d+)\)\n", errors
    )
    with pytest.warns(hvq.HvqWarning):
        assert len(frames_in(out)) == int(saved[1])


def test_standard_output_carries_the_stream_alone(spawn, camera_file):
    recorder = spawn("record", "-", "--camera", camera_file(10))
    assert_timed_by_number(frames_in(io.BytesIO(recorder.communicate(timeout=PATIENCE)[0])), 25)


def test_a_closed_pipe_ends_the_recording_quietly(spawn, mjpeg):
    recorder = spawn("record", "-", "--camera", mjpeg.url)
    recorder.stdout.read(10)
    recorder.stdout.close()
    assert (recorder.wait(PATIENCE), recorder.stderr.read()) == (0, b"")


@posix
def test_serve_prints_its_url_and_viewers_outlive_a_restart(spawn, mjpeg):
    flags = "serve", "--camera", mjpeg.url, "--token", "sesame", "--fps", "20"
    server = spawn(*flags, "--port", 0)
    url = server.stdout.readline().decode().strip()
    port = re.fullmatch(r"ws://127\.0\.0\.1:(\d+)/\?token=sesame", url)[1]
    with pytest.warns(hvq.HvqWarning, match="reconnecting"), hvq.open(url) as video:
        frames = [next(iter(video))]
        server.terminate()
        assert server.wait(PATIENCE) == 0
        assert re.fullmatch("hvq: served .* dropped\n", server.stderr.read().decode())
        stopped_at = len(mjpeg.sent)
        spawn(*flags, "--port", port)
        for frame in video:
            frames.append(frame)
            if number_in(frame) > stopped_at:
                break
        assert video.fps == Fraction(20)
    assert number_in(frames[-1]) > stopped_at
    assert np.all(np.diff([frame.time for frame in frames]) > 0)


def test_serve_prints_no_url_without_a_camera(cli):
    result = cli("serve", "--camera", "absent.mp4", "--port", 0)
    assert_refused(result, "is missing")
    assert result.out == ""


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--rotate", 90], lambda image: np.rot90(image, -1)),
        (["--rotate", 180], lambda image: np.rot90(image, 2)),
        (["--rotate", 270], np.rot90),
        (["--mirror"], np.fliplr),
        (["--rotate", 90, "--mirror"], lambda image: np.fliplr(np.rot90(image, -1))),
    ],
)
def test_turning_and_mirroring(cli, camera_file, tmp_path, flags, expected):
    assert cli("record", tmp_path / "o.hvq", "--camera", camera_file(2), *flags).status == 0
    last = frames_in(tmp_path / "o.hvq")[-1]
    assert np.abs(last.to_bgr().astype(int) - expected(numbered(1))).mean() < 6


def test_a_change_of_size_keeps_the_shape(cli, mjpeg, tmp_path):
    def change():
        until(lambda: frames_so_far(tmp_path / "o.hvq"))
        mjpeg.size = 160, 192

    threading.Thread(target=change, daemon=True).start()
    result = cli("record", tmp_path / "o.hvq", "--camera", mjpeg.url, "--duration", 1)
    frames = frames_in(tmp_path / "o.hvq")
    assert "changes size" in result.err
    assert (frames[0].pixel_aspect, frames[-1].pixel_aspect) == (1, Fraction(1, 2))
    assert len(mjpeg.requests) == 1


def test_a_slow_camera_is_not_lost(mjpeg, monkeypatch):
    monkeypatch.setattr(remote, "LEAST_SILENCE", 0.3)
    mjpeg.period = 0.6
    with Camera(find_source(mjpeg.url)) as camera:
        assert len(list(itertools.islice(camera.items(), 4))) == 4
    assert len(mjpeg.requests) == 1


def test_a_camera_that_falls_silent_is_connected_again(mjpeg, monkeypatch):
    monkeypatch.setattr(remote, "LEAST_SILENCE", 0.3)
    monkeypatch.setattr(remote, "HABIT_SECONDS", 0.1)
    with pytest.warns(hvq.HvqWarning) as notices, Camera(find_source(mjpeg.url)) as camera:
        camera.source.on_lost = lambda: setattr(mjpeg, "period", 0.04)
        mjpeg.period = PATIENCE
        until(lambda: len(notices) == 2)
    assert "is back" in str(notices[1].message)


def test_a_refused_password_is_sent_once(cli, mjpeg, tmp_path):
    mjpeg.locked = True
    result = cli("record", tmp_path / "o.hvq", "--camera", mjpeg.url.replace("://", "://me:no@"))
    assert_refused(result, "refused the user name or password")
    assert len(list(filter(None, mjpeg.requests))) == 1


def test_the_camera_may_be_named_in_the_environment(cli, camera_file, tmp_path, monkeypatch):
    monkeypatch.setenv("HVQ_CAMERA", str(camera_file(1)))
    assert cli("record", tmp_path / "o.hvq").status == 0
    assert len(frames_in(tmp_path / "o.hvq")) == 1


def test_a_file_through_a_pipe_is_paced(spawn, camera_file, tmp_path):
    recorder = spawn("record", tmp_path / "o.hvq", "--camera", "-", stdin=subprocess.PIPE)
    errors = recorder.communicate(camera_file(20).read_bytes(), PATIENCE)[1].decode()
    frames = frames_in(tmp_path / "o.hvq")
    assert_timed_by_number(frames, 25)
    assert re.fullmatch(f"hvq: recorded {len(frames)} .* {20 - len(frames)} dropped\n", errors)
