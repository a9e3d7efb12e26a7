"""A slow link on loopback: a relay with deep buffers, as a home uplink has."""

import queue
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self
from urllib.parse import urlsplit

PACKET_BYTES = 1400
BURST_SECONDS = 0.005  # so that a late wake-up costs the link no capacity


class SlowLink:
    """Relays `url` at `bitrate`, which may be changed, after half of `round_trip` each way.

    A bitrate of 0 carries nothing, as a pulled cable does. Viewers open this link's own `url`.
    """

    def __init__(self, url: str, bitrate: float, round_trip: float = 0) -> None:
        self.bitrate, self.carried = bitrate, 0  # bytes, toward viewers
        self._delay, self._port = round_trip / 2, urlsplit(url).port
        self._door = socket.create_server(("127.0.0.1", 0))
        self._door.settimeout(0.1)
        self._closed = threading.Event()
        self._sockets: list[socket.socket] = []
        self.url = url.replace(f":{self._port}/", f":{self._door.getsockname()[1]}/")
        self._accepting = _start(self._accept)

    def close(self) -> None:
        self._closed.set()
        self._accepting.join()
        for end in self._door, *self._sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _accept(self) -> None:
        while not self._closed.is_set():
            with suppress(OSError):
                self._sockets.append(viewer := self._door.accept()[0])
                self._sockets.append(server := socket.create_connection(("127.0.0.1", self._port)))
                for source, sink in (viewer, server), (server, viewer):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
                    _start(self._take, source, under_way, source is server)
                    _start(self._give, sink, under_way)

    def _take(self, source: socket.socket, under_way: queue.SimpleQueue, slow: bool) -> None:
        free = 0.0
        with suppress(OSError):
            while data := source.recv(PACKET_BYTES):
                while not (bitrate := self.bitrate):
                    if self._closed.wait(0.02):
                        raise ConnectionAbortedError
                if slow:
                    free = max(free, time.perf_counter() - BURST_SECONDS) + 8 * len(data) / bitrate
                    _sleep_until(free)
                    self.carried += len(data)
                under_way.put((time.perf_counter() + self._delay, data))
        under_way.put((0, b""))

    def _give(self, sink: socket.socket, under_way: queue.SimpleQueue) -> None:
        with suppress(OSError):
            while (packet := under_way.get())[1]:
                _sleep_until(packet[0])
                sink.sendall(packet[1])
            sink.shutdown(socket.SHUT_WR)


def _sleep_until(moment: float) -> None:
    if (seconds := moment - time.perf_counter()) > 0:
        time.sleep(seconds)


def _start(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread
