"""Who gets in: the token, the number of viewers, and what a connection may send."""

import asyncio
import hmac
import math
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from weakref import WeakSet

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response
from websockets.protocol import State

from . import pages, protocol
from .protocol import Wishes

CLOSE_SECONDS = 2.0

# A viewer has little to send but its handshake, and its answers to marks.
MAX_INCOMING_MESSAGE_BYTES = 125
INCOMING_BURST_BYTES = 32 << 10
INCOMING_BYTES_PER_SECOND = 1 << 10
ANSWER_BYTES = 16

# For protocol 1 and for pages; for protocol 2; and in words.
_WRONG_TOKEN = HTTPStatus.FORBIDDEN, protocol.WRONG_TOKEN, "The token is wrong or missing."
_FULL = HTTPStatus.SERVICE_UNAVAILABLE, protocol.FULL, "Too many viewers."


class Caller(ServerConnection):
    """A connection, which is cut off if it sends more than a viewer has reason to."""

    wishes = Wishes()
    refusal: tuple[int, str] | None = None  # to close it with, once the handshake is done
    _allowance: float = INCOMING_BURST_BYTES
    _heard = -math.inf

    def data_received(self, data: bytes) -> None:
        # Counted here, since the library answers each ping and would buffer pongs without limit.
        now = time.perf_counter()
        earned = (now - self._heard) * INCOMING_BYTES_PER_SECOND
        self._allowance = min(self._allowance + earned, INCOMING_BURST_BYTES) - len(data)
        self._heard = now
        if self._allowance < 0:
            self.transport.abort()
        else:
            super().data_received(data)

    def put(self, message: bytes | str) -> None:
        """Queues a message for `flush`. Unlike `send`, neither ever waits."""
        if self.protocol.state is not State.OPEN:
            return
        if isinstance(message, str):
            self.protocol.send_text(message.encode())
        else:
            self.protocol.send_binary(message)

    def flush(self) -> bool:
        """Whether there was anything to write."""
        data = b"".join(self.protocol.data_to_send())
        if data and not self.transport.is_closing():
            self.transport.write(data)
        return bool(data)

    def expect_answer(self) -> None:
        self._allowance += ANSWER_BYTES

    async def dismiss(self, code: int, reason: str = "") -> None:
        try:
            await asyncio.wait_for(self.close(code, reason), CLOSE_SECONDS)
        except TimeoutError:
            self.transport.abort()


class Door:
    """`vouch` is told the file number of each connection that has shown the token."""

    def __init__(self, token: str, max_viewers: int, vouch: Callable[[int], None]) -> None:
        self._token, self._max_viewers, self._vouch = token.encode(), max_viewers, vouch
        self._admitted: set[Caller] = set()  # from the handshake on
        self._callers: WeakSet[Caller] = WeakSet()  # from the first byte on

    def connect(self, *arguments: Any, **options: Any) -> Caller:
        caller = Caller(*arguments, **options)
        self._callers.add(caller)
        return caller

    def admit(self, caller: ServerConnection, request: Request) -> Response | None:
        """None to go on with the WebSocket's handshake, or else a page or a refusal."""
        assert isinstance(caller, Caller)
        query = protocol.query_of(request.path)
        upgrades = any(value.lower() == "websocket" for value in request.headers.get_all("Upgrade"))
        if upgrades:
            caller.wishes = Wishes.parse(query)
        if not hmac.compare_digest(query.get("token", "").encode(errors="replace"), self._token):
            return _refuse(caller, *_WRONG_TOKEN)
        if not upgrades:
            return pages.respond(request, caller.transport)
        if len(self._admitted) >= self._max_viewers:
            self._admitted = {other for other in self._admitted if other.state is not State.CLOSED}
            if len(self._admitted) >= self._max_viewers:
                return _refuse(caller, *_FULL)
        self._admitted.add(caller)
        self._vouch(caller.transport.get_extra_info("socket").fileno())
        return None

    def release(self, caller: Caller) -> None:
        self._admitted.discard(caller)

    def cut_off_all(self) -> None:
        for caller in self._callers:
            with suppress(AttributeError):  # no transport until its TLS handshake is done
                caller.transport.abort()


def _refuse(caller: Caller, status: HTTPStatus, code: int, reason: str) -> Response | None:
    if caller.wishes.protocol == 1:
        return caller.respond(status, reason + "\n")
    caller.refusal = code, reason  # a browser cannot see the status of a handshake
    return None
