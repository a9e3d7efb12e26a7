"""format.md, "Pictures" and "Header": a frame from its first byte to its samples."""

import collections
import io
import zlib

import numpy as np

from .blocks import Slice
from .codebook import DEFAULT_FILES, Codebook
from .headers import HIDDEN, NOWHERE, REPEAT, SLOTS, KeyHeader, length, read_picture_header, unpack
from .loop_filter import filter_plane
from .picture import MARGIN, Picture
from .symbols import Symbols, groups

MOST_HIDDEN = 6


class FrameDecoder:
    """Decodes frames in order, and counts in `tools` the coding tools that they use."""

    def __init__(self):
        self.codebooks, self.tools = {}, collections.Counter()
        for path in DEFAULT_FILES.values():
            self.add_codebook(path.read_bytes())

    def add_codebook(self, file):
        codebook = Codebook(file)
        self.codebooks[codebook.identity] = codebook

    def decode(self, frame):
        """The three planes that are shown."""
        data = io.BytesIO(frame)
        if frame[0] >= 128:
            self.start_run(data)
            return self.shown(self.coded_picture(self.key.picture_header(), data.read()))
        self.number += 1
        assert unpack(data, ">H") == ((self.checksum + self.number) % 2**15,)
        hidden = 0
        while (header := read_picture_header(data, self.key.version)).kind == HIDDEN:
            hidden += 1
            assert hidden <= MOST_HIDDEN
            self.coded_picture(header, *unpack(data, f"{length(data)}s"))
        self.tools.update([("hidden", hidden), ("after hidden", hidden > 0, header.kind)])
        if header.kind != REPEAT:
            return self.shown(self.coded_picture(header, data.read()))
        assert not data.read()
        self.tools["kind", REPEAT, header.slot] += 1
        return self.shown(self.slots[header.slot])

    def start_run(self, data):
        key = self.key = KeyHeader(data)
        self.codebook = self.codebooks[key.identity]
        assert self.codebook.version == key.version
        self.odds = [self.codebook.odds.tolist() for _ in range(key.slices)]
        self.checksum, self.number = zlib.crc32(data.getvalue()), 0
        self.slots, self.latest = [], None
        self.tools.update([("slices", key.slices), ("size", key.width, key.height)])
        self.tools.update([("tags", key.bt709, key.full_range), ("aspect", key.has_aspect)])
        self.tools.update([("stated", key.matrix_stated), ("colour", key.primaries, key.transfer)])

    def coded_picture(self, header, body):
        slices = self.slices(io.BytesIO(body), groups(self.key.version, header.tier))
        picture = self.picture(header, slices)
        for _, symbols in slices:
            if symbols.data:
                past_end = symbols.position - len(symbols.data)
                assert 0 <= past_end <= 4
                self.tools["read past end", past_end] += 1
        self.tools["long hidden picture"] += header.kind == HIDDEN and len(body) >= 128
        return picture

    def slices(self, data, starts):
        """Each slice's number of rows and its symbols."""
        table = [(*unpack(data, "B"), length(data)) for _ in self.odds[1:]]
        rest = len(data.getvalue()) - data.tell() - sum(size for _, size in table)
        table.append((-(-self.key.height // 64) - sum(rows for rows, _ in table), rest))
        assert all(rows > 0 and size >= 0 for rows, size in table)
        self.tools["empty slice"] += sum(size == 0 for _, size in table)
        self.tools["long slice"] += sum(size >= 128 for _, size in table[:-1])
        pairs = zip(table, self.odds, strict=True)
        return [(rows, Symbols(data.read(size), odds, starts)) for (rows, size), odds in pairs]

    def picture(self, header, slices):
        """Decodes a picture, and puts it in its slot."""
        references = [self.slots[i] for i in (header.first, header.second) if self.slots]
        picture = Picture(self.key, header, self.number + header.ahead, references)
        picture.order = self.latest.order + 1 if self.latest else 0
        start = 0
        for rows, symbols in slices:
            one = Slice(picture, references, symbols, self.codebook.entries, self.tools)
            one.decode(range(start, start + rows))
            start += rows
        filters = self.codebook.filters
        picture.filtered = [filter_plane(picture, p, filters, self.tools) for p in range(3)]
        self.count_tools(picture, references)
        if not references:
            self.slots = [picture] * SLOTS
        elif header.slot != NOWHERE:
            self.slots[header.slot] = picture
        self.latest = picture
        return picture

    def count_tools(self, picture, references):
        header, tools = picture.header, self.tools
        tools["quantiser", header.quantiser] += 1
        tools.update(picture.clipped_quantisers())
        if not references:
            return
        first, second = references
        tools["moved seam"] += self.latest.starts != picture.starts
        tools.update([("kind", header.kind, header.slot), ("tier", header.tier, header.varied)])
        tools.update([("reference", 0, header.first), ("reference", 1, header.second)])
        tools["ahead", header.ahead] += header.kind == HIDDEN
        tools["pictures held", len({*self.slots, picture})] += 1
        if picture.paired:
            tools["distances", *np.sign(picture.distances).tolist()] += 1
            tools["later reference", int(np.sign(second.order - first.order))] += 1

    def shown(self, picture):
        whole = self.key.height, self.key.width
        half = (self.key.height + 1) // 2, (self.key.width + 1) // 2
        pairs = zip(picture.filtered, [whole, half, half], strict=True)
        return [p[MARGIN : MARGIN + h, MARGIN : MARGIN + w].astype(np.uint8) for p, (h, w) in pairs]
