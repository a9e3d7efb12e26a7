"""What the camera tests share: a publisher for an RTSP server, and reading back the sound."""

import itertools
import re
import socket
import threading
import time
from fractions import Fraction

import av
import numpy as np
from live_support import numbered

from hvqvideo.container.packets import SoundPacket
from hvqvideo.container.reader import PacketReader
from hvqvideo.media.opus import OpusDecoder

FPS, RATE = 25, 48_000
BEEP_FRAMES = 10  # a beep starts with each picture whose number is a multiple of this


def assert_refused(result, cause):
    assert result.status == 1
    assert re.fullmatch(rf"hvq: error: .*{cause}.*\n", result.err)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def tone(count, rate=RATE):
    return (0.5 * np.sin(2 * np.pi * 1000 * np.arange(count) / rate)).astype(np.float32)


def film(container, numbers, keyframe_interval=FPS, bframes=0, first_picture=0):
    """Writes numbered pictures in H.264, with beeps in AAC. Yields before each picture."""
    tuning = {"preset": "ultrafast", "tune": "zerolatency", "bf": str(bframes)}
    video = container.add_stream("libx264", FPS, tuning | {"g": str(keyframe_interval)})
    video.codec_context.width, video.codec_context.height = 160, 96
    audio = container.add_stream("aac", RATE, layout="mono")
    for number in numbers:
        yield number
        picture = av.VideoFrame.from_ndarray(numbered(number), "bgr24")
        picture.pts, picture.time_base = number, Fraction(1, FPS)
        samples = tone(RATE // FPS) * (number % BEEP_FRAMES == 0)
        sound = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
        sound.sample_rate, sound.time_base = RATE, Fraction(1, RATE)
        sound.pts = number * RATE // FPS
        pictures = video.encode(picture) if number >= first_picture else []
        container.mux([*pictures, *audio.encode(sound)])
    container.mux([*video.encode(None), *audio.encode(None)])


class Publisher(threading.Thread):
    """A camera behind an RTSP server. `number` is that of its newest picture."""

    def __init__(self, url, bundle_seconds=0, **coding):
        super().__init__(daemon=True)
        self._bundle = str(round(bundle_seconds * 1e6))  # how much sound an RTP packet may hold
        self.url, self._coding, self.number, self._on = url, coding, 0, True
        self.start()

    def run(self):
        numbers = itertools.takewhile(lambda _: self._on, itertools.count())
        options = {"rtsp_transport": "tcp", "max_interleave_delta": "1"}  # no track waits
        options["max_delay"] = self._bundle
        with av.open(self.url, "w", "rtsp", options=options) as container:
            began = time.perf_counter()
            for number in film(container, numbers, **self._coding):
                self.number = number
                time.sleep(max(0, began + self.number / FPS - time.perf_counter()))

    def stop(self):
        self._on = False
        self.join()


def sound_of(path):
    """A file's first channel, from time zero."""
    with PacketReader(path) as reader:
        packets = [packet for packet in reader.packets() if isinstance(packet, SoundPacket)]
        return decoded(reader.sound, packets)


def decoded(track, packets):
    decoder = OpusDecoder(track)
    samples = np.zeros(max(packet.position + packet.samples for packet in packets), np.float32)
    for position, part in map(decoder.decode, packets):
        if len(part := part[max(0, -position) :]):
            samples[max(0, position) :][: len(part)] = part[:, 0]
    return samples


def beeps_in(samples):
    """The times at which sound follows a tenth of a second of silence."""
    loud = np.flatnonzero(np.abs(samples) > 0.15)
    return loud[np.diff(loud, prepend=0) > RATE // 10] / RATE
