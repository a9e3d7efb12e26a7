"""The server's side of each connection. Everything here runs on one event loop.

No frame is ever queued for a viewer: it goes straight to the socket, or it is left out and the
viewer waits for a key frame. Frames are so small that socket buffers could hide minutes of delay,
so delay is measured with pings, which travel behind the frames and which every client answers.
"""

import asyncio
import hmac
import math
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qs
from weakref import WeakSet

from websockets.asyncio.server import ServerConnection, broadcast
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.protocol import State

from . import protocol

PING_SECONDS = 0.25
MAX_LAG_SECONDS = 1.0
MAX_SILENCE_SECONDS = 30.0
MAX_UNSENT_BYTES = 4 << 20
CLOSE_SECONDS = 2.0

# Everyone pays for a forced key frame. These are the least times since the previous one.
JOIN_KEY_SPACING = 0.15
CATCH_UP_KEY_SPACING = 1.0
REPEAT_AFTER_SECONDS = 0.15  # with no new frame by then, the last one is coded again

# A viewer has nothing to send but its handshake, pings and pongs.
MAX_INCOMING_MESSAGE_BYTES = 125
INCOMING_BURST_BYTES = 32 << 10
INCOMING_BYTES_PER_SECOND = 1 << 10


class Viewer(ServerConnection):
    """A connection that knows whether it can take the next frame."""

    in_step = False  # has had every frame since a key frame
    wants_keyframe = False
    _allowance: float = INCOMING_BURST_BYTES
    _heard = -math.inf

    def data_received(self, data: bytes) -> None:
        # Counted here, since the library answers each ping and would buffer pongs without limit.
        now = time.monotonic()
        earned = (now - self._heard) * INCOMING_BYTES_PER_SECOND
        self._allowance = min(self._allowance + earned, INCOMING_BURST_BYTES) - len(data)
        self._heard = now
        if self._allowance < 0:
            self.transport.abort()
        else:
            super().data_received(data)

    def accepts(self, key: bool) -> bool:
        if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.in_step = self.wants_keyframe = False
        elif key and self.wants_keyframe:
            self.in_step, self.wants_keyframe = True, False
        return self.in_step

    async def await_receipt(self) -> None:
        """Returns once all sent so far has arrived. If that takes long, frames are left out."""
        alarm = asyncio.get_running_loop().call_later(MAX_LAG_SECONDS, self._fall_behind)
        try:
            async with asyncio.timeout(MAX_SILENCE_SECONDS):
                await (await self.ping())
        finally:
            alarm.cancel()

    def _fall_behind(self) -> None:
        self.in_step = False

    async def dismiss(self, code: int, reason: str = "") -> None:
        try:
            await asyncio.wait_for(self.close(code, reason), CLOSE_SECONDS)
        except TimeoutError:
            self.transport.abort()


class Audience:
    """Admits viewers, and keeps each supplied from a key frame on."""

    def __init__(
        self,
        token: str,
        max_viewers: int,
        header: bytes,
        request_keyframe: Callable[[], None],
        repeat_frame: Callable[[], None],
    ) -> None:
        self._token, self._max_viewers, self._header = token.encode(), max_viewers, header
        self._request_keyframe, self._repeat_frame = request_keyframe, repeat_frame
        self._admitted: set[ServerConnection] = set()  # from the handshake on
        self._connections: WeakSet[Viewer] = WeakSet()  # from the first byte on
        self._last_key = -math.inf
        self._forcing_key = asyncio.Lock()
        self.viewers: set[Viewer] = set()

    def connect(self, *arguments: Any, **options: Any) -> Viewer:
        viewer = Viewer(*arguments, **options)
        self._connections.add(viewer)
        return viewer

    def admit(self, connection: ServerConnection, request: Request) -> Response | None:
        """None to let a connection in, or the refusal."""
        offered = parse_qs(request.path.partition("?")[2]).get("token", [""])[0]
        if not hmac.compare_digest(offered.encode(errors="replace"), self._token):
            return connection.respond(HTTPStatus.FORBIDDEN, "The token is wrong or missing.\n")
        self._admitted = {other for other in self._admitted if other.state is not State.CLOSED}
        if len(self._admitted) >= self._max_viewers:
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "Too many viewers.\n")
        self._admitted.add(connection)
        return None

    async def attend(self, viewer: ServerConnection) -> None:
        """Runs for as long as a connection lasts."""
        assert isinstance(viewer, Viewer)
        broadcast([viewer], self._header)
        viewer.wants_keyframe = True
        self.viewers.add(viewer)
        supply = asyncio.create_task(self._supply(viewer))
        try:
            with suppress(ConnectionClosed):
                await viewer.recv()
                await viewer.dismiss(protocol.POLICY_VIOLATION, "viewers send no messages")
        finally:
            self.viewers.discard(viewer)
            supply.cancel()

    async def send(self, message: bytes, key: bool) -> None:
        if key:
            self._last_key = time.monotonic()
        broadcast([viewer for viewer in self.viewers if viewer.accepts(key)], message)

    async def dismiss(self, code: int) -> None:
        await asyncio.gather(*(viewer.dismiss(code) for viewer in self.viewers))
        for stranger in self._connections:
            with suppress(AttributeError):  # no transport until its TLS handshake is done
                stranger.transport.abort()

    async def _supply(self, viewer: Viewer) -> None:
        try:
            await self._await_keyframe(viewer, JOIN_KEY_SPACING)
            while True:
                await asyncio.sleep(PING_SECONDS)
                await viewer.await_receipt()
                if not viewer.in_step:
                    viewer.wants_keyframe = True
                    await self._await_keyframe(viewer, CATCH_UP_KEY_SPACING)
        except (TimeoutError, ConnectionClosed):
            viewer.transport.abort()

    async def _await_keyframe(self, viewer: Viewer, spacing: float) -> None:
        await asyncio.sleep(max(0, self._last_key + spacing - time.monotonic()))
        async with self._forcing_key:  # one key frame serves all who wait
            if viewer.wants_keyframe:
                self._request_keyframe()
                await asyncio.sleep(REPEAT_AFTER_SECONDS)
            if viewer.wants_keyframe:
                await asyncio.to_thread(self._repeat_frame)
