"""A program is never handed an old picture as if it were live."""

import socket
import threading

import pytest
from live_support import PATIENCE, number_in, numbered_frame, until
from network_support import port_of, watch

import hvqvideo as hvq
from hvqvideo.network import protocol, pulse


def test_a_stalled_or_lost_camera_is_told_and_so_is_its_return(server, monkeypatch):
    with pytest.warns(hvq.HvqWarning) as notices, watch(server) as video:
        server.write(numbered_frame(0))
        assert next(iter(video)) and video.status == "live"
        monkeypatch.setattr(pulse, "STALL_SECONDS", 0.3)
        until(lambda: video.status == "stalled")
        server._source_lost()
        until(lambda: video.status == "lost")
        with hvq.open(server.url) as late:
            next(iter(late))
            assert (late.status, late.age > 0.29) == ("lost", True)
        monkeypatch.setattr(pulse, "STALL_SECONDS", PATIENCE)
        server.write(numbered_frame(1))
        until(lambda: video.status == "live")
    assert "no new picture" in str(notices[0].message)
    assert "the camera is lost" in str(notices[1].message)


def test_a_server_that_falls_silent_is_told_and_given_up(server, monkeypatch):
    thaw = threading.Event()
    with pytest.warns(hvq.HvqWarning, match="lost ws://"), watch(server, timeout=0.5) as video:
        monkeypatch.setattr(protocol, "SILENT_SECONDS", 0.3)
        server._hub.post(thaw.wait, PATIENCE)
        try:
            with pytest.raises(hvq.HvqError, match=r"did not come back within 0\.5 s"):
                list(video)
        finally:
            thaw.set()
        assert video.status == "disconnected"


def test_newest_leaves_out_all_but_the_last_frame(server):
    with watch(server, newest=True) as video:
        for number in range(10):
            server.write(numbered_frame(number))
        server.close()
        until(lambda: video._receiver._ended)
        assert [number_in(frame) for frame in video] == [9]


def test_timeout_waits_for_a_server_that_is_not_up_yet():
    with hvq.serve(port=0, token="t") as gone:
        pass
    videos = []
    opening = threading.Thread(target=lambda: videos.append(hvq.open(gone.url, timeout=PATIENCE)))
    opening.start()
    opening.join(0.3)
    with hvq.serve(port=port_of(gone), token="t") as server:
        server.write(numbered_frame(6))
        opening.join()
        assert number_in(next(iter(videos[0]))) == 6


def test_timeout_bounds_the_wait_for_a_server_that_never_answers():
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(hvq.HvqError, match="time"):
        hvq.open(f"ws://127.0.0.1:{mute.getsockname()[1]}/?token=t", timeout=0.2)


@pytest.mark.parametrize("options", [{"timeout": -1}, {"timeout": "3"}, {"newest": "yes"}])
def test_bad_options_are_named(server, options):
    with pytest.raises(hvq.HvqError, match=f"{min(options)} must be"):
        hvq.open(server.url, **options)


def test_a_picture_over_max_pixels_is_refused(server):
    server.write(numbered_frame(0))
    with hvq.open(server.url, max_pixels=100) as video, pytest.raises(hvq.HvqError, match="pixels"):
        next(iter(video))
