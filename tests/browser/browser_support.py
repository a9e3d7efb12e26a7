"""Streams for the browser's tests, and what it makes of them."""

import base64
import io
import json
import threading
import time
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np
from live_support import number_in, numbered_frame
from PIL import Image

import hvqvideo as hvq
from hvqvideo.container.writer import PacketWriter
from hvqvideo.media import opus

STREAMS = Path(__file__).parents[1] / "format" / "streams"
EXPECTED = json.loads((STREAMS / "expected.json").read_text("utf-8"))
FPS, RATE = 25, 48_000

DESCRIBE = """
const { decoder, all } = await takeApart(values[0]);
const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const hash = async (bytes) => hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));
const [frames, packets, [{ track }]] = [[], [], all("sync")];
for (const { time, data } of all("frame")) {
  const { planes, ...rest } = await decoder.ask("planes", data);
  frames.push({ time, sha256: planes && (await hash(planes)), ...rest });
}
for (const { position, count, data } of all("sound")) {
  packets.push({ position, count, sha256: await hash(data) });
}
decoder.close();
const sound = track && { header: hex(track.head), start: track.start, packets };
return { frames, sound, end: all("end")[0].time, damage: all("damage").length };
"""


def check_conformance(tab, site, name):
    site.files[name] = (STREAMS / name).read_bytes()
    found, expected = tab.open(site.url()).run(DESCRIBE, name), EXPECTED[name]["decoded"]
    assert not found["damage"]
    assert [_record(frame) for frame in found["frames"]] == expected["frames"]
    assert (found["end"], found["sound"]) == (expected["end"], expected["sound"])


def _record(frame):
    assert frame["sha256"], frame
    tags = frame["tags"]
    matrix, levels = ("bt601", "bt709")[tags["bt709"]], ("limited", "full")[tags["fullRange"]]
    return {
        "time": frame["time"],
        "size": f"{frame['width']}x{frame['height']}",
        "tags": f"{matrix} {levels} {Fraction(*tags['aspect'])}",
        "sha256": frame["sha256"],
    }


def stream_of(frames, **options):
    file = io.BytesIO()
    with hvq.open(file, "w", **{"fps": FPS, "threads": 1, **options}) as video:
        for frame in frames:
            video.write(frame)
    return file.getvalue()


def counting(count, **options):
    return stream_of(map(numbered_frame, range(count)), **options)


def sweep(seconds, channels=2):
    """A rising tone in Opus: no two moments of it are alike."""
    times = np.arange(round(seconds * RATE)) / RATE
    tone = 0.4 * np.sin(2 * np.pi * (300 + 900 / seconds * times) * times)
    samples = np.tile(tone.astype(np.float32)[:, None], channels)
    track, packets = opus.encode([opus.Pcm(0, samples)], channels, 0)
    return track, [packet for packet in packets if packet]


def sounding(seconds, channels=2):
    """Numbered frames with `sweep`."""
    (track, packets), file = sweep(seconds, channels), io.BytesIO()
    encoder = hvq.Encoder(160, 96, keyframe_interval=FPS, threads=1)
    with PacketWriter(file, FPS, sound=track) as writer:
        for number in range(round(seconds * FPS)):
            writer.write_frame(encoder.encode(numbered_frame(number)))
            while packets and packets[0].position < (number + 1) * RATE / FPS:
                writer.write(packets.pop(0))
    return file.getvalue()


def load(tab, site, stream, **attributes):
    """Returns once the first picture, or an error, is on show."""
    site.files["clip.hvq"] = stream
    script = "await next(addPlayer(values[0]), 'loadeddata', 'error')"
    tab.run(script, {"src": "clip.hvq", **attributes})


def seek(tab, seconds):
    tab.run("video.currentTime = values[0]; await next(video, 'seeked')", seconds)


def image_in(data_url):
    with Image.open(io.BytesIO(base64.b64decode(data_url.partition(",")[2]))) as image:
        return np.asarray(image.convert("RGB"))


def on_show(tab):
    return image_in(tab.get("snapshot()"))


def number_on(tab):
    return number_in(on_show(tab))


def at_home(url):
    from measuring.browsers import HOME_NAME

    return url.replace("127.0.0.1", HOME_NAME)


@contextmanager
def filming(server, make=numbered_frame, sound=()):
    """Writes frames at their times, with any sound. Yields the list of numbers written."""
    written, packets, stop, began = [], list(sound), threading.Event(), time.monotonic()

    def film():
        while not stop.wait(max(0, began + len(written) / FPS - time.monotonic())):
            frame = make(len(written))
            frame.time = len(written) / FPS
            server.write(frame)
            written.append(len(written))
            while packets and packets[0].position < frame.time * RATE:
                server._write_sound(packets.pop(0))

    thread = threading.Thread(target=film)
    thread.start()
    try:
        yield written
    finally:
        stop.set()
        thread.join()
