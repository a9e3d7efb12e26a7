"""The container's constants and limits, its numbers, and the framing of a packet."""

import zlib
from enum import IntEnum

from ..errors import DamagedError
from ..settings import FORMAT_VERSION

MAGIC = b"\x89HVQ"
# The complement tells a newer version from a damaged byte.
SIGNATURES = {n: MAGIC + bytes([n, n ^ 0xFF]) for n in range(1, FORMAT_VERSION + 1)}
SIGNATURE = SIGNATURES[FORMAT_VERSION]
# Reads as a packet of kind 0, which does not exist, so it is never mistaken for one.
MARKER = b"\x90hvq"

KIND_BITS = 4
KIND_MASK = (1 << KIND_BITS) - 1
CHECKSUM_BYTES = 4
OFFSET_BYTES = 6
SOUND_RATE = 48_000
USUAL_SOUND_SAMPLES = 960

MAX_NUMBER_BYTES = 9
MAX_PAYLOAD = 1 << 28
MAX_MARKED_PAYLOAD = 512
MAX_SOUND_PAYLOAD = 1 << 20
MAX_CODEBOOK_PAYLOAD = 1 << 22
MAX_METADATA_PAYLOAD = 1 << 20
MAX_INDEX_ENTRIES = 1 << 20
MAX_TIMESCALE = 1 << 28
MAX_SECONDS = 1 << 32
MAX_FPS = 100_000
MAX_FRAME_PERIOD = 86_400
MAX_SOUND_SAMPLES = 5760
MAX_CHANNELS = 8
MAX_HEADER_SEARCH = 1 << 26


class Kind(IntEnum):
    SYNC = 1
    KEY_FRAME = 2
    PREDICTED_FRAME = 3
    SOUND = 4
    CODEBOOK = 5
    INDEX = 6
    END = 7
    METADATA = 8  # from version 2 on


# These follow a marker and start a new chain of checksums, so reading can begin at them.
MARKED = (Kind.SYNC, Kind.END)

PAYLOAD_LIMITS: dict[int, int] = {
    Kind.SYNC: MAX_MARKED_PAYLOAD,
    Kind.END: MAX_MARKED_PAYLOAD,
    Kind.SOUND: MAX_SOUND_PAYLOAD,
    Kind.CODEBOOK: MAX_CODEBOOK_PAYLOAD,
    Kind.INDEX: MAX_INDEX_ENTRIES * OFFSET_BYTES,
}


class CutShortError(DamagedError):
    """The bytes end in the middle of something."""


def unsigned(value: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that another byte follows."""
    if value < 0x80:
        return value.to_bytes()
    coded = bytearray()
    while value >= 0x80:
        coded.append(value & 0x7F | 0x80)
        value >>= 7
    coded.append(value)
    return bytes(coded)


def signed(value: int) -> bytes:
    return unsigned(2 * value if value >= 0 else -2 * value - 1)


def seal(kind: int, payload: bytes, chain: int) -> tuple[bytes, int]:
    """A whole packet and its checksum. `chain` is the checksum of the packet before it."""
    marker, chain = (MARKER, 0) if kind in MARKED else (b"", chain)
    head = unsigned(len(payload) << KIND_BITS | kind)
    checksum = zlib.crc32(payload, zlib.crc32(head, chain))
    return b"".join([marker, head, payload, checksum.to_bytes(CHECKSUM_BYTES, "little")]), checksum


class Cursor:
    """Reads fields from bytes, never past their end."""

    def __init__(self, data: bytes | bytearray, position: int = 0) -> None:
        self._data, self.position = data, position

    def unsigned(self) -> int:
        if self.position < len(self._data) and (value := self._data[self.position]) < 0x80:
            self.position += 1
            return value
        value = 0
        field = self._data[self.position : self.position + MAX_NUMBER_BYTES]
        for place, byte in enumerate(field):
            value |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                self.position += place + 1
                return value
        if len(field) < MAX_NUMBER_BYTES:
            raise CutShortError("a packet is cut short")
        raise DamagedError(f"a number is longer than {MAX_NUMBER_BYTES} bytes")

    def signed(self) -> int:
        value = self.unsigned()
        return ~(value >> 1) if value & 1 else value >> 1

    def take(self, count: int) -> bytes:
        if self.position + count > len(self._data):
            raise CutShortError("a packet is cut short")
        self.position += count
        return bytes(self._data[self.position - count : self.position])

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def head(self) -> tuple[int, int]:
        """A packet's kind and its payload's length, which is checked against the limits."""
        marked = self._at_marker()
        head = self.unsigned()
        kind, length = head & KIND_MASK, head >> KIND_BITS
        if kind == 0 or marked != (kind in MARKED):
            raise DamagedError("no packet starts here")
        if length > (limit := PAYLOAD_LIMITS.get(kind, MAX_PAYLOAD)):
            raise DamagedError(f"a packet claims {length} bytes, and the limit is {limit}")
        return kind, length

    def packet(self, chain: int) -> tuple[int, bytes, int]:
        """Undoes `seal`: a packet's kind, payload and checksum."""
        start = self.position
        kind, length = self.head()
        if kind in MARKED:
            start, chain = start + len(MARKER), 0
        data, first, end = self._data, self.position, self.position + length
        if end + CHECKSUM_BYTES > len(data):
            raise CutShortError("a packet is cut short")
        payload, self.position = bytes(data[first:end]), end + CHECKSUM_BYTES
        checksum = int.from_bytes(data[end : self.position], "little")
        if checksum != zlib.crc32(payload, zlib.crc32(data[start:first], chain)):
            raise DamagedError("a checksum is wrong")
        return kind, payload, checksum

    def _at_marker(self) -> bool:
        if self._data[self.position : self.position + 1] != MARKER[:1]:
            return False
        if self.take(len(MARKER)) != MARKER:
            raise DamagedError("no packet starts here")
        return True
