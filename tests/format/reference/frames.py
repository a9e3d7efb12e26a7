"""format.md, "Header", and a frame from its first byte to its samples."""

import collections
import io
import struct
import zlib

import numpy as np

from .blocks import Slice
from .codebook import DEFAULT_FILE, Codebook
from .loop_filter import filter_plane
from .picture import MARGIN, Picture, clip
from .symbols import Symbols


def unpack(data, layout):
    return struct.unpack(layout, data.read(struct.calcsize(layout)))


def uint(data):
    """Groups of 7 bits, lowest first."""
    (byte,) = data.read(1)
    return byte if byte < 128 else byte - 128 + (uint(data) << 7)


def step(q):
    return round(64 * 2 ** ((q - 40) / 24))


class FrameDecoder:
    """Decodes frames in order, and counts in `tools` the coding tools that they use."""

    def __init__(self):
        self.codebooks, self.tools = {}, collections.Counter()
        self.add_codebook(DEFAULT_FILE.read_bytes())

    def add_codebook(self, file):
        codebook = Codebook(file)
        self.codebooks[codebook.identity] = codebook

    def decode(self, frame):
        """The three planes that are shown."""
        data = io.BytesIO(frame)
        q = self.key_header(data) if frame[0] >= 128 else self.predicted_header(data)
        slices = self.slices(data)
        planes = self.picture(q, slices)
        for _, symbols in slices:
            if symbols.data:
                past_end = symbols.position - len(symbols.data)
                assert 0 <= past_end <= 4
                self.tools["read past end", past_end] += 1
        return planes

    def key_header(self, data):
        version, q, width, height, self.offset, flags, identity = unpack(data, ">BBHHbB4s")
        assert version == 129 and flags < 128 and 1 <= width <= 8192 and 1 <= height <= 8192
        self.aspect = unpack(data, ">HH") if flags & 64 else (1, 1)
        assert all(self.aspect)
        self.width, self.height = width, height
        self.bt709, self.full_range = bool(flags & 16), bool(flags & 32)
        self.codebook = self.codebooks[identity]
        self.odds = [self.codebook.odds.tolist() for _ in range(flags % 16 + 1)]
        self.link, self.last = zlib.crc32(data.getvalue()), None
        self.tools.update([("slices", len(self.odds)), ("size", width, height)])
        self.tools.update([("tags", self.bt709, self.full_range), ("aspect", bool(flags & 64))])
        return q

    def predicted_header(self, data):
        link, q = unpack(data, ">HB")
        self.link += 1
        assert link == self.link % 2**15
        return q

    def slices(self, data):
        """Each slice's number of rows and its symbols."""
        table = [(data.read(1)[0], uint(data)) for _ in self.odds[1:]]
        rest = len(data.getvalue()) - data.tell() - sum(length for _, length in table)
        table.append((-(-self.height // 64) - sum(rows for rows, _ in table), rest))
        assert all(rows > 0 and length >= 0 for rows, length in table)
        self.tools["empty slice"] += sum(length == 0 for _, length in table)
        self.tools["long slice"] += sum(length >= 128 for _, length in table[:-1])
        pairs = zip(table, self.odds, strict=True)
        return [(rows, Symbols(data.read(length), odds)) for (rows, length), odds in pairs]

    def picture(self, q, slices):
        wanted = q + self.offset - (max(q - 120, 0) >> 2)
        chroma = clip(wanted, 0, 255)
        self.tools.update([("quantiser", q), ("chroma quantiser", clip(wanted, -1, 256))])
        picture = Picture(self.width, self.height, (step(q), step(chroma), step(chroma)))
        start = 0
        for rows, symbols in slices:
            one = Slice(picture, self.last, symbols, self.codebook.entries, self.tools)
            one.decode(range(start, start + rows))
            start += rows
        filters = self.codebook.filters
        picture.filtered = [filter_plane(picture, p, filters, self.tools) for p in range(3)]
        self.tools["moved seam"] += bool(self.last and self.last.starts != picture.starts)
        self.last = picture
        return self.shown(picture)

    def shown(self, picture):
        half = (self.height + 1) // 2, (self.width + 1) // 2
        pairs = zip(picture.filtered, [(self.height, self.width), half, half], strict=True)
        return [p[MARGIN : MARGIN + h, MARGIN : MARGIN + w].astype(np.uint8) for p, (h, w) in pairs]
