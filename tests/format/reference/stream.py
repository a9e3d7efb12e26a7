"""container.md, for a stream that is whole and undamaged."""

import io
import zlib
from fractions import Fraction
from typing import NamedTuple

from .frames import FrameDecoder
from .headers import KeyHeader, uint
from .metadata import Metadata, sint

VERSIONS = {b"\x89HVQ\x01\xfe": 1, b"\x89HVQ\x02\xfd": 2}
MARKER = b"\x90hvq"
SYNC, KEY_FRAME, PREDICTED_FRAME, SOUND, CODEBOOK, INDEX, END, METADATA = range(1, 9)


class Frame(NamedTuple):
    planes: list
    time: Fraction
    key: bool
    header: KeyHeader


class Sound(NamedTuple):
    position: int
    count: int
    data: bytes


def packets(stream):
    """Each packet's offset, kind and payload."""
    data, checksum = io.BytesIO(stream), 0
    assert data.read(6) in VERSIONS
    while (offset := data.tell()) < len(stream):
        marked = stream[offset] == MARKER[0]
        if marked:
            assert data.read(4) == MARKER
            checksum = 0
        start = data.tell()
        length, kind = divmod(uint(data), 16)
        payload = data.read(length)
        checksum = zlib.crc32(stream[start : data.tell()], checksum)
        assert data.read(4) == checksum.to_bytes(4, "little")
        assert kind > 0 and marked == (kind in (SYNC, END))
        yield offset, kind, payload


class Stream:
    """Decodes all of a stream into `frames` and `sound`."""

    def __init__(self, stream):
        self.version, self.decoder = VERSIONS[stream[:6]], FrameDecoder()
        self.metadata = Metadata()
        self.tools = self.decoder.tools
        self.frames, self.sound, self.syncs, self.index = [], [], [], []
        self.sound_header, self.sound_start, self.next_position = b"", 0, 0
        for offset, kind, payload in packets(stream):
            assigned = kind <= (END if self.version == 1 else METADATA)
            self.tools["packet", kind if assigned else "unassigned"] += 1
            self.packet(offset, kind, io.BytesIO(payload))
        assert kind == END

    def packet(self, offset, kind, fields):
        if kind == SYNC:
            self.syncs.append(offset)
            self.read_sync(fields)
        elif kind in (KEY_FRAME, PREDICTED_FRAME):
            self.read_frame(fields, key=kind == KEY_FRAME)
        elif kind == SOUND:
            self.read_sound(fields)
        elif kind == CODEBOOK:
            self.decoder.add_codebook(fields.read())
        elif kind == METADATA and self.version == 2:
            assert len(self.syncs) == 1 and not self.frames
            self.metadata = Metadata(fields.read())
            self.tools.update(("field", min(key, 4)) for key in self.metadata.keys)
        elif kind == INDEX:
            while entry := fields.read(6):
                self.index.append(int.from_bytes(entry, "little"))
            assert self.index[0] == self.syncs[0]
            assert self.index == sorted(set(self.index) & set(self.syncs))
        elif kind == END:
            self.read_end(fields, offset)

    def read_sync(self, fields):
        self.timescale, self.period, self.frames_at_sync = uint(fields), uint(fields), uint(fields)
        assert self.frames_at_sync == len(self.frames)
        self.next_time = sint(fields)
        self.sound_header = fields.read(uint(fields))
        if self.sound_header:
            self.sound_start, self.next_position = sint(fields), sint(fields)
        self.tools["later fields"] += bool(fields.read())

    def read_frame(self, fields, key):
        delay, coded, decoder = sint(fields), fields.read(), self.decoder
        assert key == (coded[0] >= 128) == (len(self.frames) == self.frames_at_sync)
        time = Fraction(self.next_time + delay, self.timescale)
        self.next_time += delay + self.period
        planes = decoder.decode(coded)
        assert decoder.key.version <= self.version
        self.tools["versions", self.version, decoder.key.version] += 1
        if self.frames:
            assert time > self.frames[-1].time
            self.tools["size change"] += planes[0].shape != self.frames[-1].planes[0].shape
        self.tools["delay", (delay > 0) - (delay < 0)] += 1
        self.tools["negative time"] += time < 0
        self.frames.append(Frame(planes, time, key, decoder.key))

    def read_sound(self, fields):
        gap, count = sint(fields), 960 + sint(fields)
        assert self.sound_header and 0 <= count <= 5760
        self.sound.append(Sound(self.next_position + gap, count, fields.read()))
        self.next_position += gap + count
        self.tools["sound gap"] += gap > 0
        self.tools["short sound"] += count < 960

    def read_end(self, fields, offset):
        counts = uint(fields), uint(fields), uint(fields)
        assert counts == (offset, len(self.frames), len(self.index))
        self.end_time = Fraction(sint(fields), self.timescale)
        assert sint(fields) == self.next_position
        self.tools["no index"] += not self.index
