"""Viewers that come and go."""

import random
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import hvqvideo as hvq

from .broadcast import Broadcast
from .links import SlowLink

LINK_BITRATES = 5e4, 2e5, 5e5, 8e5, 1e8
PRESENT, VISIT_SECONDS = 8, 0.5
SILENT_SHARE = CUT_SHARE = 0.1

Visit = Callable[[str, random.Random], AbstractContextManager[object]]


def connect_to(url: str) -> socket.socket:
    return socket.create_connection(("127.0.0.1", urlsplit(url).port))


@contextmanager
def view(url: str, rng: random.Random) -> Iterator[None]:
    """Watches, or now and then connects and says nothing."""
    with ExitStack() as visit:
        if rng.random() < SILENT_SHARE:
            visit.enter_context(connect_to(url))
        else:
            with suppress(hvq.HvqError):
                visit.enter_context(hvq.open(url, threads=1))
        yield


def churn(broadcast: Broadcast, until: float, rng: random.Random, visit: Visit = view) -> None:
    """They come two a second, on links that are weak, healthy or soon cut. The oldest leaves."""
    present: deque[ExitStack] = deque()
    while broadcast.now() < until:
        present.append(stay := ExitStack())
        link = stay.enter_context(SlowLink(broadcast.url, rng.choice(LINK_BITRATES)))
        stay.enter_context(visit(link.url, rng))
        time.sleep(VISIT_SECONDS)
        link.bitrate *= rng.random() > CUT_SHARE
        if len(present) == PRESENT:
            present.popleft().close()
    for stay in present:
        stay.close()
