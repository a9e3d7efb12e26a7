"""Viewers and sources for the tests of a server."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

from live_support import PATIENCE, numbered_frame, until
from websockets.sync.client import connect

import hvqvideo as hvq
from hvqvideo.container.demuxer import Demuxer
from hvqvideo.container.packets import FramePacket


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


class ManualViewer:
    """Protocol 2 as docs/live.md gives it, a message at a time."""

    def __init__(self, connection):
        self.connection, self.statuses, self.events = connection, [], []
        self.demuxer, self.decoder, self.pieces, self.owed = Demuxer(), hvq.Decoder(), [], 0

    def step(self, answer=True):
        message = self.connection.recv(PATIENCE)
        if isinstance(message, str):
            self.statuses.append(json.loads(message))
            return
        self.owed += bool(message[0] & 4)
        if answer:
            self.answer()
        self.pieces = ([] if message[0] & 1 else self.pieces) + [message[1:]]
        if message[0] & 2:
            self.events += self.demuxer.feed(b"".join(self.pieces))
            self.pieces = []

    def answer(self):
        for _ in range(self.owed):
            self.connection.send("ack")
        self.owed = 0

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            self.step()

    @property
    def packets(self):
        return [event for event in self.events if isinstance(event, FramePacket)]


@contextmanager
def manual(server, query=""):
    with raw(server, "&protocol=2&format=2" + query, max_queue=None) as connection:
        viewer = ManualViewer(connection)
        viewer.until(lambda: viewer.demuxer.sync)
        yield viewer
