"""Pages, refusals, and connections that never finish their handshake."""

import select
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest
from live_support import PATIENCE, number_in, numbered_frame, read_qr_code, until
from network_support import port_of, raw, watch
from websockets.exceptions import ConnectionClosed, InvalidStatus

import hvqvideo as hvq
from hvqvideo.cli import serve
from hvqvideo.network import hub, listener


@pytest.mark.parametrize(
    ("path", "status"),
    [("/?token=sesame", 200), ("/", 403), ("/?token=x&protocol=2", 403), ("/x?token=sesame", 404)],
)
def test_a_page_needs_the_token(server, path, status):
    assert server.page_url == f"http://127.0.0.1:{port_of(server)}/?token=sesame"
    with closing(HTTPConnection("127.0.0.1", port_of(server), timeout=PATIENCE)) as browser:
        browser.request("GET", path)
        assert browser.getresponse().status == status


def test_refusals_are_statuses_in_protocol_1_and_close_codes_in_2():
    with hvq.serve(port=0, max_viewers=1) as server, watch(server):
        for spoiler, status, code in ("", 503, 4503), ("x", 403, 4403):
            with pytest.raises(InvalidStatus, match=str(status)), raw(server, spoiler):
                pass
            with raw(server, spoiler + "&protocol=2") as viewer:
                with pytest.raises(ConnectionClosed) as closed:
                    viewer.recv(PATIENCE)
                assert closed.value.rcvd.code == code


@pytest.mark.skipif("sys.platform == 'win32'", reason="its event loop does not call accept")
def test_the_oldest_unfinished_handshakes_make_room(monkeypatch, capfd):
    monkeypatch.setattr(listener, "MAX_STRANGERS", 8)
    monkeypatch.setattr(hub, "HANDSHAKE_SECONDS", 10 * PATIENCE)
    with hvq.serve(port=0) as server, watch(server) as early, ExitStack() as stack:
        address = "127.0.0.1", port_of(server)
        silent = [stack.enter_context(socket.create_connection(address)) for _ in range(40)]
        until(lambda: set(select.select(silent, [], [], 0)[0]) == set(silent[:-8]))
        with watch(server) as late:
            server.write(numbered_frame(9))
            assert [number_in(next(iter(video))) for video in (early, late)] == [9, 9]
    assert capfd.readouterr().err == ""


def test_the_qr_code_reads_as_the_address(capsys):
    url = "http://camera.local:8765/?token=0123456789abcdef0123456789abcdef"
    serve._show_qr_code(url)
    assert read_qr_code(capsys.readouterr().err.splitlines()) == url
