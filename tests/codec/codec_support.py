"""Pictures to code, and a round trip that holds the decoder to the encoder's reconstruction."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hvqvideo import Decoder, Encoder, Frame
from hvqvideo.codec.header import HIDDEN, LINK_BYTES, REPEAT, is_keyframe
from hvqvideo.container.syntax import Cursor
from hvqvideo.encoder.ahead import AheadEncoder
from hvqvideo.settings import Settings

PRESETS = ("live", "balanced", "best")
CONTENTS = ("noise", "extremes", "flashes", "drift", "stripes")


class Trip(NamedTuple):
    frames: list
    packets: list
    decoded: list

    @property
    def size(self):
        return sum(map(len, self.packets))

    def psnr(self, plane=0):
        pairs = zip(self.frames, self.decoded, strict=True)
        errors = [np.mean((a.planes[plane] - b.planes[plane].astype(int)) ** 2) for a, b in pairs]
        return 10 * math.log10(255**2 / np.mean(errors)) if any(errors) else math.inf


def same_planes(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def encode(frames, **options):
    encoder = Encoder(frames[0].width, frames[0].height, **options)
    return [encoder.encode(frame) for frame in frames]


def round_trip(frames, **options):
    encoder = Encoder(frames[0].width, frames[0].height, **options)
    decoder = Decoder(threads=options.get("threads"), codebook=options.get("codebook"))
    trip = Trip(frames, [], [])
    for number, frame in enumerate(frames):
        trip.packets.append(encoder.encode(frame))
        trip.decoded.append(decoder.decode(trip.packets[-1]))
        planes = trip.decoded[-1].planes
        assert [plane.shape for plane in planes] == [plane.shape for plane in frame.planes]
        assert same_planes(planes, encoder._coder.target.planes()), f"frame {number}"
    return trip


def trip_ahead(frames, overlap=False, extent=None, **options):
    """`round_trip` with look-ahead."""
    settings = Settings(**{"lookahead": 64} | options)
    encoder = AheadEncoder(frames[0].width, frames[0].height, settings, overlap, extent)
    coder, keep, shown = encoder._coder, encoder._coder.keep, {}

    def keep_and_copy(data):
        role, packet = coder.shot.role, keep(data)
        buffer = coder.canvas.in_slot(role.slot) if role.kind == REPEAT else coder.target
        shown[id(packet)] = packet, [plane.copy() for plane in buffer.planes()]
        return packet

    coder.keep = keep_and_copy
    packets = [packet for frame in frames for packet in encoder.push(frame)] + encoder.finish()
    decoder = Decoder(threads=settings.threads, codebook=settings.codebook)
    trip = Trip(frames, packets, list(map(decoder.decode, packets)))
    assert len(packets) == len(frames)
    for number, (packet, frame) in enumerate(zip(packets, trip.decoded, strict=True)):
        assert same_planes(frame.planes, shown[id(packet)][1]), f"frame {number}"
    return trip


def hidden_count(packet):
    """Of a frame of format 2."""
    cursor, count = Cursor(packet, LINK_BYTES), 0
    while not is_keyframe(packet) and packet[cursor.position] >> 6 == HIDDEN:
        cursor.position += 4
        length = cursor.unsigned()
        cursor.position, count = cursor.position + length, count + 1
    return count


def keyframes(packets):
    return [number for number, packet in enumerate(packets) if is_keyframe(packet)]


def tinted(luma):
    """A frame whose chroma has the same pattern as its luma."""
    return Frame.from_planes(luma, luma[::2, ::2], 255 - luma[::2, ::2])


def made_up(content, width, height, count=3, seed=0):
    rng, shape = np.random.default_rng(seed), (count, height, width)
    time, y, x = np.ogrid[:count, :height, :width]
    if content == "noise":
        lumas = rng.integers(0, 256, shape)
    elif content == "extremes":
        lumas = 255 * rng.integers(0, 2, shape)
    elif content == "flashes":
        lumas = np.broadcast_to(255 * (time % 2), shape)
    else:
        across, down = rng.uniform(-12, 12, 2)
        waves = np.sin((x + across * time) / 7) + np.sin((y + down * time + x / 3) / 5)
        lumas = 128 + 60 * waves if content == "drift" else 255 * (waves > 0)
    return [tinted(luma.astype(np.uint8)) for luma in lumas]


def page(width, height):
    """Lines of black letters on white, no two alike."""
    rng, image = np.random.default_rng(0), Image.new("L", (width, height), 235)
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    for top in range(0, height, 18):
        line = "".join(rng.choice(list("etaoinshrdlucmfwypHVQ.,    "), width // 6))
        draw.text((4, top), line, 16, font)
    return np.asarray(image)


def scrolling_text(count, across, down, width=480, height=320):
    whole = page(width + count * abs(across), height + count * abs(down))
    whole = whole[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1]
    grey = np.full((height // 2, width // 2), 128, np.uint8)
    views = [whole[n * abs(down) :, n * abs(across) :][:height, :width] for n in range(count)]
    views = [view[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1] for view in views]
    return [Frame.from_planes(view, grey, grey) for view in views]
