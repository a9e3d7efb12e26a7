"""`hvq.serve` and `hvq.open(url)`, over real sockets on loopback."""

import gc
import io
import itertools
import socket
import subprocess
import threading
import time
from contextlib import ExitStack
from fractions import Fraction
from urllib.parse import urlsplit

import numpy as np
import pytest
from live_support import PATIENCE, frames_in, number_in, numbered_frame, require, until
from network_support import feeding, narrow_socket, port_of, raw, watch
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve as plain_server

import hvqvideo as hvq
from hvqvideo.container.demuxer import Demuxer
from hvqvideo.container.packets import FramePacket
from hvqvideo.network import audience, client, door, receiver


def test_a_viewer_gets_every_frame_with_its_time_and_tags_until_the_end():
    with hvq.serve(port=0, fps=Fraction(30000, 1001)) as server, watch(server) as video:
        for number in range(20):
            server.write(numbered_frame(number, time=5 + number / 8, pixel_aspect=2))
        server.close()
        frames = list(video)
        assert (video.width, video.height, video.fps) == (160, 96, Fraction(30000, 1001))
    assert [number_in(frame) for frame in frames] == list(range(20))
    assert [frame.time for frame in frames] == [5 + number / 8 for number in range(20)]
    assert frames[-1].pixel_aspect == 2


def test_real_footage_arrives_in_good_quality(server, real_frames):
    sources = real_frames("carphone", 10)
    with watch(server) as video:
        for source in sources:
            server.write(source)
        for source, frame in zip(sources, video, strict=False):
            error = np.mean((source.planes[0].astype(float) - frame.planes[0]) ** 2)
            assert error < 255**2 / 10**3.2  # 32 dB
            assert source.time is None


def test_the_messages_joined_are_an_hvq_file(server):
    with raw(server, max_queue=None) as viewer:
        until(lambda: server.viewers)
        for number in range(5):
            server.write(numbered_frame(number))
        server.close()
        stream = io.BytesIO(b"".join(viewer))
    assert {number_in(frame) for frame in frames_in(stream)} == set(range(5))


def test_fifty_viewers_get_the_same_bytes(server):
    with ExitStack() as stack:
        audience = [stack.enter_context(raw(server, max_queue=None)) for _ in range(50)]
        until(lambda: server.viewers == 50)
        for number in range(10):
            server.write(numbered_frame(number))
        server.close()
        (stream,) = {b"".join(viewer) for viewer in audience}
    assert {number_in(frame) for frame in frames_in(io.BytesIO(stream))} == set(range(10))


def test_a_newcomer_does_not_wait_for_the_scheduled_key_frame():
    with hvq.serve(port=0, keyframe_interval=10**9) as server, feeding(server) as written:
        until(lambda: len(written) > 5)
        with hvq.open(server.url) as video:
            numbers = [number_in(frame) for frame in itertools.islice(video, 5)]
    assert numbers[0] >= 5
    assert numbers == sorted(set(numbers))


def test_an_idle_source_is_repeated_for_a_newcomer_alone(server):
    with watch(server) as early:
        server.write(numbered_frame(1))
        server.write(numbered_frame(2))
        with hvq.open(server.url) as late:
            assert number_in(next(iter(late))) == 2
            server.write(numbered_frame(3))
            server.close()
            assert [number_in(frame) for frame in late] == [3]
        assert [number_in(frame) for frame in early] == [1, 2, 3]


def test_a_reader_that_falls_behind_skips_ahead(server):
    count = 3 * receiver.BACKLOG_FRAMES + 5
    with watch(server) as video:
        for number in range(count):
            server.write(numbered_frame(number))
        server.close()
        until(lambda: video._receiver._ended)
        numbers = [number_in(frame) for frame in video]
    assert len(numbers) <= receiver.BACKLOG_FRAMES
    assert numbers[-1] == count - 1


def test_a_stalled_viewer_skips_to_a_key_frame_and_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(audience, "MAX_LAG_SECONDS", 0.5)
    with (
        hvq.serve(port=0, keyframe_interval=10**9) as server,
        raw(server, max_queue=1) as stalled,
        feeding(server) as written,
    ):
        until(lambda: server.viewers)
        (seat,) = server._hub.audience.seats.values()
        until(lambda: seat.reduced)
        stalled_at = len(written)
        with hvq.open(server.url) as healthy:
            assert any(number_in(frame) > stalled_at + 10 for frame in healthy)
        demuxer, decoder, numbers = Demuxer(), hvq.Decoder(), []
        while not numbers or numbers[-1] < stalled_at + 20:
            for event in demuxer.feed(stalled.recv(PATIENCE)):
                if isinstance(event, FramePacket):  # after a gap, only a key frame would decode
                    numbers.append(number_in(decoder.decode(event.data)))
    assert np.diff(numbers).max() > 10


def test_a_stalled_viewer_cannot_grow_the_servers_memory(monkeypatch):
    monkeypatch.setattr(audience, "MAX_LAG_SECONDS", 0.2)
    monkeypatch.setattr(door, "CLOSE_SECONDS", 0.1)
    noise = np.random.default_rng(0).integers(0, 256, (2, 256, 256, 3), np.uint8)
    with (
        hvq.serve(port=0, qp=0) as server,
        raw(server, max_queue=1, sock=narrow_socket(server)),
        feeding(server, lambda number: hvq.Frame.from_bgr(noise[number % 2])) as written,
    ):
        ((viewer, seat),) = until(lambda: list(server._hub.audience.seats.items()))
        until(lambda: seat.reduced)
        given_up_at = len(written)
        until(lambda: len(written) > given_up_at + 30)  # two megabytes
        assert viewer.waiting_bytes == 0
        assert viewer.caller.transport.get_write_buffer_size() <= viewer.link.unanswered < 400_000


def test_a_viewer_that_never_answers_is_dropped(server, monkeypatch):
    monkeypatch.setattr(audience, "MAX_SILENCE_SECONDS", 0.3)
    with raw(server, max_queue=1) as viewer:
        viewer.recv(PATIENCE)  # the header: from here on it is counted
        with feeding(server):
            until(lambda: not server.viewers)


def test_a_viewer_reconnects_and_times_go_on_rising():
    with pytest.warns(hvq.HvqWarning, match="reconnecting"):
        with pytest.raises(KeyboardInterrupt), hvq.serve(port=0, token="t") as first:
            video = watch(first)
            first.write(numbered_frame(1, time=100))
            raise KeyboardInterrupt
        with hvq.serve(port=port_of(first), token="t") as second:
            until(lambda: second.viewers)
            second.write(hvq.Frame.from_bgr(np.zeros((32, 48, 3), np.uint8), time=0))
        before, after = video
    assert (number_in(before), after.width) == (1, 48)
    assert after.time > before.time == 100


@pytest.mark.filterwarnings("ignore:lost")
def test_a_server_that_stays_away_is_an_error(server, monkeypatch):
    monkeypatch.setattr(client, "RECONNECT_SECONDS", 0.2)
    with watch(server) as video:
        server._leave()
        with pytest.raises(hvq.HvqError, match="did not come back"):
            list(video)


@pytest.mark.parametrize(
    "query", ["", "?token=", "?token=sesam", "?token=sesame2", "?token=%C3%A9"]
)
def test_the_token_is_required(server, query):
    with pytest.raises(hvq.HvqError, match="refused the token") as refusal:
        hvq.open(f"ws://127.0.0.1:{port_of(server)}/{query}")
    assert "sesam" not in str(refusal.value)


def test_by_default_it_listens_on_loopback_with_a_random_token():
    with hvq.serve(port=0) as one, hvq.serve(port=0) as other:
        assert one._hub.websocket.sockets[0].getsockname()[0] == "127.0.0.1"
        assert len(urlsplit(one.url).query) >= len("token=") + 32
        assert urlsplit(one.url).query != urlsplit(other.url).query


def test_any_printable_token_works():
    with hvq.serve(port=0, token="a b&c=é/#%+") as server, watch(server):
        assert server.viewers == 1


def test_viewers_are_capped_and_a_place_is_freed():
    with hvq.serve(port=0, max_viewers=1) as server:
        with watch(server), pytest.raises(hvq.HvqError, match="all the viewers"):
            hvq.open(server.url)
        until(lambda: not server.viewers)
        watch(server)  # never closed: dropping it must hang up
        until(lambda: not server.viewers)


@pytest.mark.parametrize(("message", "code"), [("hello", 1008), (bytes(1000), 1009)])
def test_a_viewer_that_sends_a_message_is_dismissed(server, message, code):
    with raw(server) as viewer, pytest.raises(ConnectionClosed) as closed:
        viewer.send(message)
        while True:
            viewer.recv(PATIENCE)
    assert closed.value.rcvd.code == code


def test_a_viewer_that_floods_pings_is_dropped(server):
    with raw(server) as viewer, pytest.raises(ConnectionClosed):
        for number in range(2 * door.INCOMING_BURST_BYTES // 50):
            viewer.ping(f"{number:100}")
        while True:
            viewer.recv(PATIENCE)


def test_a_silent_connection_does_not_hold_up_closing(server):
    with socket.create_connection(("127.0.0.1", port_of(server)), PATIENCE) as silent:
        watch(server).close()
        server.close()
        assert silent.recv(1) == b""
    with pytest.raises(hvq.HvqError, match="closed"):
        server.write(numbered_frame(0))


def test_a_connection_that_comes_at_the_moment_of_closing_is_ended(server):
    loop, busy, go_on = server._hub._loop, threading.Event(), threading.Event()
    server._hub.post(lambda: (busy.set(), go_on.wait(PATIENCE)))
    assert busy.wait(PATIENCE)
    with socket.create_connection(("127.0.0.1", port_of(server)), PATIENCE) as late:
        closing = threading.Thread(target=server.close)
        closing.start()
        until(lambda: loop._ready)
        gc.disable()  # which would close an abandoned connection, with a traceback
        try:
            go_on.set()
            closing.join()
            assert late.recv(1) == b""
        finally:
            gc.enable()


def make_certificate(folder, name):
    require("openssl")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    request += f" -addext subjectAltName={name} -keyout key.pem -out cert.pem"
    subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    return {"cert": folder / "cert.pem", "key": folder / "key.pem"}


def test_a_certificate_for_another_host_is_refused(tmp_path, monkeypatch):
    certificate = make_certificate(tmp_path, "DNS:camera.invalid")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate["cert"]))
    with hvq.serve(port=0, **certificate) as server, pytest.raises(hvq.HvqError, match="mismatch"):
        hvq.open(server.url)


def test_tls_is_verified(tmp_path, monkeypatch):
    certificate = make_certificate(tmp_path, "IP:127.0.0.1")
    with hvq.serve(port=0, **certificate) as server:
        assert server.url.startswith("wss://")
        with pytest.raises(hvq.HvqError, match="not trusted"):
            hvq.open(server.url)
        with pytest.raises(hvq.HvqError, match="ws:// against wss://"):
            hvq.open(server.url.replace("wss", "ws"))
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate["cert"]))
        with watch(server) as video:
            server.write(numbered_frame(7))
            assert number_in(next(iter(video))) == 7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"port": 70000}, "port must be"),
        ({"host": ""}, "host must be"),
        ({"token": ""}, "token must be"),
        ({"max_viewers": 0}, "max_viewers must be"),
        ({"key": __file__}, "needs its certificate"),
        ({"cert": "absent.pem"}, "no such certificate"),
        ({"cert": __file__}, "expected a PEM"),
        ({"qp": 99}, "qp must be"),
        ({"quality": 1}, "no option 'quality'"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(hvq.HvqError, match=cause):
        hvq.serve(**{"port": 0} | options)


def test_misuse_is_named(server):
    with pytest.raises(hvq.HvqError, match="already in use"):
        hvq.serve(port=port_of(server))
    with pytest.raises(hvq.HvqError, match="expected a Frame"):
        server.write(np.zeros((8, 8, 3), np.uint8))
    with pytest.raises(hvq.HvqError, match="looks like ws://"):
        hvq.open("ws://")
    with watch(server) as video:
        with pytest.raises(hvq.HvqError, match="no length"):
            len(video)
        with pytest.raises(hvq.HvqError, match="cannot be indexed"):
            video[0]


def test_an_absent_server_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # ours, but not listening
        with pytest.raises(hvq.HvqError, match="cannot connect"):
            hvq.open(f"ws://127.0.0.1:{unused.getsockname()[1]}/?token=t")


def test_a_server_of_another_kind_is_named():
    with plain_server(lambda peer: peer.send("welcome to the chat"), "127.0.0.1", 0) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        with pytest.raises(hvq.HvqError, match="does not send an hvqvideo stream"):
            hvq.open(f"ws://127.0.0.1:{other.socket.getsockname()[1]}/")


def test_times_that_go_back_are_shifted():
    with hvq.serve(port=0, fps=10) as server, watch(server) as video:
        for seconds in 0, 0.5, 0, 0.5:
            server.write(numbered_frame(0, time=seconds))
        server.close()
        assert [frame.time for frame in video] == pytest.approx([0, 0.5, 0.6, 1.1])


def test_the_rate_can_be_changed_on_air(server, real_frames):
    (frame,), errors = real_frames("carphone", 1), []
    with watch(server) as video:
        for qp in 45, 10:
            server.set_rate(qp=qp)
            server.write(frame)
            errors.append(np.std(next(iter(video)).planes[0] - frame.planes[0].astype(float)))
    assert errors[1] < errors[0] / 2


def test_a_codebook_of_ones_own_reaches_early_and_late_viewers(cli, real_frames, tmp_path):
    clip, book = tmp_path / "clip.hvq", tmp_path / "own.hvqc"
    with hvq.open(clip, "w", qp=10) as video:
        for frame in real_frames("carphone", 8):
            video.write(frame)
    assert cli("train", clip, "-o", book, "--entries", 64).status == 0
    with hvq.serve(port=0, codebook=book) as server, watch(server) as early:
        server.write(numbered_frame(5))
        with hvq.open(server.url) as late:
            assert [number_in(next(iter(video))) for video in (early, late)] == [5, 5]


def test_frames_without_a_time_get_the_clocks(server):
    with watch(server) as video:
        server.write(numbered_frame(0))
        time.sleep(0.2)
        server.write(numbered_frame(1))
        first, second = itertools.islice(video, 2)
    assert first.time == 0
    assert second.time >= 0.2
