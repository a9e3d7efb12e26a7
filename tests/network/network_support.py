"""Viewers and sources for the tests of a server."""

import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

from live_support import numbered_frame, until
from websockets.sync.client import connect

import hvqvideo as hvq


def watch(server, **options):
    """A viewer that the server has counted, so that it gets the very next key frame."""
    before = server.viewers
    video = hvq.open(server.url, **options)
    until(lambda: server.viewers > before)
    return video


def raw(server, query="", **options):
    return connect(server.url + query, proxy=None, close_timeout=0.1, ping_interval=None, **options)


def port_of(server):
    return urlsplit(server.url).port


def narrow_socket(server):
    """Left to itself, the system's receive buffer grows to take megabytes that nobody reads."""
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", port_of(server)))
    return narrow


@contextmanager
def feeding(server, make=numbered_frame, period=0.02):
    """Writes frames on a thread. Yields the list of numbers written."""
    written, stop = [], threading.Event()

    def feed():
        while not stop.wait(period):
            server.write(make(len(written)))
            written.append(len(written))

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield written
    finally:
        stop.set()
        thread.join()
