"""Sending to one viewer. Everything here runs on the server's event loop.

Packets wait here, where they can still be given up, and not in the network's buffers: only as many
bytes are under way as the link has lately answered for.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from websockets.exceptions import ConnectionClosed

from ..container.muxer import Muxer
from ..container.packets import FramePacket, Packet
from . import protocol
from .door import Caller
from .link import Link
from .protocol import FIRST, LAST, MARK, Status

PIECES_IN_WINDOW = 4
MOST_PIECE_BYTES = 64 << 10
MESSAGE_OVERHEAD_BYTES = 4


class _Waiting(NamedTuple):
    since: float
    packet: Packet


class Viewer:
    """A stream of its own, made of the packets that it is offered."""

    def __init__(self, caller: Caller, muxer: Muxer, answered: Callable[["Viewer"], None]) -> None:
        self.caller, self.wishes = caller, caller.wishes
        self._muxer, self._answered = muxer, answered
        self._chunk_since = now = time.perf_counter()
        self.link = Link(now)
        self.mark_spacing = 0.0  # seconds for which frames may go without a mark
        self.write_spacing = self._written = 0.0  # and for which they gather, to go in one write
        self.waiting_bytes = 0
        self._waiting: deque[_Waiting] = deque()
        self._chunk, self._sent = muxer.header, 0  # what is being sent, and how much of it has been
        self._time = -math.inf
        self._broken = False  # by half a chunk; only a key frame mends the chain of checksums
        self._status: Status | None = None
        self._pings: set[asyncio.Task[None]] = set()

    def greet(self, status: Status, age: float) -> None:
        self.tell(status, age)
        self.send(time.perf_counter())

    def tell(self, status: Status, age: float) -> None:
        if status != self._status and self.wishes.protocol > 1:
            self._status = status
            self.caller.put(status.pack(age))
            self.caller.flush()

    def offer(self, packet: Packet, now: float) -> None:
        if self._broken and not (isinstance(packet, FramePacket) and packet.key):
            return
        self._broken = False
        self._waiting.append(_Waiting(now, packet))
        self.waiting_bytes += len(packet.data)
        self.send_if_due(now)

    def send_if_due(self, now: float) -> None:
        if now - self._written >= self.write_spacing:
            self.send(now)

    def send(self, now: float) -> None:
        """As much as the link has room for."""
        while self.link.unanswered < self.link.window and self._has_chunk():
            self._send_piece(now)
        if self.caller.flush():
            self._written = now

    def wait(self, now: float) -> float:
        """For how long the oldest unsent packet has been waiting."""
        if self._sent < len(self._chunk):
            return now - self._chunk_since
        return now - self._waiting[0].since if self._waiting else 0

    def give_up(self) -> None:
        """Drops all that is unsent. The next frame offered must be a key frame."""
        self._waiting.clear()
        self.waiting_bytes = 0
        if self._sent < len(self._chunk) and self._chunk is not self._muxer.header:
            self._chunk, self._sent, self._broken = b"", 0, True

    def keep_alive(self, now: float) -> None:
        if self.link.idle and now - self.link.last_mark > protocol.HEARTBEAT_SECONDS:
            self._transmit(MARK, b"", now, now)
            self.caller.flush()

    def finish(self, ended: bool) -> None:
        """Sends all that waits, and the stream's end if it has `ended`."""
        now = time.perf_counter()
        while self._has_chunk():
            self._send_piece(now)
        if ended:
            self._transmit(FIRST | LAST, self._muxer.end(index=False), now, now)
        self.caller.flush()

    def acknowledge(self) -> None:
        now = time.perf_counter()
        self.link.answer(now, self.mark_spacing)
        self._answered(self)
        self.send(now)

    def _has_chunk(self) -> bool:
        if self._sent == len(self._chunk) and self._waiting:
            self._chunk_since, packet = self._waiting.popleft()
            self.waiting_bytes -= len(packet.data)
            self._chunk, self._sent = self._mux(packet), 0
        return self._sent < len(self._chunk)

    def _mux(self, packet: Packet) -> bytes:
        if not isinstance(packet, FramePacket):
            return self._muxer.sound(packet)
        # A change of feed can bring a picture that the viewer has had.
        self._time = max(packet.time, self._time + protocol.REPEAT_STEP_SECONDS)
        return self._muxer.frame(packet.data, self._time)

    def _send_piece(self, now: float) -> None:
        link, start, end = self.link, self._sent, len(self._chunk)
        if self.wishes.protocol > 1:
            end = min(end, start + min(link.window // PIECES_IN_WINDOW, MOST_PIECE_BYTES))
        flags = FIRST * (start == 0) | LAST * (end == len(self._chunk))
        # Without a mark in a full window, no answer would ever open it.
        size = end - start + MESSAGE_OVERHEAD_BYTES
        filling = link.unanswered + size >= link.window or link.unmarked + size >= link.window / 2
        gathered = self.write_spacing and self._waiting  # its wait here says nothing of the link
        if filling or (now - link.last_mark >= self.mark_spacing and not gathered):
            flags |= MARK
        self._sent = end
        self._transmit(flags, self._chunk[start:end], now, self._chunk_since)

    def _transmit(self, flags: int, piece: bytes, now: float, since: float) -> None:
        self.link.send(len(piece) + MESSAGE_OVERHEAD_BYTES)
        if self.wishes.protocol > 1:
            self.caller.put(bytes([flags]) + piece)
        elif piece:
            self.caller.put(piece)
        if flags & MARK:
            self.link.mark(now, since)
            self.caller.expect_answer()
            if self.wishes.protocol == 1:
                self._pings.add(task := asyncio.create_task(self._ping()))
                task.add_done_callback(self._pings.discard)

    async def _ping(self) -> None:
        with suppress(ConnectionClosed):
            await (await self.caller.ping())
            self.acknowledge()
