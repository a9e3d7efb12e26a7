"""The server's event loop, on a thread of its own, and each connection's life on it."""

import asyncio
import logging
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from websockets.asyncio import server as websocket
from websockets.exceptions import ConnectionClosed

from ..container.muxer import Muxer
from ..container.packets import FramePacket, SoundTrack
from ..settings import Settings
from ..vq.codebook import load_codebook
from . import protocol
from .audience import CROWD, Audience
from .door import MAX_INCOMING_MESSAGE_BYTES, Caller, Door
from .feeds import Feed
from .listener import Listener
from .pulse import Pulse
from .studio import Studio
from .viewers import Viewer

HANDSHAKE_SECONDS = 5
REVIEW_SECONDS = 0.05
ACCEPTED_AT_ONCE = 16  # few, so that handshakes get their turn before the cap is reached

# A stranger's failed handshake is not worth a traceback, unless the program sets up logging.
_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


class Hub:
    """Other threads reach the audience only through `post` and `call`."""

    def __init__(self, settings: Settings, door: Door) -> None:
        self.studio = Studio(settings, self._deliver)
        self.audience = Audience(self.studio)
        self.pulse = Pulse(settings.fps)
        self.sound: SoundTrack | None = None
        self._door = door

    def start(self, listener: Listener, tls: ssl.SSLContext | None) -> None:
        self._loop, self._listener = asyncio.new_event_loop(), listener
        self._thread = threading.Thread(
            target=self._loop.run_forever, name="hvq serve", daemon=True
        )
        self._thread.start()
        self.studio.start()
        asyncio.run_coroutine_threadsafe(self._open(listener, tls), self._loop).result()

    def post(self, function: Callable[..., object], *arguments: Any) -> None:
        self._loop.call_soon_threadsafe(function, *arguments)

    def call(self, function: Callable[..., object], *arguments: Any) -> None:
        """Returns when this, and all that was posted before, is done."""

        async def work() -> None:
            function(*arguments)

        asyncio.run_coroutine_threadsafe(work(), self._loop).result()

    def declare_sound(self, track: SoundTrack) -> None:
        """A stream's header tells of its sound, so those who came too early must come again."""
        self.sound = track
        for viewer in self.audience.seats:
            if viewer.wishes.sound:
                viewer.caller.transport.abort()

    def stop(self, code: int) -> None:
        self.studio.close()
        asyncio.run_coroutine_threadsafe(self._wind_down(code), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _deliver(self, feed: Feed, packet: FramePacket) -> None:
        self.post(self.audience.deliver, feed, packet)
        if feed is self.studio.main:
            self.studio.taps.send(packet)

    async def _open(self, listener: Listener, tls: ssl.SSLContext | None) -> None:
        self.websocket = await websocket.serve(
            self._attend,
            sock=listener,
            ssl=tls,
            backlog=ACCEPTED_AT_ONCE,
            process_request=self._door.admit,
            create_connection=self._door.connect,  # type: ignore[arg-type]
            compression=None,
            server_header=None,
            open_timeout=HANDSHAKE_SECONDS,
            ping_interval=None,  # marks do that job
            max_size=MAX_INCOMING_MESSAGE_BYTES,
            logger=_LOG,
        )
        listener.listen(socket.SOMAXCONN)  # `backlog` also set the system's queue
        self._reviewing = asyncio.create_task(self._review())

    async def _review(self) -> None:
        while True:
            self.audience.review(*self.pulse.read())
            await asyncio.sleep(REVIEW_SECONDS * (1 + len(self.audience.seats) // CROWD))

    async def _attend(self, caller: websocket.ServerConnection) -> None:
        """Runs for as long as a connection lasts."""
        assert isinstance(caller, Caller)
        if caller.refusal:
            return await caller.dismiss(*caller.refusal)
        version = min(caller.wishes.format, self.studio.main.settings.format_version)
        viewer = Viewer(caller, self._muxer(version, caller.wishes.sound), self.audience.answered)
        source, age = self.pulse.read()
        viewer.greet(protocol.Status(source), age)
        self.audience.add(viewer, version)
        try:
            with suppress(ConnectionClosed):
                await self._listen_to(viewer)
        finally:
            self.audience.remove(viewer)
            self._door.release(caller)

    async def _listen_to(self, viewer: Viewer) -> None:
        async for message in viewer.caller:
            if viewer.wishes.protocol == 1:
                await viewer.caller.dismiss(protocol.POLICY_VIOLATION, "viewers send no messages")
            elif message == protocol.ACK:
                viewer.acknowledge()
            elif message == protocol.KEY:
                self.audience.request_key(viewer)

    def _muxer(self, version: int, sound: bool) -> Muxer:
        settings = self.studio.mains[version].settings
        track, codebook = self.sound if sound else None, load_codebook(settings.codebook)
        return Muxer(settings.fps, sound=track, codebook=codebook, version=version)

    async def _wind_down(self, code: int) -> None:
        self._reviewing.cancel()
        # asyncio abandons a connection that it accepts in the turn before its server closes.
        self._listener.accepting = False
        await asyncio.sleep(0)
        self.websocket.server.close()
        viewers = list(self.audience.seats)
        for viewer in viewers:
            viewer.finish(ended=code == protocol.ENDED)
        await asyncio.gather(*(viewer.caller.dismiss(code) for viewer in viewers))
        self._door.cut_off_all()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:  # such as handshakes that are still open
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
