"""What a HEIC or AVIF photo says of its main picture. FFmpeg gives only the tiles, as tracks."""

from contextlib import suppress
from typing import BinaryIO, NamedTuple

from .boxes import MALFORMED, Box, Fields, clean_aperture
from .geometry import UNCROPPED, UPRIGHT, Crop, Orientation

BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"avif")
FULL_BOX = 4  # bytes of version and flags
BRAND_END = 12
MAX_EXTENTS = 16
Properties = list[tuple[bytes, bytes]]


class Photo(NamedTuple):
    tiles: list[int]  # the items' numbers, row by row, which FFmpeg gives as the tracks' ids
    columns: int
    size: tuple[int, int]
    crop: Crop
    turn: Orientation
    profile: bytes | None
    colour: tuple[int, int, int, bool] | None  # primaries, transfer, matrix, full range
    extras: bool  # whether it has further pictures, as transparency and depth are
    exif: bytes


def has_photo_brand(start: bytes) -> bool:
    return start[4:8] == b"ftyp" and start[8:BRAND_END] in BRANDS


def is_photo(file: BinaryIO) -> bool:
    """An animation has a photo too, as its poster."""
    file.seek(0)
    if not has_photo_brand(file.read(BRAND_END)):
        return False
    return all(box.kind != b"moov" for box in Box.whole(file).children())


def read_photo(file: BinaryIO) -> Photo:
    """Raises one of `MALFORMED`."""
    meta = Box.whole(file).find(b"meta")
    meta = meta._replace(start=meta.start + FULL_BOX)
    main, kinds = int.from_bytes(meta.find(b"pitm").read()[FULL_BOX:]), _kinds(meta)
    links, own = _links(meta), _properties(meta, main)
    fields = Fields(dict(own)[b"ispe"][FULL_BOX:])
    tiles, columns, size = [main], 1, (fields.number(4), fields.number(4))
    if kinds[main] == b"grid":
        tiles, grid = links[b"dimg", main], _content(meta, main)
        columns = grid[3] + 1
        if not len(set(tiles)) == len(tiles) == columns * (grid[2] + 1):
            raise ValueError("the tiles do not fill the grid")
    colours = {v[:4]: v[4:] for k, v in _properties(meta, tiles[0]) + own if k == b"colr"}
    colour = None
    if codes := colours.get(b"nclx"):
        colour = codes[1], codes[3], codes[5], codes[6] >= 0x80
    crop = clean_aperture(dict(own)[b"clap"], *size) if b"clap" in dict(own) else UNCROPPED
    profile = colours.get(b"prof") or colours.get(b"rICC")
    thumbnails = {item for kind, item in links if kind == b"thmb"}
    pictures = {item for item, kind in kinds.items() if kind == kinds[tiles[0]]}
    extras = bool(pictures - thumbnails - set(tiles))
    return Photo(
        tiles, columns, size, crop, _turn(own), profile, colour, extras, _exif(meta, kinds)
    )


def _kinds(meta: Box) -> dict[int, bytes]:
    table, kinds = meta.find(b"iinf"), {}
    for entry in table.children(FULL_BOX + (4 if table.read()[0] else 2)):
        data = entry.read()
        end = FULL_BOX + (4 if data[0] > 2 else 2)
        kinds[int.from_bytes(data[FULL_BOX:end])] = data[end + 2 : end + 6]
    return kinds


def _links(meta: Box) -> dict[tuple[bytes, int], list[int]]:
    """By kind and item: the items that it refers to."""
    links = {}
    for table in (box for box in meta.children() if box.kind == b"iref"):
        size = 4 if table.read()[0] else 2
        for link in table.children(FULL_BOX):
            fields = Fields(link.read())
            item, count = fields.number(size), fields.number(2)
            links[link.kind, item] = [fields.number(size) for _ in range(count)]
    return links


def _properties(meta: Box, item: int) -> Properties:
    """In the order in which they apply."""
    known = list(meta.find(b"iprp", b"ipco").children())
    fields = Fields(meta.find(b"iprp", b"ipma").read())
    item_size, size = 4 if fields.number(1) else 2, 1 + (fields.number(3) & 1)
    for _ in range(fields.number(4)):
        owner, count = fields.number(item_size), fields.number(1)
        places = [fields.number(size) % (1 << 8 * size - 1) for _ in range(count)]
        if owner == item:
            return [(known[n - 1].kind, known[n - 1].read()) for n in dict.fromkeys(places) if n]
    return []


def _content(meta: Box, item: int) -> bytes:
    fields = Fields(meta.find(b"iloc").read())
    version, sizes = fields.number(FULL_BOX) >> 24, fields.number(2)
    offset_size, length_size, base_size, index_size = (sizes >> n & 15 for n in (12, 8, 4, 0))
    item_size = 4 if version > 1 else 2
    for _ in range(fields.number(item_size)):
        owner, inline = fields.number(item_size), version and fields.number(2) & 15
        _, base, count = fields.number(2), fields.number(base_size), fields.number(2)
        if count > MAX_EXTENTS:
            raise ValueError("an item is in too many pieces")
        pieces = [
            [fields.number(size) for size in (version and index_size, offset_size, length_size)]
            for _ in range(count)
        ]
        if owner == item:
            store = meta.find(b"idat") if inline else Box.whole(meta.file)
            return b"".join(_piece(store, base + at, length) for _, at, length in pieces)
    raise KeyError(item)


def _piece(store: Box, offset: int, length: int) -> bytes:
    start = min(store.start + offset, store.end)
    return store._replace(start=start, end=start + length if length else store.end).read()


def _turn(properties: Properties) -> Orientation:
    turn = UPRIGHT
    for kind, data in properties:
        if kind == b"irot":
            for _ in range(data[0] & 3):  # a quarter turn anticlockwise: transpose, then flip
                turn = Orientation(not turn.transpose, turn.flip, not turn.mirror)
        elif kind == b"imir" and data[0] & 1:
            turn = turn._replace(mirror=not turn.mirror)
        elif kind == b"imir":
            turn = turn._replace(flip=not turn.flip)
    return turn


def _exif(meta: Box, kinds: dict[int, bytes]) -> bytes:
    with suppress(*MALFORMED):
        data = _content(meta, {kind: item for item, kind in kinds.items()}[b"Exif"])
        return data[4 + int.from_bytes(data[:4]) :]
    return b""
