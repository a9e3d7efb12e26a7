"""Measures live streaming behind slow links, to crowds, and while viewers come and go.

    python scripts/benchmark_links.py CLIP links [NAME ...]
    python scripts/benchmark_links.py CLIP neighbours | crowd [--seconds N]

The server has a process of its own, and needs Linux. The exit status is 1 if a target is missed.
"""

import argparse
import random
import selectors
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
from measuring.broadcast import Footage, broadcasting, psnr, watch
from measuring.footage import FPS
from measuring.links import SlowLink
from measuring.visitors import churn
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

import hvqvideo as hvq
from hvqvideo.container.demuxer import Demuxer
from hvqvideo.container.packets import FramePacket
from hvqvideo.network import protocol

BITRATE = 1e6
HD = 1280, 720
SETTLE_SECONDS = 5  # after a change of the link, only the worst delay is judged
LEAST_FPS, MOST_DELAY, WORST_DELAY, LEAST_USE = 24, 0.3, 2.0, 0.6
TRICKLE_KBIT, TRICKLE_DELAY = 50, 1.0  # on such a link, the picture need only be current
MOST_LOSS_DB = 0.1
CROWD, WEAK_CROWD = 500, 40


class Case(NamedTuple):
    kbits: tuple[int, ...]  # the link's, in turn
    seconds: float = 10  # for each
    options: dict[str, Any] = {"bitrate": BITRATE}  # noqa: RUF012
    size: tuple[int, int] | None = None
    round_trip: float = 0


CASES = {
    "half": Case((500,)),
    "dip": Case((2000, 200, 2000)),
    "720p": Case((4000, 400, 4000), options={"bitrate": 2e6}, size=HD),
    "fixed-qp": Case((4000, 400, 4000), options={"qp": 32}, size=HD),
    "restless": Case((1500, 300, 800, 200, 2000, 400), seconds=7),
    "100-ms": Case((2000, 200, 2000), round_trip=0.1),
    "trickle": Case((TRICKLE_KBIT,), seconds=15),
}


def links(clip: Path, names: list[str]) -> Iterator[bool]:
    """Like each measurement, prints a table and yields whether each target is met."""
    print("| case | link | frames a second | delay, 95% | worst | PSNR | of usable rate |")
    print("| --- " * 7 + "|")
    for name in names or CASES:
        yield from link_case(name, CASES[name], Footage(clip, CASES[name].size))


def link_case(name: str, case: Case, footage: Footage) -> Iterator[bool]:
    frames = footage.load()
    with (
        broadcasting(footage, **case.options) as broadcast,
        SlowLink(broadcast.url, 1000 * case.kbits[0], case.round_trip) as link,
        SlowLink(broadcast.url, 1e12) as wide,  # which tells the full rate
        lurking(wide.url, 1),
    ):
        sights = watch(link.url, broadcast, frames)
        broadcast.start(viewers=2)
        for turn, kbit in enumerate(case.kbits):
            start, link.bitrate = turn * case.seconds, 1000 * kbit
            broadcast.sleep_until(start + SETTLE_SECONDS)
            link.carried = wide.carried = 0
            broadcast.sleep_until(start + case.seconds)
            span = case.seconds - SETTLE_SECONDS
            use = link.carried / min(wide.carried, link.bitrate / 8 * span)
            settled = [sight for sight in sights if sight.at >= start + SETTLE_SECONDS]
            if not settled:
                raise SystemExit(f"{name}: no frames at {kbit} kbit/s")
            fps, delay = len(settled) / span, np.percentile([s.delay for s in settled], 95)
            worst = max(sight.delay for sight in sights if sight.at >= start)
            figures = f"{fps:.1f} | {delay:.2f} s | {worst:.2f} s | {psnr(settled):.1f} dB"
            print(f"| {name} | {kbit} kbit/s | {figures} | {use:.0%} |", flush=True)
            smooth = fps >= LEAST_FPS and delay <= MOST_DELAY
            current = delay <= TRICKLE_DELAY if kbit <= TRICKLE_KBIT else smooth
            yield current and worst <= WORST_DELAY and use >= LEAST_USE


class Lurker:
    """A viewer that answers marks and counts frames, cheaply enough for one thread to be many."""

    def __init__(self, url: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", urlsplit(url).port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wire = ClientProtocol(parse_uri(f"{url}&protocol=2&format=2"), max_size=None)
        self._wire.send_request(self._wire.connect())
        self._flush()
        self._demuxer, self._chunk = Demuxer(), b""
        self.first = self.last = self.frames = 0

    @property
    def missed(self) -> int:
        return self.last - self.first + 1 - self.frames

    def read(self) -> None:
        if not (data := self.socket.recv(1 << 16)):
            raise ConnectionResetError
        self._wire.receive_data(data)
        for event in self._wire.events_received():
            if isinstance(event, Frame) and event.opcode is Opcode.BINARY:
                self._take(event.data[0], event.data[1:])
        self._flush()

    def _take(self, flags: int, piece: bytes) -> None:
        if flags & protocol.MARK:
            self._wire.send_text(protocol.ACK.encode())
        self._chunk = (b"" if flags & protocol.FIRST else self._chunk) + piece
        for event in self._demuxer.feed(self._chunk) if flags & protocol.LAST else ():
            if isinstance(event, FramePacket):
                number = round(event.time * FPS)
                self.first = self.first if self.frames else number
                self.frames, self.last = (
                    self.frames + (number != self.last or not self.frames),
                    number,
                )

    def _flush(self) -> None:
        for data in self._wire.data_to_send():
            self.socket.sendall(data)


@contextmanager
def lurking(url: str, count: int) -> Iterator[list[Lurker]]:
    lurkers, stop = list[Lurker](), threading.Event()

    def read() -> None:
        while not stop.is_set():
            for key, _ in selector.select(0.05):
                try:
                    key.data.read()
                except Exception:  # the stream is over, which shows in `last`
                    selector.unregister(key.fileobj)

    with selectors.DefaultSelector() as selector:
        (thread := threading.Thread(target=read, daemon=True)).start()
        try:
            for _ in range(count):
                lurkers.append(lurker := Lurker(url))
                selector.register(lurker.socket, selectors.EVENT_READ, lurker)
            yield lurkers
        finally:
            stop.set()
            thread.join()
            for lurker in lurkers:
                lurker.socket.close()


def neighbours(clip: Path, seconds: float) -> Iterator[bool]:
    print("| a healthy viewer | frames missed | PSNR |\n| --- | --- | --- |")
    footage, qualities = Footage(clip), []
    frames, count = footage.load(), round(seconds * FPS)
    for label in "alone", "while weak ones come and go":
        with broadcasting(footage, bitrate=BITRATE) as broadcast:
            sights = watch(broadcast.url, broadcast, frames)
            broadcast.start(viewers=1)
            if qualities:
                churn(broadcast, seconds, random.Random(0))
            broadcast.sleep_until(seconds + 1)
        seen = [sight for sight in sights if sight.number < count]
        qualities.append(psnr(seen))
        print(f"| {label} | {count - len(seen)} | {qualities[-1]:.2f} dB |", flush=True)
        yield len(seen) == count and qualities[-1] >= qualities[0] - MOST_LOSS_DB


def crowd(clip: Path, seconds: float) -> Iterator[bool]:
    print("| viewers | frames missed by the healthy | the server's time | its memory |")
    print("| --- " * 4 + "|")
    for healthy, weak in (0, 0), (1, 0), (1, WEAK_CROWD), (CROWD, 0):
        with broadcasting(Footage(clip), bitrate=BITRATE) as broadcast, ExitStack() as stack:
            lurkers = stack.enter_context(lurking(broadcast.url, healthy))
            for kbit in np.geomspace(50, 800, weak):
                link = stack.enter_context(SlowLink(broadcast.url, 1000 * kbit))
                stack.enter_context(lurking(link.url, 1))
            broadcast.start(healthy + weak)
            before = broadcast.usage()
            broadcast.sleep_until(seconds)
            after = broadcast.usage()
            due = round((seconds - WORST_DELAY) * FPS)
            missed = sum(each.first + each.missed + max(0, due - each.last) for each in lurkers)
        load = (after.cpu_seconds - before.cpu_seconds) / seconds
        label = f"{healthy} healthy, {weak} weak"
        print(
            f"| {label} | {missed} | {load:.0%} of a core | {after.megabytes:.0f} MB |", flush=True
        )
        yield missed == 0


def main() -> int:
    timed = {"neighbours": neighbours, "crowd": crowd}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", type=Path)
    parser.add_argument("measurement", choices=["links", *timed])
    parser.add_argument("names", nargs="*", help=f"for links, any of {', '.join(CASES)}")
    parser.add_argument("--seconds", type=float, default=20, help="for all but links")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - CASES.keys():
        parser.error(f"there is no case {min(unknown)}")
    warnings.simplefilter("ignore", hvq.HvqWarning)
    if arguments.measurement == "links":
        met = list(links(arguments.clip, arguments.names))
    else:
        met = list(timed[arguments.measurement](arguments.clip, arguments.seconds))
    print("all targets met" if all(met) else f"{met.count(False)} missed")
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
