"""Cases for the decoder, the container and the encoder.

Each returns if its input was taken, and raises HvqError if it was refused.
"""

import contextlib
import functools
import io
import zlib
from random import Random

import numpy as np

import hvqvideo as hvq
from hvqvideo.codec import header
from hvqvideo.container.reader import PacketReader
from hvqvideo.settings import FORMAT_VERSION, PRESETS
from hvqvideo.vq.codebook import Codebook, default_codebook, load_codebook

from .material import FRAMES, MODES, QPS, SIZES, Clip, encoded, make_frames, violent_frames
from .mutations import mutate, mutated_stream, recast, relinked

AWKWARD_SIZES = (1, 300), (2100, 2), (15, 17), (65, 63), (129, 97), (257, 130)
SMALL_AREA = 1 << 13
CODEBOOK_HEADER_BYTES = 5


def is_affordable(frame: bytes, clip: Clip, rng: Random) -> bool:
    """A mutated size is often huge, and valid. The larger it is, the more rarely it is decoded."""
    with contextlib.suppress(hvq.HvqError):
        if header.is_keyframe(frame):
            width, height, *_ = header.read_sequence(frame)
            area = max(width, 64) * max(height, 64)
            return rng.random() * area < SMALL_AREA + 2 * len(clip.first_luma)
    return True


class Frames:
    """The decoder is kept from case to case, none of which may spoil it for the next key frame."""

    def __init__(self, donors: list[Clip], threads: int) -> None:
        self._donors, self._decoder = donors, hvq.Decoder(threads=threads)

    def __call__(self, clip: Clip, rng: Random) -> None:
        decoder, key, place = self._decoder, clip.frames[0], rng.randrange(len(clip.frames))
        self._start(clip, place)
        # Another clip's frame is well formed, but for another size and step.
        donor = rng.choice(self._donors) if rng.random() < 0.1 else clip
        mutant = relinked(donor.frames[min(place, len(donor.frames) - 1)], donor.frames[0], key)
        mutant = recast(mutant, key, rng) if place and rng.random() < 0.3 else mutate(mutant, rng)
        if is_affordable(mutant, clip, rng):
            (decoder._pass_over if rng.random() < 0.1 else decoder.decode)(mutant)
            for frame in clip.frames[place + 1 : place + 3]:
                decoder.decode(relinked(frame, key, key if place else mutant))

    def _start(self, clip: Clip, place: int) -> None:
        try:
            first = self._decoder.decode(clip.frames[0])
            for frame in clip.frames[1:place]:
                self._decoder._decode(frame)
        except hvq.HvqError as error:
            raise AssertionError("an earlier case spoiled the decoder") from error
        assert first.planes[0].tobytes() == clip.first_luma, "an earlier case spoiled the decoder"


def container(clip: Clip, rng: Random) -> None:
    stream = mutated_stream(clip.packets, rng)
    packets = list(PacketReader(io.BytesIO(stream), warn=False).frames())
    if not all(is_affordable(packet.data, clip, rng) for packet in packets):
        return
    with hvq.open(io.BytesIO(stream), threads=1) as video:
        with contextlib.suppress(hvq.HvqError):
            video[rng.randrange(-FRAMES, 2 * FRAMES)], video.frame_at(rng.random() / 3)
        times = [frame.time for frame in video]
        assert times == sorted(set(times)) and len(times) <= len(packets) == len(video)
        assert video.damage or len(times) == len(packets), "frames were lost in silence"


def footage(clip: Clip, rng: Random) -> None:
    size = rng.choice(SIZES + AWKWARD_SIZES)
    frames = list(violent_frames(*size, np.random.default_rng(rng.getrandbits(32))))
    rate = rng.choice(({"qp": rng.choice(QPS)}, {"bitrate": rng.choice((1e4, 1e6))}))
    mode = rng.choice((*MODES, {"lookahead": rng.randint(1, 40)}))
    try:
        packets = encoded(frames, preset=rng.choice(PRESETS), **rate, **mode)
        assert len(list(map(hvq.Decoder(threads=1).decode, packets))) == len(frames)
    except hvq.HvqError as error:
        raise AssertionError("good footage was refused") from error


@functools.cache
def codebook_file(version: int, decoder_only: bool) -> tuple[bytes, bytes]:
    """The file, and what it unpacks to."""
    file = default_codebook(version).to_bytes(decoder_only=decoder_only)
    return file, zlib.decompress(file[CODEBOOK_HEADER_BYTES:])


def codebook(clip: Clip, rng: Random) -> None:
    file, content = codebook_file(rng.randint(1, FORMAT_VERSION), rng.random() < 0.8)
    if rng.random() < 0.1:
        file = mutate(file, rng)
    else:
        changed = mutate(content, rng)
        if rng.random() < 0.7:  # at its old length, or little but the length check is tried
            changed = changed[: len(content)] + content[len(changed) :]
        file = file[:CODEBOOK_HEADER_BYTES] + zlib.compress(changed, 0)
    use_codebook(Codebook.from_bytes(file), clip, rng)


def use_codebook(codebook: Codebook, clip: Clip, rng: Random) -> None:
    decoder = hvq.Decoder(threads=1, codebook=codebook)
    sequence = header.read_sequence(clip.frames[0])
    identity = load_codebook(codebook, sequence.version).identity
    key = clip.frames[0].replace(sequence.codebook, identity, 1)
    for frame in key, *clip.frames[1:]:
        decoder.decode(relinked(frame, clip.frames[0], key))
    if codebook.tables is not None:
        options = {"qp": rng.choice(QPS), "preset": rng.choice(PRESETS), "codebook": codebook}
        encoded(make_frames(32, 32, np.random.default_rng(0)), **options, **rng.choice(MODES))
