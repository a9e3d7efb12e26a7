"""Takes a connection's packets on a thread that does nothing else, so that the server can tell a
slow link from a slow decoder."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..container.packets import CodebookPacket, FramePacket, SoundPacket, SoundTrack
from .connection import CLOSE_SECONDS, Connection

MAX_DECODER_LAG_SECONDS = 1.0
MAX_PACKETS = 1024
OLD_SERVER_PACKETS = 4  # it cannot be asked for a key frame, but skips for a viewer that waits


class Start(NamedTuple):
    """What follows is a new stream."""

    fps: Fraction
    sound: SoundTrack | None


Item = Start | CodebookPacket | FramePacket | SoundPacket


class Inbox:
    """Iterate to take the packets. If that falls behind, it goes on from a fresh key frame."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._items: deque[tuple[float, Item]] = deque()
        self._skipping = self._ended = self._closed = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="hvq receive", daemon=True)
        self._thread.start()

    def __iter__(self) -> Iterator[Item]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items or self._ended or self._closed)
                if self._closed or not self._items:
                    break
                item = self._items.popleft()[1]
                self._changed.notify_all()
            yield item
        if self._failure:
            raise self._failure

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._connection.close()
        if threading.current_thread() is not self._thread:  # a finalizer may run on any
            self._thread.join(CLOSE_SECONDS)

    def _run(self) -> None:
        connection = self._connection
        try:
            for event in connection.events():
                if event is None:
                    self._add(Start(connection.fps, connection.sound))
                elif isinstance(event, CodebookPacket | FramePacket | SoundPacket):
                    self._add(event)
        except Exception as error:
            self._failure = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _add(self, item: Item) -> None:
        if isinstance(item, FramePacket):
            if self._connection.has_status and self._drop_if_late():
                self._skipping = True
                if not item.key:
                    self._connection.request_keyframe()
            self._skipping &= not item.key
            if self._skipping:
                return
        room = MAX_PACKETS if self._connection.has_status else OLD_SERVER_PACKETS
        with self._changed:
            self._changed.wait_for(lambda: len(self._items) < room or self._closed)
            self._items.append((time.perf_counter(), item))
            self._changed.notify_all()

    def _drop_if_late(self) -> bool:
        with self._changed:
            waited = time.perf_counter() - self._items[0][0] if self._items else 0
            if waited <= MAX_DECODER_LAG_SECONDS:
                return False
            self._items = deque(
                each for each in self._items if isinstance(each[1], Start | CodebookPacket)
            )
            return True
