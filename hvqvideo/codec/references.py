"""A picture's header, and the slots that hold the pictures which others are predicted from."""

from ..jit import inline, kernel
from ..simd import I32, U8, Pointer, Struct, clamp, pointer, view
from ..vq.contexts import TIER_ROWS
from .header import HIDDEN, KEY, NOT_KEPT, PLAIN, REPEAT, SHOWN, SLOTS
from .levels import set_steps
from .motions import RATIO_UNIT
from .state import Header, Picture, Store

_LARGEST_RATIO = 64 * RATIO_UNIT
_FARTHEST = 1 << 16  # frames; a greater distance counts as this


class Cursor(Struct):
    """Bytes being read. Past the end come zeros, and `at` goes on counting."""

    data: Pointer = pointer(U8)
    at: int
    end: int


@inline
def next_byte(cursor: Cursor) -> int:
    cursor.at += 1
    return cursor.data[cursor.at - 1] if cursor.at <= cursor.end else 0


@kernel
def read_header(header: Header, cursor: Cursor, version: int) -> bool:
    """Of a picture other than a key frame. Says whether it makes sense."""
    lead = next_byte(cursor) if version > 1 else 0
    header.kind, header.tier, header.varied = lead >> 6, (lead >> 1) & 3, lead & 1
    header.slot = header.first = header.second = (lead >> 3) & 7
    header.ahead = 0
    if header.kind == REPEAT:
        return header.slot != NOT_KEPT and lead & 7 == 0
    header.quantiser = next_byte(cursor)
    if header.kind != PLAIN:
        references = next_byte(cursor)
        header.first, header.second = references >> 3, references & 7
    if header.kind == HIDDEN:
        header.ahead = next_byte(cursor)
    return max(header.first, header.second) < SLOTS and (
        header.slot < SLOTS or header.kind == SHOWN
    )


@inline
def set_key_header(picture: Picture, quantiser: int) -> None:
    header = picture.header
    header.kind, header.quantiser, header.varied = KEY, quantiser, picture.version > 1
    header.slot = header.first = header.second = header.tier = header.ahead = 0


@inline
def _ratio(distance: int, other: int) -> int:
    """Rounded towards zero."""
    if other == 0:
        return 0
    size = min(RATIO_UNIT * abs(distance) // abs(other), _LARGEST_RATIO)
    return size if (distance < 0) == (other < 0) else -size


@inline
def _distance(store: Store, reference: Store) -> int:
    return clamp(store.position - reference.position, -_FARTHEST, _FARTHEST)


@inline
def _motions_of(picture: Picture, store: Store) -> Pointer:
    return view(store.memory + picture.motions_origin, I32)


@kernel
def begin_picture(picture: Picture, memory: Pointer, number: int) -> None:
    """Once the header is read. The picture goes into store `number`, which no slot holds."""
    header, store = picture.header, picture.stores[number]
    picture.key, picture.paired = header.kind == KEY, header.first != header.second
    picture.target, picture.tier_rows = number, header.tier * TIER_ROWS
    store.memory, store.position = memory, 0 if picture.key else picture.frames + header.ahead
    first = store if picture.key else picture.stores[picture.slots[header.first]]
    second = store if picture.key else picture.stores[picture.slots[header.second]]
    later = second if second.serial > first.serial else first
    store.reach, other = _distance(store, first), _distance(store, second)
    picture.ratios[0], picture.ratios[1] = _ratio(other, store.reach), _ratio(store.reach, other)
    picture.old_ratio = _ratio(store.reach, later.reach)
    picture.old_motions = _motions_of(picture, later)
    picture.motions, picture.modes = _motions_of(picture, store), memory + picture.modes_origin
    for index in range(3):
        origin = picture.planes[index].origin
        picture.planes[index].pixels = memory + origin
        picture.references[index].pixels = first.memory + origin
        picture.references[3 + index].pixels = second.memory + origin
    set_steps(picture)


@kernel
def keep_picture(picture: Picture) -> None:
    """Puts the picture into its slot, or a key frame into all."""
    header = picture.header
    picture.frames = 1 if header.kind == KEY else picture.frames + (header.kind != HIDDEN)
    if header.kind == REPEAT:
        picture.target = picture.slots[header.slot]
        return
    picture.serial += 1
    picture.stores[picture.target].serial, picture.held = picture.serial, 0
    for slot in range(SLOTS):
        if slot == header.slot or header.kind == KEY:
            picture.slots[slot] = picture.target
        picture.held |= 1 << picture.slots[slot]
