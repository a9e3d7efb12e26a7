"""Serves a small picture while viewers come and go, and watches what the server holds.

    python scripts/soak_server.py [--minutes N]

The server has a process of its own, and needs Linux. Each row is taken once all viewers have left.
The first follows a minute of warming up. The exit status is 1 if memory, threads, open files or
viewers pile up from there, or if the server stops giving pictures or its page.
"""

import argparse
import http.client
import random
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from http import HTTPStatus
from urllib.parse import urlsplit

import numpy as np
from measuring.broadcast import Broadcast, Usage, broadcasting
from measuring.visitors import churn, connect_to
from websockets.sync.client import connect

import hvqvideo as hvq

WIDTH, HEIGHT, BITRATE = 128, 96, 300_000
ROWS = 12
WARMING_SECONDS = 60  # for the page to be loaded, and each kind of stream to have been coded
MOST_GROWTH_MB = 5
LEAVING_SECONDS = 10  # longer than the server waits for a handshake
PATIENCE_SECONDS = 30


class Noise:
    """It takes all of the bitrate, so that weak viewers need streams of their own."""

    def load(self) -> list[hvq.Frame]:
        images = np.random.default_rng(0).integers(96, 160, (8, HEIGHT, WIDTH, 3), np.uint8)
        return [hvq.Frame.from_bgr(image) for image in images]


def ask_for_page(url: str) -> http.client.HTTPConnection:
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.netloc, timeout=PATIENCE_SECONDS)
    connection.request("GET", f"{address.path}?{address.query}")
    return connection


def page_status(url: str) -> int:
    with closing(ask_for_page(url)) as connection, connection.getresponse() as response:
        response.read()
        return response.status


def refused_viewer(url: str) -> None:
    with suppress(hvq.HvqError):
        hvq.open(url + "wrong", threads=1).close()


class Visitors:
    """`counts` tells how many there were of each kind."""

    def __init__(self, direct_url: str) -> None:
        self.counts: Counter[str] = Counter()
        self._direct = direct_url  # for pages that are read whole, which a weak link would delay

    @contextmanager
    def visit(self, url: str, rng: random.Random) -> Iterator[None]:
        with ExitStack() as stack:
            stay = stack.enter_context
            kinds = {
                "viewer": lambda: stay(hvq.open(url, threads=1)),
                "old viewer": lambda: stay(connect(url, proxy=None, close_timeout=0.1)),
                "wrong token": lambda: (refused_viewer(url), page_status(url + "wrong")),
                "silent": lambda: stay(connect_to(url)),
                "page": lambda: page_status(self._direct),
                "unread page": lambda: stay(closing(ask_for_page(url))),
            }
            kind = rng.choice(["viewer"] * 3 + list(kinds))
            kinds[kind]()
            self.counts[kind] += 1
            yield


def still_serves(url: str) -> bool:
    with hvq.open(url, threads=1) as video:
        deadline = time.monotonic() + PATIENCE_SECONDS
        with connect(url, proxy=None) as viewer:  # a header, then frames
            chunks = [viewer.recv(deadline - time.monotonic()) for _ in range(3)]
        return all(chunks) and video.width == WIDTH and page_status(url) == HTTPStatus.OK


def usage_at_rest(broadcast: Broadcast, files: int) -> Usage:
    """Gives the connections time to close: `files` were open before any came."""
    deadline = time.monotonic() + LEAVING_SECONDS
    while (usage := broadcast.usage()).files > files and time.monotonic() < deadline:
        time.sleep(0.2)
    return usage


def soak(broadcast: Broadcast, seconds: float) -> Iterator[str]:
    """Prints a table, and yields what is wrong."""
    print("| minutes | visits | memory | threads | files | viewers |\n" + "| --- " * 6 + "|")
    rng, visitors, rows = random.Random(0), Visitors(broadcast.url), []
    broadcast.start()
    files = broadcast.usage().files
    for length in WARMING_SECONDS, *[seconds / ROWS] * ROWS:
        churn(broadcast, broadcast.now() + length, rng, visitors.visit)
        if not still_serves(broadcast.url):
            yield "the server gives no picture or no page"
        rows.append(usage := usage_at_rest(broadcast, files))
        figures = f"{usage.megabytes:.1f} MB | {usage.threads} | {usage.files} | {usage.viewers}"
        print(f"| {broadcast.now() / 60:.1f} | {visitors.counts.total()} | {figures} |", flush=True)
    print("visits:", ", ".join(f"{count} {kind}" for kind, count in visitors.counts.most_common()))
    yield from piled_up(rows[0]._replace(files=files, viewers=0), rows[-1])


def piled_up(before: Usage, after: Usage) -> Iterator[str]:
    if (growth := after.megabytes - before.megabytes) > MOST_GROWTH_MB:
        yield f"memory grew by {growth:.1f} MB"
    for name in "threads", "files", "viewers":
        if (more := getattr(after, name) - getattr(before, name)) > 0:
            yield f"{more} {name} piled up"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60)
    minutes = parser.parse_args().minutes
    if not minutes > 0:
        parser.error("--minutes must be above 0")
    warnings.simplefilter("ignore", hvq.HvqWarning)
    with broadcasting(Noise(), bitrate=BITRATE) as broadcast:
        faults = list(soak(broadcast, 60 * minutes))
    print("; ".join(faults) or "nothing piled up")
    return int(bool(faults))


if __name__ == "__main__":
    raise SystemExit(main())
