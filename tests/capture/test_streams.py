"""A connection's clocks, on packets whose stamps and arrivals are made up."""

import time
from collections import deque
from types import SimpleNamespace

import av
import numpy as np
import pytest
from capture_support import FPS

from hvqvideo.capture import streams
from hvqvideo.capture.intake import Arrival
from hvqvideo.capture.sources import Shot

REPORT_SECONDS = 0.8


def arrivals(container, began, zeros):
    """Each track counts from its own zero until the report. Every other packet is delayed."""
    for count, packet in enumerate(packet for packet in container.demux() if packet.size):
        is_picture, true = packet.stream.type == "video", float(packet.pts * packet.time_base)
        reported = true >= REPORT_SECONDS
        packet.pts += 0 if reported else round(zeros[is_picture] / packet.time_base)
        stamp, late = float(packet.pts * packet.time_base), 0.05 * (count % 2)
        yield true, Arrival(packet, began + true + late, stamp, is_picture, reported)


@pytest.mark.parametrize("zeros", [(0, 0), (0.09, 0), (0, 0.6), (0.3, -0.6)])
def test_the_first_sender_report_moves_neither_picture_nor_sound(sound_clip, zeros, monkeypatch):
    monkeypatch.setattr(streams.Stream, "_settle", lambda self: True)
    monkeypatch.setattr(streams.Stream, "_skips", lambda self, arrival: False)
    with av.open(sound_clip) as container:
        began = time.perf_counter()
        coming = deque(arrivals(container, began, zeros))
        held = [arrival for true, arrival in coming if true < 0.2]
        tracks = {"video": container.streams.video[0], "audio": container.streams.audio[0]}
        intake = SimpleNamespace(format="rtsp", keys=0, peek=lambda: held, **tracks)
        stream = streams.Stream(intake, SimpleNamespace(skipped=0))
        items = [(true, item) for true, arrival in coming for item in stream.take(arrival)]
    shots = [item.time for _, item in items if isinstance(item, Shot)]
    assert len(shots) > FPS
    assert np.diff(shots) == pytest.approx(1 / FPS, abs=0.005)
    assert [item.time - began - true for true, item in items] == pytest.approx(
        [0] * len(items), abs=0.025
    )
