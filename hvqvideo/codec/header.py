"""The bytes of a frame that come before its slices. Loads no Numba.

A key frame's header is read here. Those of other pictures are read by kernels, in `references`.
"""

import struct
import zlib
from fractions import Fraction
from typing import NamedTuple

from ..errors import DamagedError, HvqError
from ..frame import MATRICES, SQUARE, Tags
from ..settings import FORMAT_VERSION, MAX_SIDE

UNIT = 64  # the side of the largest block; a slice is a run of rows of these
MAX_SLICES = 16
MAX_QUANTISER = 255
LINK_MASK = (1 << 15) - 1
LINK_BYTES = 2
SLOTS = NOT_KEPT = 7  # for pictures that others may be predicted from
MAX_HIDDEN = 6  # pictures in one frame

# Kinds of picture. PLAIN is predicted from the slot that it replaces; SHOWN and HIDDEN name their
# two references; REPEAT only shows what a slot holds. A HIDDEN picture is followed by another.
PLAIN, SHOWN, HIDDEN, REPEAT, KEY = range(5)

_KEY = 0x80
_SEQUENCE = struct.Struct(">BBHHbB4s")  # version, quantiser, size, chroma, flags, codebook
_ASPECT = struct.Struct(">HH")
_COLOUR = struct.Struct(">?BB")
_SLICE_COUNT, _BT709, _FULL_RANGE, _HAS_ASPECT, _RESERVED = 0x0F, 0x10, 0x20, 0x40, 0x80


class Sequence(NamedTuple):
    """What a key frame says of itself and of the frames that are predicted from it."""

    width: int
    height: int
    tags: Tags
    codebook: bytes
    slices: int = 1
    chroma_offset: int = 0  # added to the quantiser
    version: int = FORMAT_VERSION

    @property
    def unit_rows(self) -> int:
        return -(-self.height // UNIT)


class Role(NamedTuple):
    """What a picture's header says of its place among the others."""

    kind: int
    slot: int = 0  # that it is kept in
    first: int = 0  # the slots that it is predicted from; the same twice for one reference
    second: int = 0
    tier: int = 0  # which set of probabilities it uses
    varied: bool = False  # whether its step varies from place to place
    ahead: int = 0  # for a hidden picture: how many frames later it will be shown


class Span(NamedTuple):
    """A slice: its rows of units, and its bytes within the frame."""

    first_row: int
    end_row: int
    start: int
    end: int


def is_keyframe(data: bytes) -> bool:
    return len(data) > 0 and data[0] >= _KEY


def first_link(keyframe: bytes) -> int:
    """Predicted frames count up from here, so that a decoder can tell if one is not the next."""
    return zlib.crc32(keyframe) & LINK_MASK


def write_key(sequence: Sequence, quantiser: int) -> bytes:
    width, height, (matrix, full_range, aspect, *colour), codebook, slices, chroma, version = (
        sequence
    )
    flags = (slices - 1) | (MATRICES.index(matrix) * _BT709) | (full_range * _FULL_RANGE)
    flags |= (aspect != SQUARE) * _HAS_ASPECT
    fixed = _SEQUENCE.pack(_KEY | version, quantiser, width, height, chroma, flags, codebook)
    if aspect != SQUARE:
        fixed += _ASPECT.pack(*aspect.as_integer_ratio())
    return fixed + _COLOUR.pack(*colour) if version > 1 else fixed


def blank_size(sequence: Sequence) -> int:
    """The size of a key frame whose slices are empty. A predicted one is smaller."""
    return len(write_key(sequence, 0)) + 2 * (sequence.slices - 1)


def read_key(data: bytes) -> tuple[Sequence, int, int]:
    """The sequence, the quantiser, and where the slice table starts."""
    if (version := data[0] & ~_KEY) > FORMAT_VERSION:
        raise HvqError(f"the frame has format version {version}: upgrade hvqvideo to decode it")
    _, quantiser, width, height, chroma, flags, codebook = _unpack(_SEQUENCE, data, 0)
    end, terms = _SEQUENCE.size, (1, 1)
    if flags & _HAS_ASPECT:
        end, terms = end + _ASPECT.size, _unpack(_ASPECT, data, end)
    if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE):
        raise DamagedError(f"a frame of {width}x{height} is outside 1x1 to {MAX_SIDE}x{MAX_SIDE}")
    if version == 0 or flags & _RESERVED or 0 in terms:
        raise DamagedError("the key frame's header is damaged")
    colour = ()
    if version > 1:
        end, colour = end + _COLOUR.size, _unpack(_COLOUR, data, end)
    tags = Tags(
        MATRICES[bool(flags & _BT709)], bool(flags & _FULL_RANGE), Fraction(*terms), *colour
    )
    sequence = Sequence(width, height, tags, codebook, (flags & _SLICE_COUNT) + 1, chroma, version)
    return sequence, quantiser, end


def read_sequence(data: bytes) -> Sequence:
    if not is_keyframe(data):
        raise DamagedError("this is not a key frame")
    return read_key(data)[0]


def write_role(role: Role, quantiser: int, version: int) -> bytes:
    """The header of a picture other than a key frame, but for a hidden one's length."""
    kind, slot, first, second, tier, varied, ahead = role
    if version == 1:
        return bytes([quantiser])
    lead, references = (kind << 6) | (slot << 3) | (tier << 1) | varied, (first << 3) | second
    if kind == PLAIN:
        return bytes([lead, quantiser])
    if kind == REPEAT:
        return bytes([lead])
    return bytes([lead, quantiser, references, ahead][: 3 + (kind == HIDDEN)])


def write_length(length: int) -> bytes:
    """Seven bits to a byte, the lowest first."""
    data = bytearray()
    while length >= 0x80:
        data.append(0x80 | (length & 0x7F))
        length >>= 7
    data.append(length)
    return bytes(data)


def write_slice_table(spans: list[Span]) -> bytes:
    """Rows and bytes of every slice but the last, which takes what is left of both."""
    return b"".join(
        bytes([end_row - first_row]) + write_length(end - start)
        for first_row, end_row, start, end in spans[:-1]
    )


def _unpack(layout: struct.Struct, data: bytes, at: int) -> tuple:
    if len(data) < at + layout.size:
        raise DamagedError("the frame is cut short")
    return layout.unpack_from(data, at)
