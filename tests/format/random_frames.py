"""Writes valid frames of random choices, which reach what no encoder would write.

The reference decoder is given symbols that are chosen, and range coded, as it asks for them.
"""

import io
import itertools
import random
import struct
import zlib
from typing import NamedTuple

from reference import symbols
from reference.frames import FrameDecoder

from hvqvideo.container.syntax import unsigned


def falling(ratio):
    return [ratio**s for s in range(16)]


# A style gives the weights of the 16 symbols, by the first context of each group.
EVEN = [1] * 16
MILD = {  # seldom saturates a sample, which would hide a decoder's mistakes
    symbols.MODE: [*[1] * 8, 4, 2, 3, 8, 0, 0, 0, 0],
    symbols.KEY_MODE: [3, 2, *[0] * 14],
    symbols.DIRECTION: EVEN,
    symbols.MOTION: [*[1] * 7, *[0] * 9],
    symbols.NODE: [2, *falling(0.9)[:14], 4],
    symbols.BRIGHTNESS: falling(0.6),
    symbols.COUNT: falling(0.4),
    symbols.STAGE: EVEN,
    symbols.CONTRAST: falling(0.65),
    symbols.INDEX: EVEN,
    symbols.STRENGTH: EVEN,
}
SPARSE = MILD | {symbols.NODE: [8, *falling(0.9)[:14], 2]}
LARGE = SPARSE | {
    symbols.MODE: [*[1] * 10, 6, 3, 0, 0, 0, 0],
    symbols.KEY_MODE: [6, 1, *[0] * 14],
}
FAR = SPARSE | {symbols.MOTION: [*[1] * 15, 6]}
WRAPPING = SPARSE | {
    symbols.MODE: [*[1] * 8, 12, 0, 0, 20, 0, 0, 0, 0],
    symbols.MOTION: [4, 2, 2, *[0] * 12, 2],
}
EXTREME = MILD | {
    symbols.BRIGHTNESS: EVEN,
    symbols.COUNT: EVEN,
    symbols.CONTRAST: [*[1] * 15, 4],
}
EMPTY = {group: [1, *[0] * 15] for group in MILD}  # which takes no bytes


class Chooser(symbols.Symbols):
    def __init__(self, odds, style, rng):
        super().__init__(b"", odds)
        self.style, self.rng, self.low = style, rng, 0

    def narrow(self, start, size):
        self.low, self.range = self.low + start, size
        while self.range < 2**24:
            self.low, self.range, self.position = self.low << 8, self.range << 8, self.position + 1

    def bits(self, n):
        v, unit = self.rng.randrange(2**n), self.range >> n
        if n == 15 and self.rng.random() < 0.5:
            v |= 2**15 - 4  # next to the greatest value
        self.narrow(v * unit, unit)
        return v

    def symbol(self, context, valid=symbols.ANY):
        weights = self.style[max(group for group in self.style if group <= context)]
        (s,) = self.rng.choices(valid, [weights[s] for s in valid])
        self.narrow(*symbols.interval(self.odds[context], s, self.range >> 15))
        symbols.adapt(self.odds[context], s)
        return s

    def finish(self):
        """The slice's bytes, less up to four of the zeros at their end."""
        grid = 2**32 if -self.low % 2**32 < self.range else 2**24
        code = self.low + -self.low % grid
        data = code.to_bytes(self.position, "big") if code else b""
        return data[:-4] + data[-4:].removesuffix(bytes(self.low % 5))


class Header(NamedTuple):
    width: int
    height: int
    slices: int = 1
    chroma_offset: int = 0
    bt709: bool = False
    full_range: bool = False
    aspect: tuple = ()

    def pack(self, q, identity):
        flags = self.slices - 1 | self.bt709 << 4 | self.full_range << 5 | bool(self.aspect) << 6
        fields = 129, q, self.width, self.height, self.chroma_offset, flags, identity
        return struct.pack(">BBHHbB4s" + "H" * len(self.aspect), *fields, *self.aspect)


class RandomFrames:
    """`codebook` is the content of a codebook file, or None for the default."""

    def __init__(self, seed, codebook=None):
        self.rng, self.decoder = random.Random(seed), FrameDecoder()
        if codebook:
            self.decoder.add_codebook(codebook)
        self.identity = list(self.decoder.codebooks)[-1]

    def run(self, header, quantisers, *styles):
        """A key frame and predicted ones, one for each quantiser. Slices take styles in turn."""
        head, styles = header.pack(quantisers[0], self.identity), itertools.cycle(styles)
        self.decoder.key_header(io.BytesIO(head))
        frames = [head + self.slices(quantisers[0], styles)]
        for n, q in enumerate(quantisers[1:], start=1):
            head = struct.pack(">HB", (zlib.crc32(frames[0]) + n) % 2**15, q)
            frames.append(head + self.slices(q, styles))
        return frames

    def slices(self, q, styles):
        choosers = [Chooser(odds, next(styles), self.rng) for odds in self.decoder.odds]
        total = -(-self.decoder.height // 64)
        seams = sorted(self.rng.sample(range(1, total), len(choosers) - 1))
        rows = [end - start for start, end in itertools.pairwise([0, *seams, total])]
        self.decoder.picture(q, list(zip(rows, choosers, strict=True)))
        parts = [chooser.finish() for chooser in choosers]
        table = [bytes([n]) + unsigned(len(part)) for n, part in zip(rows, parts, strict=True)]
        return b"".join(table[:-1] + parts)
