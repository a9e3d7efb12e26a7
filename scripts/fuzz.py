"""Feeds mutated frames, streams and codebook files to the parsers, with every access checked.

    python scripts/fuzz.py --cases 1000000

A case fails if it crashes, hangs, raises anything but HvqError, or spoils the decoder for the next
key frame. Checksums are made good, so that mutations reach the entropy decoder. A seed and a number
fix each case: `--first N --cases 1` runs one again.
"""

import argparse
import contextlib
import io
import itertools
import multiprocessing
import os
import random
import sys
import time
import traceback
import warnings
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np

import hvqvideo as hvq
from hvqvideo.codec import header
from hvqvideo.container import syntax
from hvqvideo.container.muxer import Muxer
from hvqvideo.container.packets import SoundPacket, SoundTrack
from hvqvideo.container.reader import PacketReader
from hvqvideo.settings import PRESETS, thread_count
from hvqvideo.vq.codebook import Codebook, default_codebook

SIZES = (1, 1), (7, 5), (16, 16), (33, 18), (40, 40), (70, 9), (24, 66)
QPS = 0, 22, 38, 51
SLICED_SIZE = 64, 1088  # tall enough to be coded in several slices
FRAMES = 4
CASES_PER_CLIP = 100  # in a row, since a change of size costs the decoder more than a frame does
SMALL_AREA = 1 << 14
OPUS_HEAD = b"OpusHead\x01\x02\x38\x01\x80\xbb\0\0\0\0\0"
CODEBOOK_HEADER_BYTES = 5
EDGE_BYTES = 0, 1, 0x7F, 0x80, 0xFE, 0xFF
EDGE_NUMBERS = 0, 1, 8192, 8193, 1 << 20, 1 << 28, 1 << 32, 1 << 62, (1 << 63) - 1
WARMING_UP = -1
COMPILE_SECONDS = 900


class Clip(NamedTuple):
    frames: list[bytes]  # a key frame, and those predicted from it
    first_luma: bytes
    packets: list[tuple[int, bytes]]  # kind and payload, of a stream that holds the frames twice


def make_frames(width, height, rng):
    """A moving picture with smooth, flat and noisy parts, to call on every kind of block."""
    rows, columns = np.mgrid[: height + 3 * FRAMES, : width + 3 * FRAMES]
    scene = 128 + 100 * np.sin(rows / 5 + columns / 11) * (columns % 48 < 32)
    scene = np.where(rows % 40 < 8, rng.integers(0, 256, scene.shape), scene).astype(np.uint8)
    for step in range(FRAMES):
        luma = scene[step : step + height, 3 * step : 3 * step + width].copy()
        luma[: 4 * step, : 4 * step] = 60 * step
        yield hvq.Frame.from_planes(luma, luma[::2, ::2].copy(), 255 - luma[::2, ::2])


def make_clip(size, qp, preset, threads=1):
    encoder = hvq.Encoder(*size, qp=qp, preset=preset, threads=threads)
    frames = [encoder.encode(frame) for frame in make_frames(*size, np.random.default_rng(qp))]
    frames[1:] = itertools.takewhile(lambda data: not header.is_keyframe(data), frames[1:])
    muxer = Muxer(25, sound=SoundTrack(OPUS_HEAD, 0))
    stream = muxer.header
    for number, data in enumerate(frames * 2):
        stream += muxer.frame(data) + muxer.sound(SoundPacket(b"\xfc", 1920 * number, 960))
    stream += muxer.end()
    cursor, chain, packets = syntax.Cursor(stream, len(syntax.SIGNATURE)), 0, []
    while cursor.position < len(stream):
        kind, payload, chain = cursor.packet(chain)
        packets.append((kind, payload))
    return Clip(frames, hvq.Decoder().decode(frames[0]).planes[0].tobytes(), packets)


def make_clips():
    small = [make_clip(size, qp, preset) for size in SIZES for qp in QPS for preset in PRESETS]
    return [*small, make_clip(SLICED_SIZE, 38, "live", threads=4)]


def mutate(data, rng):
    """One or a few edits. A third fall near the start, where the headers are."""
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        at = rng.randrange(min(len(data), rng.choice((24, len(data), len(data)))) or 1)
        length = rng.choice((1, 2, 4, 16, 64))
        match rng.randrange(10):
            case 0 | 1 | 2 if data:
                data[at] ^= 1 << rng.randrange(8)
            case 3:
                data[at : at + length] = bytes([rng.choice(EDGE_BYTES)]) * length
            case 4:
                data[at : at + 1] = syntax.unsigned(rng.choice(EDGE_NUMBERS))
            case 5:
                del data[at : rng.choice((at + length, len(data)))]
            case 6:
                data[at:at] = rng.randbytes(length)
            case 7:
                data[at:] = rng.choice((b"\0", b"\xff", rng.randbytes(64))) * length * 4
            case _:
                data[at : at + length] = rng.randbytes(length)
    return bytes(data)


def relinked(frame, old_key, new_key):
    """A predicted frame names its key frame by a checksum, which is made good here."""
    if header.is_keyframe(frame):
        return frame
    link, quantiser, end = header.read_predicted(frame)
    link += header.first_link(new_key) - header.first_link(old_key)
    return header.write_predicted(link & header.LINK_MASK, quantiser) + frame[end:]


def is_affordable(frame, rng):
    """A mutated size is often huge, and valid. The larger it is, the more rarely it is decoded."""
    with contextlib.suppress(hvq.HvqError):
        if header.is_keyframe(frame):
            sequence = header.read_sequence(frame)
            area = sequence.width * sequence.height
            return sequence[:2] == SLICED_SIZE or rng.random() * area < SMALL_AREA
    return True


class Fuzzer:
    """Each target returns if its input was taken, and raises HvqError if it was refused."""

    def __init__(self, clips, encode):
        self.clips, self.encode = clips, encode
        self.decoders = hvq.Decoder(threads=1), hvq.Decoder(threads=2)
        files = [default_codebook().to_bytes(decoder_only=only) for only in (True, False)]
        self.codebooks = [(file, zlib.decompress(file[CODEBOOK_HEADER_BYTES:])) for file in files]

    def warm_up(self):
        for frame in self.clips[-1].frames:
            self.decoders[1].decode(frame)
        self.use_codebook(default_codebook(), self.clips[0], random.Random(0))

    def run(self, seed, number):
        rng = random.Random(seed << 40 | number)
        (target,) = rng.choices((self.frame, self.container, self.codebook), (94, 5, 1))
        try:
            target(self.clips[number // CASES_PER_CLIP % len(self.clips)], rng)
        except hvq.HvqError:
            return target.__name__, "refused"
        return target.__name__, "taken"

    def frame(self, clip, rng):
        decoder, place = self.decoders[rng.random() < 0.1], rng.randrange(len(clip.frames))
        try:
            first = decoder.decode(clip.frames[0])
        except hvq.HvqError as error:
            raise AssertionError("an earlier case spoiled the decoder") from error
        assert first.planes[0].tobytes() == clip.first_luma, "an earlier case spoiled the decoder"
        for frame in clip.frames[1:place]:
            decoder.decode(frame)
        # Another clip's frame is well formed, but for another size and step.
        donor = rng.choice(self.clips) if rng.random() < 0.1 else clip
        key, original = clip.frames[0], donor.frames[min(place, len(donor.frames) - 1)]
        mutant = mutate(relinked(original, donor.frames[0], key), rng)
        if is_affordable(mutant, rng):
            decoder.decode(mutant)
            for frame in clip.frames[place + 1 : place + 2]:
                decoder.decode(relinked(frame, key, key if place else mutant))

    def container(self, clip, rng):
        packets = list(clip.packets)
        for _ in range(rng.choice((1, 1, 2, 4))):
            at = rng.randrange(len(packets))
            kind, payload = packets[at]
            packets[at : at + 1] = rng.choice(
                [[(kind, mutate(payload, rng))]] * 4
                + [[(rng.randrange(16), payload)], [], [packets[at], rng.choice(packets)]]
            )
        stream, chain = syntax.SIGNATURE, 0
        for kind, payload in packets:
            packet, chain = syntax.seal(kind, payload, chain)
            stream += packet
        self.read(mutate(stream, rng) if rng.random() < 0.3 else stream, rng)

    def read(self, stream, rng):
        packets = list(PacketReader(io.BytesIO(stream), warn=False).frames())
        if not all(is_affordable(packet.data, rng) for packet in packets):
            return
        with hvq.open(io.BytesIO(stream), threads=1) as video:
            with contextlib.suppress(hvq.HvqError):
                video[rng.randrange(-FRAMES, 2 * FRAMES)], video.frame_at(rng.random() / 3)
            times = [frame.time for frame in video]
            assert times == sorted(set(times)) and len(times) <= len(packets) == len(video)
            assert video.damage or len(times) == len(packets), "frames were lost in silence"

    def codebook(self, clip, rng):
        file, content = self.codebooks[rng.random() < 0.2]
        if rng.random() < 0.1:
            file = mutate(file, rng)
        else:
            changed = mutate(content, rng)
            if rng.random() < 0.7:  # at its old length, or little but the length check is tried
                changed = changed[: len(content)] + content[len(changed) :]
            file = file[:CODEBOOK_HEADER_BYTES] + zlib.compress(changed, 0)
        self.use_codebook(Codebook.from_bytes(file), clip, rng)

    def use_codebook(self, codebook, clip, rng):
        decoder = hvq.Decoder(threads=1, codebook=codebook)
        key = clip.frames[0].replace(default_codebook().identity, codebook.identity, 1)
        for frame in key, *clip.frames[1:]:
            decoder.decode(relinked(frame, clip.frames[0], key))
        if self.encode and codebook.tables is not None:
            options = {"qp": rng.choice(QPS), "preset": rng.choice(PRESETS), "codebook": codebook}
            encoder = hvq.Encoder(32, 32, threads=1, **options)
            for frame in make_frames(32, 32, np.random.default_rng(0)):
                encoder.encode(frame)


def work(clips, arguments, numbers, current, results):
    """One process's share. `current` tells the watcher which case is running."""
    warnings.simplefilter("ignore", hvq.HvqWarning)
    fuzzer, tally = Fuzzer(clips, arguments.encoder), Counter()
    fuzzer.warm_up()
    for number in numbers:
        current.value = number
        try:
            tally[fuzzer.run(arguments.seed, number)] += 1
        except Exception:
            traceback.print_exc()
            sys.exit(1)
    results.put(tally)


def watch(workers, patience):
    """Waits for (process, current case) pairs. Returns a line on the first that fails, or None."""
    seen = {process: (WARMING_UP, time.monotonic()) for process, _ in workers}
    while True:
        codes = [process.exitcode for process, _ in workers]
        for (process, current), code in zip(workers, codes, strict=True):
            number, now = current.value, time.monotonic()
            limit = COMPILE_SECONDS if number == WARMING_UP else patience
            if code:
                return f"case {number} {'failed' if code > 0 else f'crashed with signal {-code}'}"
            if number != seen[process][0]:
                seen[process] = number, now
            elif code is None and now > seen[process][1] + limit:
                return f"case {number} hangs"
        if None not in codes:
            return None
        time.sleep(0.1)


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--jobs", type=int, default=thread_count(None))
    parser.add_argument("--patience", type=float, default=60, help="seconds that count as a hang")
    parser.add_argument(
        "--encoder",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="also encode with mutated codebooks, which takes longer to compile",
    )
    return parser.parse_args()


def main():
    arguments, clips, start = parse_arguments(), make_clips(), time.monotonic()
    os.environ["HVQ_CHECK_BOUNDS"] = "1"  # for the workers, which import everything anew
    context = multiprocessing.get_context("spawn")
    numbers = range(arguments.first, arguments.first + arguments.cases)
    results, workers = context.SimpleQueue(), []
    for job in range(min(arguments.jobs, arguments.cases)):
        current = context.Value("q", WARMING_UP, lock=False)
        share = clips, arguments, numbers[job :: arguments.jobs], current, results
        workers.append((context.Process(target=work, args=share, daemon=True), current))
        workers[-1][0].start()
    if failure := watch(workers, arguments.patience):
        return f"seed {arguments.seed}: {failure}"
    tally = sum((results.get() for _ in workers), Counter())
    for target in "frame", "container", "codebook":
        print(f"{target}: {tally[target, 'taken']} taken, {tally[target, 'refused']} refused")
    print(f"{tally.total()} cases in {time.monotonic() - start:.0f} s, and none failed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
