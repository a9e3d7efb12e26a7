"""The examples of docs/live.md and docs/transport.md."""

import random
import re
import select
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from live_support import PATIENCE

import hvqvideo as hvq

ROOT = Path(__file__).parents[2]


def test_the_two_python_examples_talk_to_each_other():
    page = (ROOT / "docs" / "live.md").read_text(encoding="utf-8")
    serving, watching = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    with subprocess.Popen([sys.executable, "-c", serving], stdout=subprocess.PIPE) as server:
        try:
            command = [sys.executable, "-c", watching, server.stdout.readline().decode().strip()]
            lines = subprocess.check_output(command, text=True, timeout=PATIENCE).splitlines()
            assert server.wait(PATIENCE) == 0
        finally:
            server.kill()
    assert lines[0] == "0.000 s (240, 320, 3)"
    assert 1 < len(lines) <= 60


def test_every_flag_on_the_page_exists(cli):
    page = (ROOT / "docs" / "live.md").read_text(encoding="utf-8")
    page = page.partition("## Performance")[0]  # whose flags are the scripts'
    cameras = (ROOT / "docs" / "cameras.md").read_text(encoding="utf-8")
    page += cameras.partition("## A Pi camera")[0]  # and other programs'
    helps = "".join(cli(name, "--help").out for name in ("record", "serve", "play"))
    flags = re.compile(r"--[a-z][a-z-]+")
    assert set(flags.findall(page)) == set(flags.findall(helps)) - {"--help", "--overwrite"}


class Lossy:
    """A datagram socket that loses one in fifty of what it sends, and damages one in a thousand."""

    def __init__(self, sock, peer, seed):
        self.recv, self._sock, self._peer = sock.recv, sock, peer
        self._random = random.Random(seed).random
        sock.connect(peer.getsockname())
        sock.setblocking(False)

    def send(self, data):
        if self._random() > 0.02:
            self._sock.send(data[:-1] + bytes([data[-1] ^ (self._random() < 0.001)]))
            select.select([self._peer], [], [], PATIENCE)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_udp_example_never_freezes_for_half_a_second(real_frames, seed):
    page, example = (ROOT / "docs" / "transport.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], example)
    clip, shown = real_frames("bikes", 250), []
    encoder = hvq.Encoder(clip[0].width, clip[0].height, bitrate=400_000, preset="live")
    with socket.socket(type=socket.SOCK_DGRAM) as near, socket.socket(type=near.type) as far:
        for end in near, far:
            end.bind(("127.0.0.1", 0))
        sender = example["Sender"](Lossy(near, far, seed), encoder)
        receiver = example["Receiver"](Lossy(far, near, seed + 10))
        for number, source in enumerate(clip * 4):
            sender.send(source)
            for frame in receiver.frames():
                assert np.abs(frame.planes[0][::8] - source.planes[0][::8].astype(int)).mean() < 20
                shown.append(number)
    assert 1 < np.diff([-1, *shown, 1000]).max() <= 15
