"""A viewer's connection to a server, made again whenever it is lost."""

import logging
import ssl
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from http import HTTPStatus

from websockets import exceptions
from websockets.sync.client import connect
from websockets.uri import parse_uri

from ..container.demuxer import Demuxer
from ..container.packets import Event
from ..errors import HvqError, HvqWarning
from . import protocol
from .listener import is_loopback

OPEN_SECONDS = 10
CLOSE_SECONDS = 1
PING_SECONDS = 5
PONG_SECONDS = 15
FIRST_RETRY_SECONDS = 0.1
LONGEST_RETRY_SECONDS = 1.0
UNREAD_MESSAGES = 4  # few, so that the server soon sees a viewer that cannot keep up

_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


class Unavailable(HvqError):
    """A failure to connect that may pass."""


class Connection:
    """Connects at once. `patience` is how many seconds a lost server is waited for."""

    def __init__(self, url: str, patience: float) -> None:
        try:
            address = parse_uri(url)
        except (exceptions.InvalidURI, ValueError):
            raise HvqError("a stream's URL looks like ws://HOST:PORT/?token=TOKEN") from None
        host = f"[{address.host}]" if ":" in address.host else address.host
        self.name = f"{'wss' if address.secure else 'ws'}://{host}:{address.port}"  # no token
        self._url, self._patience, self._local = url, patience, is_loopback(address.host)
        self._closing = threading.Event()
        self._open = ExitStack()
        self._connect()

    def events(self) -> Iterator[Event | None]:
        """What the stream holds, with None before each connection's, until its end or `close`."""
        try:
            while not self._closing.is_set():
                yield None
                yield from self._opening
                try:
                    while True:
                        yield from self._receive(None)
                except exceptions.ConnectionClosed as closed:
                    if closed.rcvd and closed.rcvd.code == protocol.ENDED:
                        return
                self._open.close()
                self._reconnect()
        finally:
            self._open.close()

    def close(self) -> None:
        """Makes `messages` return. Safe from any thread."""
        self._closing.set()
        self._socket.close()

    def _reconnect(self) -> None:
        if not self._closing.is_set():
            warnings.warn(f"lost {self.name}; reconnecting", HvqWarning, stacklevel=1)
        deadline, pause = time.monotonic() + self._patience, FIRST_RETRY_SECONDS
        while not self._closing.wait(pause):
            try:
                self._connect()
                return
            except Unavailable:
                if time.monotonic() > deadline:
                    gone = f"{self.name} did not come back within {self._patience:g} s"
                    raise HvqError(gone) from None
                pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def _connect(self) -> None:
        try:
            with ExitStack() as attempt:
                self._socket = attempt.enter_context(
                    connect(
                        self._url,
                        compression=None,
                        proxy=None if self._local else True,
                        open_timeout=OPEN_SECONDS,
                        close_timeout=CLOSE_SECONDS,
                        ping_interval=PING_SECONDS,
                        ping_timeout=PONG_SECONDS,
                        max_size=protocol.MAX_MESSAGE_BYTES,
                        max_queue=UNREAD_MESSAGES,
                        logger=_LOG,
                    )
                )
                self._read_header()
                self._open = attempt.pop_all()
        except (OSError, UnicodeError, ImportError, exceptions.WebSocketException) as error:
            raise self._explain(error) from None

    def _read_header(self) -> None:
        self._demuxer = Demuxer()
        self._opening = self._receive(OPEN_SECONDS)
        if self._demuxer.sync is None:
            raise HvqError(f"{self.name} does not send an hvqvideo stream")
        self.fps = self._demuxer.sync.clock.fps

    def _receive(self, timeout: float | None) -> list[Event]:
        return list(self._demuxer.feed(self._socket.recv(timeout, decode=False)))

    def _explain(self, error: Exception) -> HvqError:
        if isinstance(error, ssl.SSLCertVerificationError):
            return HvqError(
                f"the certificate of {self.name} is not trusted ({error.verify_message}); "
                "to trust one of your own, name its file in SSL_CERT_FILE"
            )
        if isinstance(error, exceptions.InvalidStatus):
            status = error.response.status_code
            if status == HTTPStatus.FORBIDDEN:
                return HvqError(f"{self.name} refused the token: use the whole URL that it printed")
            if status == HTTPStatus.SERVICE_UNAVAILABLE:
                return Unavailable(f"{self.name} has all the viewers that it allows")
            return Unavailable(f"{self.name} is not an hvqvideo server: it answered HTTP {status}")
        if isinstance(error, ssl.SSLError | exceptions.InvalidMessage):
            return Unavailable(f"no handshake with {self.name}: check ws:// against wss://")
        cause = getattr(error, "strerror", None) or str(error) or "no answer"
        return Unavailable(f"cannot connect to {self.name}: {cause}")
