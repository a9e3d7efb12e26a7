"""`hvq record` and `hvq serve`, through the real cv2.VideoCapture where it can do the job."""

import io
import itertools
import os
import re
import shutil
import signal
import threading
import time
from fractions import Fraction

import numpy as np
import pytest
from live_support import PATIENCE, frames_in, number_in, numbered, until

import hvqvideo as hvq
from hvqvideo.capture import sources
from hvqvideo.capture.camera import Camera
from hvqvideo.capture.sources import find_source

pytestmark = pytest.mark.filterwarnings("error::hvqvideo.HvqWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and device nodes")


def assert_timed_by_number(frames, fps):
    assert len(frames) > 1
    assert [frame.time for frame in frames] == pytest.approx(
        [number_in(frame) / fps for frame in frames], abs=1e-3
    )


def assert_refused(result, cause):
    assert result.status == 1
    assert re.fullmatch(rf"hvq: error: .*{cause}.*\n", result.err)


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


def test_the_newest_frame_wins(camera_file):
    with Camera(find_source(str(camera_file(10, fps=100)))) as camera:
        frames = camera.frames()
        assert number_in(next(frames)) == 0
        until(lambda: camera.dropped == 8)
        assert [number_in(frame) for frame in frames] == [9]


def test_times_come_from_the_clock_not_from_the_claimed_rate(mjpeg):
    mjpeg.period = 0.2
    with Camera(find_source(mjpeg.url)) as camera:
        frames = list(itertools.islice(camera.frames(), 8))
        elapsed = time.monotonic() - mjpeg.sent[0]
    assert camera.fps > 15
    # No frame is stamped before it was sent; only a late first frame can shorten the span.
    sent = mjpeg.sent[number_in(frames[-1])] - camera._source.began
    assert sent <= frames[-1].time <= elapsed
    assert frames[-1].time > 2 * 7 / camera.fps


def test_a_network_camera_is_retried_and_may_come_back_at_another_size(mjpeg):
    with pytest.warns(hvq.HvqWarning) as notices, Camera(find_source(mjpeg.url)) as camera:
        frames = camera.frames()
        first = next(frames)
        mjpeg.online = False
        until(lambda: notices.list)
        lost_at, mjpeg.size, mjpeg.online = len(mjpeg.sent), (320, 192), True
        later = next(frame for frame in frames if number_in(frame) > lost_at)
    assert (later.width, later.height) == (first.width, first.height)
    assert [str(notice.message) for notice in notices] == [
        f"lost camera {mjpeg.url}; retrying",
        f"camera {mjpeg.url} is back",
    ]


def test_a_network_camera_may_start_late(cli, mjpeg, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "FIRST_CONTACT_SECONDS", PATIENCE)
    mjpeg.online = False
    threading.Timer(0.7, setattr, [mjpeg, "online", True]).start()
    assert cli("record", tmp_path / "o.hvq", "--camera", mjpeg.url, "--duration", 0.3).status == 0
    assert frames_in(tmp_path / "o.hvq")


def test_a_dead_network_camera_is_named_without_its_password(cli, mjpeg, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "FIRST_CONTACT_SECONDS", 0)
    mjpeg.online = False
    url = mjpeg.url.replace("://", "://me:secret@") + "?key=secret"
    result = cli("record", tmp_path / "out.hvq", "--camera", url)
    assert_refused(result, f"{mjpeg.url} does not answer")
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


@pytest.fixture
def webcam(monkeypatch):
    """`webcam(count)` puts a device behind cv2.VideoCapture that gives so many pictures."""
    import cv2

    def plug_in(count):
        images, wishes = (numbered(number) for number in range(count)), {}

        class Capture:
            open = release = staticmethod(lambda *details: True)
            get = staticmethod(lambda name: 20 if name == cv2.CAP_PROP_FPS else 0)
            set = staticmethod(wishes.__setitem__)

            def read(self):
                time.sleep(0.02)
                image = next(images, None)
                return image is not None, image

        monkeypatch.setattr(cv2, "VideoCapture", Capture)
        return wishes

    return plug_in


@posix
def test_a_busy_webcam(cli, webcam, tmp_path):
    webcam(0)
    assert_refused(cli("record", tmp_path / "out.hvq", "--camera", os.devnull), "is busy")
    assert not (tmp_path / "out.hvq").exists()


@posix
def test_an_unplugged_webcam_leaves_a_finished_file(cli, webcam, tmp_path):
    wishes = webcam(6)
    result = cli("record", tmp_path / "out.hvq", "--camera", os.devnull, "--size", "160x96")
    assert_refused(result, "was unplugged")
    assert number_in(frames_in(tmp_path / "out.hvq")[-1]) == 5
    assert {160, 96} <= set(wishes.values())


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_finishes_the_file(spawn, mjpeg, tmp_path, number):
    recorder = spawn("record", out := tmp_path / "out.hvq", "--camera", mjpeg.url)
    until(lambda: frames_so_far(out) >= 3)
    recorder.send_signal(number)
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
