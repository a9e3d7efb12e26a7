"""Encodes frames once and sends them to every viewer over WebSocket."""

import asyncio
import logging
import math
import socket
import ssl
import threading
import time
import warnings
from collections.abc import Coroutine
from dataclasses import fields
from typing import Any, Self, TypeVar

from websockets.asyncio import server as websocket

from ..codec.header import is_keyframe
from ..container.muxer import Muxer
from ..encoder.encoder import Encoder, warm_up
from ..errors import HvqError, HvqWarning
from ..frame import Frame
from ..settings import Settings, check_integer
from ..vq.codebook import load_codebook
from . import DEFAULT_HOST, DEFAULT_MAX_VIEWERS, DEFAULT_PORT, listener, protocol
from .viewers import MAX_INCOMING_MESSAGE_BYTES, Audience

HANDSHAKE_SECONDS = 5
VIEWER_LIMIT = 100_000

T = TypeVar("T")

# A stranger's failed handshake is not worth a traceback, unless the program sets up logging.
_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


def serve(
    *,
    host: str = DEFAULT_HOST,
    port: int = DEFAULT_PORT,
    token: str | None = None,
    cert: listener.PathLike | None = None,
    key: listener.PathLike | None = None,
    max_viewers: int = DEFAULT_MAX_VIEWERS,
    **options: Any,
) -> "Server":
    """Starts a server for the frames that will be given to its `write`.

    Port 0 picks a free one. The token is random unless given. `cert` and `key` are PEM files for
    TLS. `options` are those of `Encoder`, with "live" as the default preset.
    """
    if unknown := options.keys() - {field.name for field in fields(Settings)}:
        raise HvqError(f"serve has no option {min(unknown)!r}")
    settings = Settings(**{"preset": "live", **options})
    token, tls = listener.make_token(token), listener.load_certificate(cert, key)
    server = Server(settings, token, check_integer("max_viewers", max_viewers, 1, VIEWER_LIMIT))
    warm_up()
    server._start(host, listener.listen(host, port), tls)
    return server


class Server:
    """A live stream, made by `serve`. Viewers open its `url`."""

    url: str

    def __init__(self, settings: Settings, token: str, max_viewers: int) -> None:
        codebook = load_codebook(settings.codebook, settings.format_version)
        self._muxer = Muxer(settings.fps, codebook=codebook, version=settings.format_version)
        self._options: dict[str, Any] = vars(settings) | {"codebook": codebook}
        del self._options["lookahead"]
        self._token = token
        header = self._muxer.header
        self._audience = Audience(token, max_viewers, header, self._request_key, self._repeat)
        self._coding = threading.Lock()
        self._encoder: Encoder | None = None
        self._last: Frame | None = None
        self._time, self._shift = -math.inf, 0.0
        self._began: float | None = None
        self._key_wanted = False
        self._closed = False

    @property
    def viewers(self) -> int:
        """How many are watching now."""
        return len(self._audience.viewers)

    def write(self, frame: Frame) -> None:
        """Codes a frame and sends it, waiting for no viewer. With no time, it gets the clock's."""
        if not isinstance(frame, Frame):
            raise HvqError(f"expected a Frame, not {type(frame).__name__}: see Frame.from_bgr")
        with self._coding:
            if self._closed:
                raise HvqError("the server is closed")
            seconds = self._clock() if frame.time is None else frame.time
            if seconds + self._shift < self._time - protocol.LEAST_STEP_SECONDS:  # a clip loops
                self._shift = self._time + 1 / float(self._options["fps"]) - seconds
            self._send(frame, max(seconds + self._shift, self._time + protocol.LEAST_STEP_SECONDS))

    def set_rate(
        self, *, qp: int | None = None, bitrate: float | None = None, bpp: float | None = None
    ) -> None:
        """As `Encoder.set_rate`."""
        rate: dict[str, Any] = {"qp": qp, "bitrate": bitrate, "bpp": bpp}
        if all(value is None for value in rate.values()):
            raise HvqError("give one of qp, bitrate and bpp")
        Settings(**rate)
        with self._coding:
            if self._encoder:
                self._encoder.set_rate(**rate)
            self._options |= rate

    def close(self) -> None:
        """Ends the stream: viewers' loops finish."""
        self._stop(protocol.ENDED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure:
            self._leave()
        self.close()

    def _leave(self) -> None:
        """Closes without ending the stream: viewers wait for the server to come back."""
        self._stop(protocol.GOING_AWAY)

    def _clock(self) -> float:
        now = time.monotonic()
        if self._began is None:
            self._began = now
        return now - self._began

    def _send(self, frame: Frame, seconds: float) -> None:
        if self._encoder is None:
            self._encoder = Encoder(frame.width, frame.height, **self._options)
        if self._key_wanted:
            self._encoder.request_keyframe()
        seconds = self._muxer.next_time(seconds)
        data = self._encoder.encode(Frame(frame.planes, frame._tags, seconds))
        if key := is_keyframe(data):
            self._key_wanted = False
        self._last, self._time = frame, seconds
        self._call(self._audience.send(self._muxer.frame(data, seconds), key))

    def _request_key(self) -> None:
        self._key_wanted = True

    def _repeat(self) -> None:
        """Gives a newcomer a picture while the source is idle."""
        with self._coding:
            if self._last and self._key_wanted and not self._closed:
                self._send(self._last, self._time + protocol.REPEAT_STEP_SECONDS)

    def _start(self, host: str, sock: socket.socket, tls: ssl.SSLContext | None) -> None:
        address = sock.getsockname()
        self.url = listener.make_url(host, address, self._token, secure=tls is not None)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(
            target=self._loop.run_forever, name="hvq serve", daemon=True
        )
        self._thread.start()
        self._websocket = self._call(self._accept(sock, tls))
        if tls is None and not listener.is_loopback(address[0]):
            notice = "without a certificate, anyone on the network's path can see video and token"
            warnings.warn(notice, HvqWarning, stacklevel=3)

    async def _accept(self, sock: socket.socket, tls: ssl.SSLContext | None) -> websocket.Server:
        return await websocket.serve(
            self._audience.attend,
            sock=sock,
            ssl=tls,
            process_request=self._audience.admit,
            create_connection=self._audience.connect,  # type: ignore[arg-type]
            compression=None,
            server_header=None,
            open_timeout=HANDSHAKE_SECONDS,
            ping_interval=None,  # the audience sends its own
            max_size=MAX_INCOMING_MESSAGE_BYTES,
            logger=_LOG,
        )

    def _stop(self, code: int) -> None:
        with self._coding:
            if self._closed:
                return
            self._closed = True
        self._call(self._wind_down(code))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _wind_down(self, code: int) -> None:
        self._websocket.close(close_connections=False)
        if code == protocol.ENDED:
            await self._audience.send(self._muxer.end(index=False), key=False)
        await self._audience.dismiss(code)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:  # such as handshakes that are still open
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def _call(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()
