"""Watching a live stream: what `hvq.open` returns for a URL."""

import math
import sys
import weakref
from collections.abc import Iterator
from fractions import Fraction
from typing import NoReturn, Self

from ..decoder.decoder import warm_up
from ..errors import HvqError
from ..frame import Frame
from ..settings import CodebookSource, check_integer, check_positive, thread_count
from ..vq.codebook import load_codebook
from .connection import POLL_SECONDS, Connection
from .receiver import Decoding, Receiver

RECONNECT_SECONDS = 60.0


class NotSeekable(HvqError, TypeError):
    """Also a TypeError, which `list` takes to mean that there is no length."""


class RemoteVideo:
    """A live stream. Iterating yields frames as they come, until the server ends the stream.

    A reader that falls far behind skips to the newest frame; with `newest`, so does one that is
    behind at all. `timeout` is how long to wait for a server that is not up yet, or has gone.
    """

    def __init__(
        self,
        url: str,
        threads: int | None = None,
        codebook: CodebookSource = None,
        *,
        max_pixels: int | None = None,
        newest: bool = False,
        timeout: float | None = None,
    ) -> None:
        if not isinstance(newest, bool):
            raise HvqError(f"newest must be True or False, not {newest!r}")
        if timeout not in (None, 0, math.inf):
            timeout = check_positive("timeout", timeout)
        if max_pixels is not None:
            check_integer("max_pixels", max_pixels, 1, sys.maxsize)
        book = None if codebook is None else load_codebook(codebook)
        decoding = Decoding(thread_count(threads), book, max_pixels)
        warm_up()
        patience = RECONNECT_SECONDS if timeout is None else timeout
        connection = Connection(url, patience, first_patience=timeout)
        self._receiver = Receiver(connection, decoding, newest)
        # Also when the video is dropped unclosed, as after `for frame in hvq.open(url): break`.
        self._close = weakref.finalize(self, self._receiver.close)

    @property
    def fps(self) -> Fraction:
        """The rate that the server states; frames' times tell the true one."""
        return self._receiver.connection.fps

    @property
    def status(self) -> str:
        """Either "live", or why it is not: "stalled", "lost" (the camera) or "disconnected"."""
        return self._receiver.connection.health.state

    @property
    def age(self) -> float:
        """Seconds since the newest frame was new."""
        return self._receiver.connection.health.age

    @property
    def width(self) -> int:
        """Of the first frame, which this waits for."""
        return self._receiver.await_first().width

    @property
    def height(self) -> int:
        return self._receiver.await_first().height

    def __iter__(self) -> Iterator[Frame]:
        if not self._close.alive:
            raise HvqError("the video is closed")
        while self._close.alive and not self._receiver.exhausted:
            if picture := self._receiver.take(POLL_SECONDS):
                yield picture.frame

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> NoReturn:
        raise NotSeekable("a live stream has no length: iterate over it")

    def __getitem__(self, index: object) -> NoReturn:
        raise NotSeekable("a live stream cannot be indexed: iterate over it")

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
