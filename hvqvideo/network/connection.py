"""A viewer's connection to a server, made again whenever it is lost."""

import logging
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from http import HTTPStatus
from urllib.parse import urlsplit

from websockets import exceptions
from websockets.sync.client import connect
from websockets.uri import parse_uri

from ..container.demuxer import Demuxer
from ..container.packets import Event, FramePacket
from ..errors import HvqError
from ..settings import FORMAT_VERSION
from . import protocol
from .health import DISCONNECTED, Health
from .listener import is_loopback
from .protocol import Status, Wishes

OPEN_SECONDS = 10.0
LEAST_OPEN_SECONDS = 0.5
CLOSE_SECONDS = 1
PING_SECONDS = 5
PONG_SECONDS = 15
POLL_SECONDS = 0.2  # on Windows, Ctrl-C does not end an endless wait
FIRST_RETRY_SECONDS = 0.1
LONGEST_RETRY_SECONDS = 1.0
UNREAD_MESSAGES = 4  # few, so that the server soon sees a viewer that cannot keep up

_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


class Unavailable(HvqError):
    """A failure to connect that may pass."""


class Connection:
    """A stream's packets as they are sent. Connects at once.

    A lost server is waited for `patience` seconds, and one that is not up yet for `first_patience`.
    `fps`, `version`, `sound` and `has_status` describe the present connection's stream.
    """

    def __init__(
        self,
        url: str,
        patience: float,
        *,
        first_patience: float | None = None,
        sound: bool = False,
        full_quality: bool = False,
    ) -> None:
        try:
            address, parts = parse_uri(url), urlsplit(url)
        except (exceptions.InvalidURI, ValueError):
            raise HvqError("a stream's URL looks like ws://HOST:PORT/?token=TOKEN") from None
        host = f"[{address.host}]" if ":" in address.host else address.host
        self.name = f"{'wss' if address.secure else 'ws'}://{host}:{address.port}"  # no token
        wishes = Wishes(protocol.VERSION, FORMAT_VERSION, sound, full_quality).query()
        self._url = parts._replace(query=f"{parts.query}&{wishes}".lstrip("&")).geturl()
        self._patience, self._local = patience, is_loopback(address.host)
        self.health, self.status = Health(self.name), Status()
        self._closing = threading.Event()
        self._open = ExitStack()
        if first_patience is None:
            self._connect(OPEN_SECONDS)
        else:
            self._connect_by(time.perf_counter() + first_patience)

    def events(self) -> Iterator[Event | None]:
        """What the stream holds, with None before each connection's, until its end or `close`.

        The server judges the link by how soon each is taken, so do slow work on another thread.
        """
        try:
            while not self._closing.is_set():
                yield None
                yield from self._opening
                try:
                    yield from self._listen()
                except exceptions.ConnectionClosed as closed:
                    if closed.rcvd and closed.rcvd.code == protocol.ENDED:
                        return
                self._reconnect()
        finally:
            self._open.close()

    def request_keyframe(self) -> None:
        """Safe from any thread. Only a server that `has_status` can be asked."""
        self._say(protocol.KEY)

    def close(self) -> None:
        """Makes `events` return. Safe from any thread."""
        self._closing.set()
        self._socket.close()

    def _listen(self) -> Iterator[Event]:
        """Returns when the server has been silent for too long."""
        give_up = min(protocol.GIVE_UP_SECONDS, self._patience)
        while not self._closing.is_set():
            try:
                yield from self._receive(POLL_SECONDS)
            except TimeoutError:
                silence = time.perf_counter() - self._heard
                if not self.has_status:  # such a server is as silent when only its camera is lost
                    if self.health.age > protocol.SILENT_SECONDS * max(1, 1 / float(self.fps)):
                        self.health.report(protocol.STALLED)
                elif silence > protocol.SILENT_SECONDS:
                    self.health.report(DISCONNECTED)
                    if silence > give_up:
                        return

    def _reconnect(self) -> None:
        if self._closing.is_set():
            return
        self.health.report(DISCONNECTED)
        deadline = (self._heard if self.has_status else time.perf_counter()) + self._patience
        self._socket.close_timeout = 0  # there is nobody to take leave of
        self._open.close()
        try:
            self._connect_by(deadline)
        except Unavailable:
            raise HvqError(f"{self.name} did not come back within {self._patience:g} s") from None

    def _connect_by(self, deadline: float) -> None:
        pause = FIRST_RETRY_SECONDS
        while not self._closing.is_set():
            left = deadline - time.perf_counter()
            try:
                return self._connect(min(max(left, LEAST_OPEN_SECONDS), OPEN_SECONDS))
            except Unavailable:
                if (left := deadline - time.perf_counter()) <= 0:
                    raise
            self._closing.wait(min(pause, left))
            pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def _connect(self, timeout: float) -> None:
        try:
            with ExitStack() as attempt:
                self._socket = attempt.enter_context(
                    connect(
                        self._url,
                        compression=None,
                        proxy=None if self._local else True,
                        open_timeout=timeout,
                        close_timeout=CLOSE_SECONDS,
                        ping_interval=PING_SECONDS,
                        ping_timeout=PONG_SECONDS,
                        max_size=protocol.MAX_MESSAGE_BYTES,
                        max_queue=UNREAD_MESSAGES,
                        logger=_LOG,
                    )
                )
                self._read_header(timeout)
                self._open = attempt.pop_all()
        except (OSError, UnicodeError, ImportError, exceptions.WebSocketException) as error:
            raise self._explain(error) from None

    def _read_header(self, timeout: float) -> None:
        self._demuxer, self._pieces, self._chunks = Demuxer(), bytearray(), 0
        first = self._socket.recv(timeout)
        self.has_status = isinstance(first, str)
        self._opening = self._take(first)
        while self.has_status and not self._chunks:
            self._opening = self._receive(timeout)
        if self._demuxer.sync is None or self._demuxer.version is None:
            raise self._foreign()
        self.fps, self.sound = self._demuxer.sync.clock.fps, self._demuxer.sync.sound
        self.version = self._demuxer.version

    def _receive(self, timeout: float) -> list[Event]:
        return self._take(self._socket.recv(timeout))

    def _take(self, message: str | bytes) -> list[Event]:
        self._heard = time.perf_counter()
        if isinstance(message, str):
            self._take_status(message)
            return []
        self.health.report(self.status.source if self.has_status else protocol.LIVE)
        events = list(self._demuxer.feed(self._join(message) if self.has_status else message))
        if any(isinstance(event, FramePacket) for event in events):
            self.health.note_frame()
        return events

    def _take_status(self, text: str) -> None:
        try:
            self.status, age = Status.unpack(text)
        except ValueError:
            raise self._foreign() from None
        self.health.report(self.status.source, age)

    def _join(self, message: bytes) -> bytes:
        """The chunk that this piece completes, if it does."""
        flags = message[0] if message else 0
        if flags & protocol.MARK:
            self._say(protocol.ACK)
        if flags & protocol.FIRST:
            self._pieces.clear()
        self._pieces += message[1:]
        if len(self._pieces) > protocol.MAX_MESSAGE_BYTES:
            raise self._foreign()
        if not flags & protocol.LAST:
            return b""
        self._chunks += 1
        chunk, self._pieces = bytes(self._pieces), bytearray()
        return chunk

    def _say(self, text: str) -> None:
        with suppress(exceptions.ConnectionClosed):  # there may still be messages to read
            self._socket.send(text)

    def _foreign(self) -> HvqError:
        return HvqError(f"{self.name} does not send an hvqvideo stream")

    def _explain(self, error: Exception) -> HvqError:
        if isinstance(error, ssl.SSLCertVerificationError):
            return HvqError(
                f"the certificate of {self.name} is not trusted ({error.verify_message}); "
                "to trust one of your own, name its file in SSL_CERT_FILE"
            )
        status = error.response.status_code if isinstance(error, exceptions.InvalidStatus) else None
        closed = error.rcvd if isinstance(error, exceptions.ConnectionClosed) else None
        refusal = closed.code if closed else status
        if refusal in (HTTPStatus.FORBIDDEN, protocol.WRONG_TOKEN):
            return HvqError(f"{self.name} refused the token: use the whole URL that it printed")
        if refusal in (HTTPStatus.SERVICE_UNAVAILABLE, protocol.FULL):
            return Unavailable(f"{self.name} has all the viewers that it allows")
        if status:
            return Unavailable(f"{self.name} is not an hvqvideo server: it answered HTTP {status}")
        if isinstance(error, ssl.SSLError | exceptions.InvalidMessage):
            return Unavailable(f"no handshake with {self.name}: check ws:// against wss://")
        cause = getattr(error, "strerror", None) or str(error) or "no answer"
        return Unavailable(f"cannot connect to {self.name}: {cause}")
