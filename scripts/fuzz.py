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
from hvqvideo.settings import FORMAT_VERSION, PRESETS, thread_count
from hvqvideo.vq.codebook import Codebook, default_codebook, load_codebook

SIZES = (1, 1), (7, 5), (16, 16), (33, 18), (40, 40), (70, 9), (24, 66)
AWKWARD_SIZES = (1, 300), (2100, 2), (15, 17), (65, 63), (129, 97), (257, 130)
QPS = 0, 22, 38, 51
MODES = {"format_version": 1}, {}, {"lookahead": 16}
SLICED_SIZE = 1760, 512  # large enough to be coded in several slices
FRAMES = 6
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


def violent_frames(width, height, rng):
    """A rough scene that is seen from a point that leaps, speeds up, and now and then stops."""
    scene = rng.integers(0, 256, (40, 40), np.uint8).repeat(rng.integers(1, 30), 0).repeat(9, 1)
    place, speed = np.zeros((2, 2), int)
    for _ in range(rng.integers(1, 40)):
        speed = speed * (rng.random() < 0.8) + rng.integers(-1, 2, 2) * rng.choice((1, 20, 250))
        place = place + speed
        rows, columns = np.ogrid[:height, :width]
        luma = scene[(rows + place[0]) % len(scene), (columns + place[1]) % scene.shape[1]]
        yield hvq.Frame.from_planes(luma, luma[::2, ::2].copy(), 255 - luma[::2, ::2])


def encoded(frames, **options):
    file = io.BytesIO()
    with hvq.open(file, "w", threads=1, **options) as video:
        for frame in frames:
            video.write(frame)
    return [packet.data for packet in PacketReader(io.BytesIO(file.getvalue())).frames()]


def make_clip(size, qp, preset, mode):
    frames = encoded(make_frames(*size, np.random.default_rng(qp)), qp=qp, preset=preset, **mode)
    frames[1:] = itertools.takewhile(lambda data: not header.is_keyframe(data), frames[1:])
    muxer = Muxer(
        25, sound=SoundTrack(OPUS_HEAD, 0), version=header.read_sequence(frames[0]).version
    )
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
    """In a mixed order, so that a short run meets every sort."""
    recipes = list(itertools.product(SIZES, QPS, PRESETS, MODES))
    random.Random(0).shuffle(recipes)
    sliced = [(SLICED_SIZE, 38, "live", mode) for mode in MODES]
    return [make_clip(*recipe) for recipe in sliced + recipes]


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
    link = int.from_bytes(frame[: header.LINK_BYTES])
    link += header.first_link(new_key) - header.first_link(old_key)
    return (link & header.LINK_MASK).to_bytes(header.LINK_BYTES) + frame[header.LINK_BYTES :]


def recast(frame, rng):
    """A predicted frame's slices under other headers, after any number of hidden pictures."""
    link, rest = frame[: header.LINK_BYTES], frame[header.LINK_BYTES + rng.choice((2, 3)) :]
    kinds = [header.HIDDEN] * rng.choice((0, 0, 1, 2, header.MAX_HIDDEN, header.MAX_HIDDEN + 1))
    for kind in *kinds, rng.choice((header.PLAIN, header.SHOWN, header.SHOWN, header.REPEAT)):
        slots = rng.choices(range(header.SLOTS + 1), [8] * header.SLOTS + [1], k=3)
        role = header.Role(
            kind, *slots, rng.randrange(4), rng.random() < 0.5, rng.choice(EDGE_BYTES)
        )
        if kind == header.REPEAT:
            return link + header.write_role(header.Role(kind, role.slot), 0, FORMAT_VERSION)
        slices = rng.choice((rest, b"", b""))
        link += header.write_role(role, rng.randrange(256), FORMAT_VERSION)
        link += header.write_length(len(slices)) * (kind == header.HIDDEN) + slices
    return link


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
        books = map(default_codebook, range(1, FORMAT_VERSION + 1))
        files = [book.to_bytes(decoder_only=only) for book in books for only in (True, False)]
        self.codebooks = [(file, zlib.decompress(file[CODEBOOK_HEADER_BYTES:])) for file in files]

    def warm_up(self):
        for frame in self.clips[0].frames:
            self.decoders[1].decode(frame)
        for mode in MODES if self.encode else ():
            encoded(make_frames(32, 32, np.random.default_rng(0)), **mode)

    def run(self, seed, number):
        rng = random.Random(seed << 40 | number)
        targets = self.frame, self.container, self.codebook, self.footage
        (target,) = rng.choices(targets, (94, 5, 1, self.encode))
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
        mutant = relinked(original, donor.frames[0], key)
        mutant = (recast if place and rng.random() < 0.2 else mutate)(mutant, rng)
        if is_affordable(mutant, rng):
            (decoder._pass_over if rng.random() < 0.1 else decoder.decode)(mutant)
            for frame in clip.frames[place + 1 : place + 3]:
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

    def footage(self, clip, rng):
        size = rng.choice(SIZES + AWKWARD_SIZES)
        frames = list(violent_frames(*size, np.random.default_rng(rng.getrandbits(32))))
        rate = rng.choice(({"qp": rng.choice(QPS)}, {"bitrate": rng.choice((1e4, 1e6))}))
        mode = rng.choice((*MODES, {"lookahead": rng.randint(1, 40)}))
        try:
            packets = encoded(frames, preset=rng.choice(PRESETS), **rate, **mode)
            assert len(list(map(self.decoders[0].decode, packets))) == len(frames)
        except hvq.HvqError as error:
            raise AssertionError("good footage was refused") from error

    def codebook(self, clip, rng):
        file, content = rng.choices(self.codebooks, (4, 1) * FORMAT_VERSION)[0]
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
        sequence = header.read_sequence(clip.frames[0])
        identity = load_codebook(codebook, sequence.version).identity
        key = clip.frames[0].replace(sequence.codebook, identity, 1)
        for frame in key, *clip.frames[1:]:
            decoder.decode(relinked(frame, clip.frames[0], key))
        if self.encode and codebook.tables is not None:
            options = {"qp": rng.choice(QPS), "preset": rng.choice(PRESETS), "codebook": codebook}
            encoded(make_frames(32, 32, np.random.default_rng(0)), **options, **rng.choice(MODES))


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
        help="also encode violent motion and with mutated codebooks; takes longer to compile",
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
    print(f"footage: {tally['footage', 'taken']} encoded")
    print(f"{tally.total()} cases in {time.monotonic() - start:.0f} s, and none failed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
