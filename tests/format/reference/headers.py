"""format.md, "Header"."""

import struct
from typing import NamedTuple

PLAIN, SHOWN, HIDDEN, REPEAT = range(4)
SLOTS = NOWHERE = 7
UNSTATED = 2


def unpack(data, layout):
    size = struct.calcsize(layout)
    raw = data.read(size)
    assert len(raw) == size
    return struct.unpack(layout, raw)


def uint(data, groups=9):
    """Groups of 7 bits, lowest first."""
    assert groups > 0
    (byte,) = unpack(data, "B")
    return byte if byte < 128 else byte - 128 + (uint(data, groups - 1) << 7)


def length(data):
    return uint(data, groups=5)


class KeyHeader:
    def __init__(self, data):
        fields = unpack(data, ">BBHHbB4s")
        first, self.quantiser, self.width, self.height, self.offset, flags, self.identity = fields
        self.version, self.slices = first - 128, flags % 16 + 1
        assert self.version in (1, 2) and flags < 128
        assert 1 <= self.width <= 8192 and 1 <= self.height <= 8192
        self.bt709, self.full_range, self.has_aspect = (bool(flags & bit) for bit in (16, 32, 64))
        self.aspect = unpack(data, ">HH") if self.has_aspect else (1, 1)
        assert all(self.aspect)
        colour = unpack(data, "BBB") if self.version == 2 else (1, UNSTATED, UNSTATED)
        self.matrix_stated, self.primaries, self.transfer = bool(colour[0]), *colour[1:]

    def picture_header(self):
        return PictureHeader(self.quantiser, varied=self.version == 2)


class PictureHeader(NamedTuple):
    quantiser: int = 0
    kind: int = PLAIN
    slot: int = 0
    first: int = 0
    second: int = 0
    tier: int = 0
    varied: bool = False
    ahead: int = 0


def read_picture_header(data, version):
    """Reads all but a hidden picture's length."""
    if version == 1:
        return PictureHeader(*unpack(data, "B"))
    (lead,) = unpack(data, "B")
    kind, slot, tier, varied = lead >> 6, lead >> 3 & 7, lead >> 1 & 3, bool(lead & 1)
    assert slot < SLOTS or kind == SHOWN
    if kind == REPEAT:
        assert not tier and not varied
        return PictureHeader(kind=kind, slot=slot)
    (quantiser,) = unpack(data, "B")
    first, second = (slot, slot) if kind == PLAIN else divmod(*unpack(data, "B"), 8)
    assert first < SLOTS and second < SLOTS
    (ahead,) = unpack(data, "B") if kind == HIDDEN else (0,)
    return PictureHeader(quantiser, kind, slot, first, second, tier, varied, ahead)
