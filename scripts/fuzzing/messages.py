"""Cases for the two ends of a live stream, each facing a stand-in for the other on loopback.

Each returns if its input was taken, and raises HvqError if it was refused.
"""

import json
import logging
import socket
import threading
import traceback
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from random import Random
from urllib.parse import urlsplit

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode
from websockets.sync.server import ServerConnection, serve

import hvqvideo as hvq
from hvqvideo.container import syntax
from hvqvideo.network import protocol

from .material import Clip, make_frames
from .mutations import mutate, mutated_stream

HOST, TOKEN = "127.0.0.1", "sesame"
PACKAGE = Path(hvq.__file__).parent
MAX_PIXELS = 1 << 16
HEADER_BYTES = 128  # enough for the signature and the first sync packet
ODD_VALUES = None, True, -1, 1e400, float("nan"), 10**400, "", "lost", "\ud800", [], {"age": []}
WISHES = "protocol=2", "format=2", "sound=1", "quality=full"
ODD_WISHES = "protocol=" + "9" * 5000, "format=0", "format=%D9%A3", "token=%ff", "%", "&=;"
PATHS = "/", "/", "/", "/..", "//[", "/%00"
HEADERS = (
    "Host: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13"
)
OPCODES = *[Opcode.TEXT] * 8, Opcode.BINARY, Opcode.PING, Opcode.PONG, Opcode.CONT, Opcode.CLOSE
FINAL = MASKED = 0x80
LONGEST_SHORT_FRAME = 125


def status(rng: Random) -> str:
    text = protocol.Status(rng.choice(protocol.SOURCE_STATES)).pack(rng.random())
    members = json.loads(text)
    members[rng.choice(list(members))] = rng.choice(ODD_VALUES)
    spoiled = mutate(text.encode(), rng).decode(errors="replace")
    return rng.choices((text, json.dumps(members), spoiled, "[" * 5000), (20, 20, 2, 1))[0]


def pieces(stream: bytes, rng: Random) -> Iterator[bytes]:
    start, size = 0, HEADER_BYTES
    while start < len(stream):
        yield stream[start : start + size]
        start, size = start + size, rng.randint(0, len(stream))


def with_flags(stream: bytes, rng: Random) -> Iterator[bytes | str]:
    """Protocol 2's messages."""
    yield status(rng)
    whole = protocol.FIRST | protocol.LAST
    for piece in pieces(stream, rng):
        yield bytes([rng.choice((whole, whole, whole | protocol.MARK, rng.randrange(256)))]) + piece
        yield from rng.choice(([], [], [b""], [status(rng)]))


class ToViewer:
    """Sends a viewer spoiled statuses, flags and streams."""

    def __init__(self) -> None:
        self._messages: list[bytes | str] = []
        server = serve(self._send, HOST, 0, compression=None, max_queue=None)
        self._url = f"ws://{HOST}:{server.socket.getsockname()[1]}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()

    def __call__(self, clip: Clip, rng: Random) -> None:
        stream = mutated_stream(clip.packets, rng)
        self._messages = list((pieces if rng.random() < 0.2 else with_flags)(stream, rng))
        with hvq.open(self._url, threads=1, timeout=0, max_pixels=MAX_PIXELS) as video:
            times = [frame.time for frame in video]
            assert times == sorted(set(times)) and 0 <= video.age < 2 * syntax.MAX_SECONDS

    def _send(self, viewer: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            for message in self._messages:
                viewer.send(message)


def handshake(rng: Random) -> bytes:
    """It always ends as a request does, so that the server owes an answer."""
    wishes = [wish for wish in WISHES if rng.random() < 0.7]
    wishes.insert(0, f"token={TOKEN}")
    if rng.random() < 0.2:
        wishes.insert(rng.randint(0, len(wishes)), rng.choice(ODD_WISHES))
    parts = [f"GET {rng.choice(PATHS)}?", "&".join(wishes), " HTTP/1.1\r\n", HEADERS]
    spoiled = rng.randrange(3 * len(parts))
    coded = (mutate(p.encode(), rng) if n == spoiled else p.encode() for n, p in enumerate(parts))
    return b"".join(coded) + b"\r\n\r\n"


def viewer_message(rng: Random) -> bytes:
    """A WebSocket frame, masked with zeros."""
    text = rng.choice((protocol.ACK, protocol.ACK, protocol.KEY)).encode()
    payload = mutate(text, rng)[:LONGEST_SHORT_FRAME] if rng.random() < 0.2 else text
    frame = bytes([FINAL | rng.choice(OPCODES), MASKED | len(payload), 0, 0, 0, 0]) + payload
    return mutate(frame, rng) if rng.random() < 0.05 else frame


class Faults(logging.Handler):
    """The exceptions that passed through the package, and that a server would only log."""

    def __init__(self) -> None:
        super().__init__()
        self.found: list[BaseException] = []
        logging.getLogger().addHandler(self)
        threading.excepthook = lambda event: self._note(event.exc_value)

    def emit(self, record: logging.LogRecord) -> None:
        self._note(record.exc_info[1] if record.exc_info else None)

    def _note(self, error: BaseException | None) -> None:
        places = traceback.extract_tb(error.__traceback__) if error else ()
        if error and any(PACKAGE in Path(place.filename).parents for place in places):
            self.found.append(error)


class ToServer:
    """Sends a server spoiled handshakes, and messages that no viewer would."""

    def __init__(self) -> None:
        self._server, self._faults = hvq.serve(host=HOST, port=0, token=TOKEN, threads=1), Faults()
        self._frames = list(make_frames(32, 32, np.random.default_rng(0)))

    def __call__(self, clip: Clip, rng: Random) -> None:
        answer = b""
        with (
            socket.create_connection((HOST, urlsplit(self._server.url).port)) as link,
            suppress(OSError),  # the server may hang up at any point
        ):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.sendall(handshake(rng))
            answer = link.recv(1 << 16)
            for frame in self._frames[: rng.randint(0, 3)]:
                self._server.write(frame)
                link.sendall(b"".join(viewer_message(rng) for _ in range(rng.choice((1, 2, 9)))))
            link.shutdown(socket.SHUT_WR)
            while link.recv(1 << 16):
                pass
        if self._faults.found:
            raise AssertionError("the server failed, by now") from self._faults.found[0]
        if not answer.startswith(b"HTTP/1.1 101"):
            raise hvq.HvqError("the handshake was refused")
