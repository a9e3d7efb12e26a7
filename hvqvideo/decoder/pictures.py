"""Finding the pictures in a frame's bytes, and the slices in each."""

from ..codec.header import HIDDEN, MAX_HIDDEN, NOT_KEPT, REPEAT
from ..codec.references import (
    Cursor,
    begin_picture,
    keep_picture,
    next_byte,
    read_header,
    set_key_header,
)
from ..codec.state import Picture
from ..jit import entry, inline, kernel
from ..planes import Pixels
from ..simd import address_of, struct_at
from .state import Job

# What `prepare` finds. LAST and MORE have slices to decode, and MORE another picture after them.
LAST, MORE, REPEATED, CUT_SHORT, BAD_HEADER, BAD_LENGTH, BAD_SLICES = range(7)
FAULTS = {
    CUT_SHORT: "the frame is cut short",
    BAD_HEADER: "the frame's header is damaged",
    BAD_LENGTH: "the frame's slice table is damaged",
    BAD_SLICES: "the frame's slices do not fit it",
}
NOT_KEY, GO_ON = -1, -1  # for `prepare`'s quantiser and start
_LONGEST_LENGTH = 5  # bytes


@kernel
def _read_length(cursor: Cursor) -> int:
    """Seven bits to a byte, the lowest first; or -1."""
    length = 0
    for count in range(_LONGEST_LENGTH):
        byte = next_byte(cursor)
        length |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return length if cursor.at <= cursor.end else -1
    return -1


@inline
def _place_slices(job: Job, picture: Picture, end: int) -> int:
    """Reads the slice table of a picture that ends at `end`."""
    cursor, last, size = job.cursor, picture.slices - 1, 0
    for index in range(last):
        picture.seams[index + 1] = picture.seams[index] + next_byte(cursor)
        job.starts[index], length = size, _read_length(cursor)
        if length < 0:
            return BAD_LENGTH
        size += length
    job.starts[last] = size
    for index in range(picture.slices):
        job.starts[index] += cursor.at
        if picture.seams[index] >= picture.seams[index + 1] or job.starts[index] > end:
            return BAD_SLICES
    job.starts[picture.slices] = cursor.at = end
    return LAST


@inline
def _read_picture(job: Job, picture: Picture, quantiser: int) -> int:
    cursor, header = job.cursor, picture.header
    if quantiser != NOT_KEY:
        set_key_header(picture, quantiser)
    elif not read_header(header, cursor, picture.version):
        return BAD_HEADER
    if cursor.at > cursor.end:
        return CUT_SHORT
    if header.kind == REPEAT:
        return REPEATED if cursor.at == cursor.end else BAD_HEADER
    if header.kind != HIDDEN:
        return _place_slices(job, picture, cursor.end)
    job.hidden += 1
    length = _read_length(cursor)
    if job.hidden > MAX_HIDDEN or length < 0:
        return BAD_HEADER
    if cursor.at + length >= cursor.end:
        return CUT_SHORT
    return _place_slices(job, picture, cursor.at + length) or MORE


@entry
def prepare(
    address: int, data: bytes, start: int, quantiser: int, memory: Pixels, store: int
) -> int:
    """Makes a frame's next picture ready for `work`, and keeps it.

    `start` is where the frame's first picture begins, or a key frame's slice table; then GO_ON.
    `quantiser` is a key frame's, or NOT_KEY. `memory` belongs to a store that no slot holds.
    """
    job = struct_at(address, Job)
    picture, cursor = job.picture, job.cursor
    if start != GO_ON:
        cursor.data, cursor.at, cursor.end = address_of(data), start, len(data)
        job.hidden = job.damaged = 0
    found = _read_picture(job, picture, quantiser)
    if found < REPEATED:
        picture.skimming = job.passing and picture.header.slot == NOT_KEPT
        begin_picture(picture, address_of(memory), store)
    if found <= REPEATED:
        keep_picture(picture)
    return found
