"""The elements of Matroska and WebM files."""

from collections.abc import Iterator

SEGMENT, TRACKS, TRACK_ENTRY = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae"
VIDEO = b"\xe0"


def elements(data: bytes, position: int, stop: int) -> Iterator[tuple[bytes, int, int, int]]:
    """Each element's name, and where it starts, where its content starts, and its end."""
    while position < min(stop, len(data) - 1):
        size_at = position + _field_length(data[position])
        length = _field_length(data[size_at])
        start = size_at + length
        end = start + int.from_bytes(data[size_at:start]) % (1 << 7 * length)
        yield data[position:size_at], position, start, end
        position = end


def find(data: bytes, *path: bytes) -> Iterator[tuple[int, int]]:
    """Where the content starts and ends, of each element at the end of `path`."""

    def within(start: int, stop: int, depth: int) -> Iterator[tuple[int, int]]:
        for name, _, first, end in elements(data, start, stop):
            if name == path[depth]:
                yield from within(first, end, depth + 1) if path[depth + 1 :] else [(first, end)]

    return within(0, len(data), 0)


def _field_length(first_byte: int) -> int:
    return 9 - first_byte.bit_length()
