"""Good footage and streams, for the mutations to start from."""

import io
import itertools
import random
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hvqvideo as hvq
from hvqvideo.codec import header
from hvqvideo.container import syntax
from hvqvideo.container.metadata import NO_METADATA, Chapter, Metadata
from hvqvideo.container.muxer import Muxer
from hvqvideo.container.packets import SoundPacket, SoundTrack
from hvqvideo.container.reader import PacketReader
from hvqvideo.settings import PRESETS
from hvqvideo.vq.codebook import shipped_codebook

SIZES = (1, 1), (7, 5), (16, 16), (33, 18), (40, 40), (70, 9), (24, 66)
SLICED_SIZE = 1760, 512  # large enough to be coded in several slices
QPS = 0, 22, 38, 51
MODES: tuple[dict[str, Any], ...] = {"format_version": 1}, {}, {"lookahead": 16}
FRAMES = 6
CONFORMANCE_STREAMS = Path(__file__).parents[2] / "tests" / "format" / "streams"
LONGEST_SIDE = 300  # of those that are used
OPUS_HEAD = b"OpusHead\x01\x02\x38\x01\x80\xbb\0\0\0\0\0"
METADATA = Metadata("Été", datetime(2001, 2, 3, tzinfo=UTC), (Chapter(0, 0.2, "one"),))

Packet = tuple[int, bytes]  # kind and payload


class Clip(NamedTuple):
    frames: list[bytes]  # a key frame, and those predicted from it
    first_luma: bytes
    packets: list[Packet]  # of a stream that holds the frames twice


def make_frames(width: int, height: int, rng: np.random.Generator) -> Iterator[hvq.Frame]:
    """A moving picture with smooth, flat and noisy parts, to call on every kind of block."""
    rows, columns = np.mgrid[: height + 3 * FRAMES, : width + 3 * FRAMES]
    scene = 128 + 100 * np.sin(rows / 5 + columns / 11) * (columns % 48 < 32)
    scene = np.where(rows % 40 < 8, rng.integers(0, 256, scene.shape), scene).astype(np.uint8)
    for step in range(FRAMES):
        luma = scene[step : step + height, 3 * step : 3 * step + width].copy()
        luma[: 4 * step, : 4 * step] = 50 * step
        yield hvq.Frame.from_planes(luma, luma[::2, ::2].copy(), 255 - luma[::2, ::2])


def violent_frames(width: int, height: int, rng: np.random.Generator) -> Iterator[hvq.Frame]:
    """A rough scene that is seen from a point that leaps, speeds up, and now and then stops."""
    scene = rng.integers(0, 256, (40, 40), np.uint8).repeat(rng.integers(1, 30), 0).repeat(9, 1)
    place, speed = np.zeros((2, 2), int)
    for _ in range(rng.integers(1, 40)):
        speed = speed * (rng.random() < 0.8) + rng.integers(-1, 2, 2) * rng.choice((1, 20, 250))
        place = place + speed
        rows, columns = np.ogrid[:height, :width]
        luma = scene[(rows + place[0]) % len(scene), (columns + place[1]) % scene.shape[1]]
        yield hvq.Frame.from_planes(luma, luma[::2, ::2].copy(), 255 - luma[::2, ::2])


def encoded(frames: Iterable[hvq.Frame], **options: Any) -> list[bytes]:
    file = io.BytesIO()
    with hvq.open(file, "w", threads=1, **options) as video:
        for frame in frames:
            video.write(frame)
    return [packet.data for packet in PacketReader(io.BytesIO(file.getvalue())).frames()]


def make_clip(size: tuple[int, int], qp: int, preset: str, mode: dict[str, Any]) -> Clip:
    frames = encoded(make_frames(*size, np.random.default_rng(qp)), qp=qp, preset=preset, **mode)
    return clip_of(frames)


def clip_of(frames: list[bytes]) -> Clip:
    """Of the frames up to the second key frame."""
    frames[1:] = itertools.takewhile(lambda data: not header.is_keyframe(data), frames[1:])
    version = header.read_sequence(frames[0]).version
    metadata = METADATA if version > 1 else NO_METADATA
    muxer = Muxer(25, sound=SoundTrack(OPUS_HEAD, 0), version=version, metadata=metadata)
    stream = muxer.header
    for number, data in enumerate(frames * 2):
        stream += muxer.frame(data) + muxer.sound(SoundPacket(b"\xfc", 1920 * number, 960))
    stream += muxer.end()
    cursor, chain, packets = syntax.Cursor(stream, len(syntax.SIGNATURE)), 0, []
    while cursor.position < len(stream):
        kind, payload, chain = cursor.packet(chain)
        packets.append((kind, payload))
    return Clip(frames, hvq.Decoder().decode(frames[0]).planes[0].tobytes(), packets)


def conformance_clips() -> Iterator[Clip]:
    """These are valid, yet leave motions and references in states that no encoder would."""
    for path in sorted(CONFORMANCE_STREAMS.glob("*.hvq")):
        with PacketReader(path) as reader:
            frames = [packet.data for packet in reader.frames()]
        for start in (n for n, frame in enumerate(frames) if header.is_keyframe(frame)):
            sequence = header.read_sequence(frames[start])
            if shipped_codebook(sequence.codebook) and max(sequence[:2]) <= LONGEST_SIDE:
                yield clip_of(frames[start : start + FRAMES])


def small_clips() -> list[Clip]:
    """In a mixed order, so that a short run meets every sort."""
    recipes = list(itertools.product(SIZES, QPS, PRESETS, MODES))
    clips = [*(make_clip(*recipe) for recipe in recipes), *conformance_clips()]
    random.Random(0).shuffle(clips)
    return clips


def sliced_clips() -> list[Clip]:
    return [make_clip(SLICED_SIZE, 38, "live", mode) for mode in MODES]
