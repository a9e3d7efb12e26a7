"""Watching a live stream: what `hvq.open` returns for a URL."""

import weakref
from collections.abc import Iterator
from fractions import Fraction
from typing import NoReturn, Self

from ..errors import HvqError
from ..frame import Frame
from ..settings import CodebookSource
from .receiver import POLL_SECONDS, Receiver

RECONNECT_SECONDS = 60.0


class NotSeekable(HvqError, TypeError):
    """Also a TypeError, which `list` takes to mean that there is no length."""


class RemoteVideo:
    """A live stream. Iterating yields frames as they come, until the server ends the stream.

    A reader that falls far behind skips to the newest frame. A lost server is waited for.
    """

    def __init__(
        self, url: str, threads: int | None = None, codebook: CodebookSource = None
    ) -> None:
        self._receiver = Receiver(url, threads, codebook, RECONNECT_SECONDS)
        # Also when the video is dropped unclosed, as after `for frame in hvq.open(url): break`.
        self._close = weakref.finalize(self, self._receiver.close)

    @property
    def fps(self) -> Fraction:
        """The rate that the server states; frames' times tell the true one."""
        return self._receiver.connection.fps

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
