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
from reference.codebook import DEFAULT_FILES, Codebook
from reference.frames import FrameDecoder
from reference.headers import HIDDEN, PLAIN, REPEAT, SHOWN, PictureHeader

from hvqvideo.container.syntax import unsigned


def falling(ratio):
    return [ratio**s for s in range(16)]


# A style gives the weights of the 16 symbols, for each group of contexts.
EVEN = [1] * 16
MILD = {  # seldom saturates a sample, which would hide a decoder's mistakes
    "MODE": [*[1] * 8, 4, 2, 3, 8, 0, 0, 0, 0],
    "KEY_MODE": [3, 2, *[0] * 14],
    "DIRECTION": EVEN,
    "MOTION": [*[1] * 7, *[0] * 9],
    "NODE": [2, *falling(0.9)[:14], 4],
    "BRIGHTNESS": falling(0.6),
    "COUNT": falling(0.4),
    "STAGE": EVEN,
    "CONTRAST": falling(0.65),
    "INDEX": EVEN,
    "STRENGTH": EVEN,
    "LEVEL": EVEN,
    "USE": [1, 1, 2, *[0] * 13],
    "SECOND_MOTION": [*[1] * 6, *[0] * 10],
    "FINISH": EVEN,
    "PAIR": [6, *[1] * 15],
    "REST": falling(0.3),
}
SPARSE = MILD | {"NODE": [8, *falling(0.9)[:14], 2]}
LARGE = SPARSE | {
    "MODE": [*[1] * 10, 6, 3, 0, 0, 0, 0],
    "KEY_MODE": [6, 1, *[0] * 14],
}
FAR = SPARSE | {"MOTION": [*[1] * 15, 6]}
WRAPPING = SPARSE | {
    "MODE": [*[1] * 8, 12, 0, 0, 20, 0, 0, 0, 0],
    "MOTION": [4, 2, 2, *[0] * 12, 2],
}
EXTREME = MILD | {
    "BRIGHTNESS": EVEN,
    "COUNT": EVEN,
    "CONTRAST": [*[1] * 15, 4],
}
EMPTY = {group: [1, *[0] * 15] for group in MILD}  # which takes no bytes


class Chooser(symbols.Symbols):
    def __init__(self, odds, starts, style, rng):
        super().__init__(b"", odds, starts)
        self.style, self.rng, self.low = style, rng, 0
        self.wide = 14 if "REST" in starts else 15  # bits that can reach a limit

    def narrow(self, start, size):
        self.low, self.range = self.low + start, size
        while self.range < 2**24:
            self.low, self.range, self.position = self.low << 8, self.range << 8, self.position + 1

    def bits(self, n):
        v, unit = self.rng.randrange(2**n), self.range >> n
        if n >= self.wide and self.rng.random() < 0.5:
            v |= 2**n - 4  # next to the greatest value
        self.narrow(v * unit, unit)
        return v

    def symbol(self, group, context=0, valid=symbols.ANY):
        row, weights = self.odds[self.starts[group] + context], self.style[group]
        (s,) = self.rng.choices(valid, [weights[s] for s in valid])
        self.narrow(*symbols.interval(row, s, self.range >> 15))
        symbols.adapt(row, s)
        return s

    def finish(self):
        """The slice's bytes, less up to four of the zeros at their end."""
        grid = 2**32 if -self.low % 2**32 < self.range else 2**24
        code = self.low + -self.low % grid
        data = code.to_bytes(self.position, "big") if code else b""
        return data[:-4] + data[-4:].removesuffix(bytes(self.low % 5))


class Header(NamedTuple):
    """A key frame's. `colour` is for version 2: matrix stated, primaries and transfer."""

    width: int
    height: int
    slices: int = 1
    chroma_offset: int = 0
    bt709: bool = False
    full_range: bool = False
    aspect: tuple = ()
    colour: tuple = (1, 2, 2)

    def pack(self, q, codebook):
        flags = self.slices - 1 | self.bt709 << 4 | self.full_range << 5 | bool(self.aspect) << 6
        fields = 128 + codebook.version, q, self.width, self.height, self.chroma_offset, flags
        layout = ">BBHHbB4s" + "H" * len(self.aspect)
        colour = bytes(self.colour) if codebook.version == 2 else b""
        return struct.pack(layout, *fields, codebook.identity, *self.aspect) + colour


def packed_picture(header, body):
    """In version 2."""
    lead = header.kind << 6 | header.slot << 3 | header.tier << 1 | header.varied
    fields = lead, header.quantiser, header.first << 3 | header.second, header.ahead
    count = {REPEAT: 1, PLAIN: 2, SHOWN: 3, HIDDEN: 4}[header.kind]
    return bytes(fields[:count]) + (unsigned(len(body)) if header.kind == HIDDEN else b"") + body


class RandomFrames:
    """`codebook` is the content of a codebook file, or the version whose default is wanted."""

    def __init__(self, seed, codebook=1):
        self.rng, self.decoder = random.Random(seed), FrameDecoder()
        file = DEFAULT_FILES[codebook].read_bytes() if isinstance(codebook, int) else codebook
        self.decoder.add_codebook(file)
        self.codebook = Codebook(file)

    def run(self, header, quantisers, *styles):
        """A key frame and plain ones, one for each quantiser."""
        plan = [[PictureHeader(q)] for q in quantisers[1:]]
        return self.planned(header, quantisers[0], plan, *styles)

    def planned(self, header, q, plan, *styles):
        """A key frame, and a frame for each list of picture headers. Slices take styles in turn."""
        head, self.styles = header.pack(q, self.codebook), itertools.cycle(styles)
        self.decoder.start_run(io.BytesIO(head))
        frames = [head + self.body(self.decoder.key.picture_header())]
        for n, pictures in enumerate(plan, start=1):
            self.decoder.number, link = n, (zlib.crc32(frames[0]) + n) % 2**15
            frames.append(struct.pack(">H", link) + b"".join(map(self.picture, pictures)))
        return frames

    def picture(self, header):
        if self.codebook.version == 1:
            return bytes([header.quantiser]) + self.body(header)
        return packed_picture(header, b"" if header.kind == REPEAT else self.body(header))

    def body(self, header):
        """A picture's slice table and slices."""
        starts = symbols.groups(self.codebook.version, header.tier)
        choosers = [Chooser(o, starts, next(self.styles), self.rng) for o in self.decoder.odds]
        total = -(-self.decoder.key.height // 64)
        seams = sorted(self.rng.sample(range(1, total), len(choosers) - 1))
        rows = [end - start for start, end in itertools.pairwise([0, *seams, total])]
        self.decoder.picture(header, list(zip(rows, choosers, strict=True)))
        parts = [chooser.finish() for chooser in choosers]
        table = [bytes([n]) + unsigned(len(part)) for n, part in zip(rows, parts, strict=True)]
        return b"".join(table[:-1] + parts)
