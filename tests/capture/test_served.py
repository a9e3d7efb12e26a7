"""What `hvq serve` prints and records, and saving its stream."""

import re
import sys
import threading
import time

import av
import numpy as np
import pytest
from capture_support import BEEP_FRAMES, FPS, assert_refused, beeps_in, film, free_port, sound_of
from live_support import PATIENCE, frames_in, number_in, numbered_frame, read_qr_code, until

import hvqvideo as hvq
from hvqvideo.container.packets import FramePacket
from hvqvideo.container.reader import PacketReader
from hvqvideo.network import listener


def coded_frames(path):
    with PacketReader(path) as reader:
        return [packet.data for packet in reader.packets() if isinstance(packet, FramePacket)]


def test_a_saved_stream_has_the_servers_own_frames_and_sound(cli, spawn, tmp_path):
    with av.open(clip := tmp_path / "clip.mp4", "w") as container:
        list(film(container, range(100)))
    there, here = tmp_path / "there.hvq", tmp_path / "here.hvq"
    # A newcomer has a coding of its own until the next key frame.
    flags = "--camera", clip, "--camera-audio", "--keyframe-interval", 10
    server = spawn("serve", *flags, "--port", 0, "--record", there)
    assert cli("record", here, "--camera", server.stdout.readline().decode().strip()).status == 0
    assert server.wait(PATIENCE) == 0
    saved, recorded = coded_frames(here), coded_frames(there)
    assert len(saved) > 10
    assert saved[-10:] == recorded[-10:]
    assert number_in(frames_in(there)[0]) == 0  # from before anyone watched
    for path in here, there:
        frames, period = frames_in(path), BEEP_FRAMES / FPS
        beeps = beeps_in(sound_of(path)) + number_in(frames[-1]) / FPS - frames[-1].time
        assert len(beeps) > 0
        assert beeps == pytest.approx(np.round(beeps / period) * period, abs=0.01)


def serve_briefly(port, numbers, **options):
    """Waits for a viewer first. Returns the server, still open."""
    server = hvq.serve(port=port, token="sesame", fps=FPS, **options)
    until(lambda: server.viewers)
    for number in numbers:
        server.write(numbered_frame(number, time=number / FPS))
        time.sleep(1 / FPS)
    return server


@pytest.mark.parametrize(("version", "files"), [(2, 1), (1, 2)])
def test_a_saved_stream_outlives_a_restart(cli, tmp_path, version, files):
    def serve_twice():
        serve_briefly(port, range(5))._leave()
        serve_briefly(port, range(5, 10), format_version=version).close()

    port = free_port()
    (thread := threading.Thread(target=serve_twice, daemon=True)).start()
    result = cli("record", tmp_path / "o.hvq", "--camera", f"ws://127.0.0.1:{port}/?token=sesame")
    thread.join()
    assert result.status == 0
    clips = [frames_in(path) for path in sorted(tmp_path.iterdir())]
    assert len(clips) == files
    assert {number_in(frame) for clip in clips for frame in clip} == set(range(10))


def test_a_saved_stream_is_cut_at_key_frames_that_it_asks_for(cli, spawn, mjpeg, tmp_path):
    url = spawn("serve", "--camera", mjpeg.url, "--port", 0).stdout.readline().decode().strip()
    flags = "--camera", url, "--segment", 1, "--duration", 4
    assert cli("record", tmp_path / "o.hvq", *flags).status == 0
    clips = [frames_in(path) for path in sorted(tmp_path.iterdir())]
    numbers = [number_in(frame) for clip in clips for frame in clip]
    assert len(clips) > 1
    assert numbers == sorted(numbers)


@pytest.mark.parametrize("flags", [["--qp", 20], ["--mirror"], ["--microphone"], ["--preview"]])
def test_a_saved_stream_cannot_be_changed(cli, tmp_path, flags):
    url = f"ws://127.0.0.1:{free_port()}/?token=sesame"
    assert_refused(cli("record", tmp_path / "o.hvq", "--camera", url, *flags), "as it is")


def test_the_pages_address_follows_the_streams(cli, camera_file):
    result = cli("serve", "--camera", camera_file(1), "--port", 0, "--token", "sesame")
    assert re.fullmatch(r"ws(://127\.0\.0\.1:\d+/\?token=sesame)\nhttp\1\n", result.out)


def test_a_server_that_is_asked_to_look_ahead_says_that_it_does_not(cli, camera_file):
    result = cli("serve", "--camera", camera_file(1), "--port", 0, "--lookahead", 8)
    assert result.status == 0
    assert result.err.count("never looks ahead") == 1


@pytest.mark.parametrize(("shared", "terminal"), [(True, True), (True, False), (False, True)])
def test_a_qr_code_is_for_other_machines_and_terminals(
    cli, camera_file, monkeypatch, shared, terminal
):
    monkeypatch.setattr(listener, "is_loopback", lambda host: not shared)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    result = cli("serve", "--camera", camera_file(1), "--port", 0)
    rows = re.findall("[ ▀▄█]{25,}", result.err) if "█" in result.err else []
    assert bool(rows) == (shared and terminal)
    if rows:
        assert read_qr_code(rows) == result.out.split()[1]
