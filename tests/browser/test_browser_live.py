"""The server's page, and live streams in it."""

import gzip
import socket
import subprocess
import time
from http.client import HTTPConnection, HTTPResponse
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser_support import at_home, filming, number_on
from live_support import PATIENCE, numbered, numbered_frame, require, until

import hvqvideo as hvq
from hvqvideo.network import hub


def watch(tab, server):
    tab.open(at_home(server.page_url)).until("video.readyState && !video.stale")


def reaches(tab, number):
    until(lambda: number_on(tab) >= number)


def test_the_page_is_private(server):
    browser = HTTPConnection("127.0.0.1", urlsplit(server.url).port, timeout=PATIENCE)
    browser.request("GET", "/?token=sesame", headers={"Accept-Encoding": "gzip"})
    with browser.getresponse() as answer:
        page, policy = gzip.decompress(answer.read()), answer.headers["Content-Security-Policy"]
    assert answer.headers["Cache-Control"] == "no-store"
    assert answer.headers["Referrer-Policy"] == "no-referrer"
    assert {"default-src 'none'", "frame-ancestors 'none'"} < set(policy.split("; "))
    assert "'unsafe-" not in policy
    assert b"<hvq-video" in page
    assert b"sesame" not in page


def test_a_slow_link_gets_the_whole_page(monkeypatch):
    monkeypatch.setattr(hub, "HANDSHAKE_SECONDS", 1)
    with hvq.serve(port=0, token="sesame") as server, socket.socket() as narrow:
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        if hasattr(socket, "TCP_CORK"):  # on Linux, where loopback's huge packets hide the limit
            narrow.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
        narrow.connect(("127.0.0.1", urlsplit(server.url).port))
        narrow.sendall(b"GET /?token=sesame HTTP/1.1\r\nHost: x\r\nAccept-Encoding: gzip\r\n\r\n")
        time.sleep(1.5)
        with HTTPResponse(narrow) as answer:
            answer.begin()
            assert gzip.decompress(answer.read()).endswith(b"</html>\n")


@pytest.mark.parametrize("version", [1, 2])
def test_the_page_shows_the_stream_and_its_end(tab, version):
    with hvq.serve(port=0, format_version=version) as server, filming(server) as written:
        watch(tab, server)
        assert tab.get("[isSecureContext, video.duration === Infinity]") == [False, True]
        reaches(tab, len(written) + 5)
        assert tab.get("performance.getEntriesByType('resource').length") == 0
    tab.until("video.ended && video.stale")
    assert tab.get("words()").startswith("The stream has ended.")
    assert number_on(tab) == written[-1]


def test_the_command_s_second_line_is_the_page_also_with_tls(tab, spawn, footage, tmp_path):
    require("openssl")
    pem = tmp_path / "both.pem"
    making = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=camera.test"
    subprocess.run([*making.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True)
    serving = spawn("serve", "--camera", footage["bikes"], "--port", 0, "--cert", pem)
    _, page = (serving.stdout.readline().decode().strip() for _ in range(2))
    assert page.startswith("https://")
    assert tab.open(page).until("video.videoWidth") == 640


def test_a_wrong_token_and_a_full_server_are_named(tab):
    with hvq.serve(port=0, max_viewers=1) as server, filming(server):
        tab.run("await next(addPlayer({ src: values[0] }), 'error')", server.url + "x")
        assert tab.get("words()") == "The token is wrong or missing."
        with hvq.open(server.url):
            until(lambda: server.viewers)
            tab.run("addPlayer({ src: values[0], autoplay: '' })", server.url)
            tab.until("words().includes('too many viewers')")
        tab.until("video.readyState && !words()")
        assert "token is wrong" in tab.open(server.page_url + "x").driver.page_source


def test_a_stale_picture_is_marked_and_a_lost_server_is_found_again(tab, server):
    with filming(server):
        watch(tab, server)
    tab.until("/The camera sends no frames. This picture is \\d+ s old./.test(words())")
    assert tab.get("video.stale && getComputedStyle(part('canvas')).opacity < 0.5")
    server._source_lost()
    tab.until("words().startsWith('The camera is lost.')")
    server._leave()
    tab.until("words().startsWith('The server is lost.')")
    before = tab.get("video.currentTime")
    with (
        hvq.serve(port=urlsplit(server.url).port, token="sesame") as again,
        filming(again, lambda number: numbered_frame(900)),
    ):
        reaches(tab, 900)
        tab.until(f"!video.stale && !words() && video.currentTime > {before}")


def test_a_hidden_or_paused_viewer_leaves_and_comes_back_to_the_present(tab, server):
    away = {
        tab.driver.minimize_window: lambda: tab.driver.set_window_size(1280, 900),
        lambda: tab.run("video.pause()"): lambda: tab.run("video.play()"),
    }
    with filming(server) as written:
        watch(tab, server)
        for leave, come_back in away.items():
            leave()
            until(lambda: not server.viewers)
            tab.run("window.first = next(video, 'frame')")
            time.sleep(0.5)
            missed = written[-1]
            come_back()
            assert tab.get("(await first).detail.time") >= missed / 25


def test_a_slow_link_gets_a_reduced_picture(tab):
    from measuring.links import SlowLink

    rng = np.random.default_rng(0)

    def noisy(number):
        return hvq.Frame.from_bgr(numbered(number) + rng.integers(0, 30, (96, 160, 3), np.uint8))

    with (
        hvq.serve(port=0, qp=8) as server,
        filming(server, noisy) as written,
        SlowLink(server.url, 150_000) as link,
    ):
        tab.run("addPlayer({ src: values[0], autoplay: '', controls: '' })", link.url)
        tab.until("part('.badge').textContent.includes('slow link')")
        until(lambda: tab.get("video.shown.at(-1) ?? 0") > len(written) / 25 - 1)


def test_a_server_of_protocol_1_is_understood(tab, server):
    tab.run("""
    window.WebSocket = class extends WebSocket {
      constructor(url) { super(String(url).replace(/&protocol=.*/, "")) }
    };
    """)
    with filming(server) as written:
        tab.run("addPlayer({ src: values[0], autoplay: '' })", server.url)
        tab.until("video.readyState")
        reaches(tab, len(written) + 5)
    tab.until("words().startsWith('No new picture.')")
