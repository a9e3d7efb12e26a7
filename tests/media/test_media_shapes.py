"""Tiled photos, animations, containers' crops, and shapes that change."""

import io
import random
import struct
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
from media_support import (
    assert_colours,
    corner_colours,
    frames_of,
    make_video,
    number_of,
    numbered,
    pictures_of,
    quarters,
    rgb,
)
from PIL import Image

import hvqvideo as hvq

TILE = 64


def box(kind, *parts):
    content = b"".join(parts)
    return struct.pack(">I4s", 8 + len(content), kind) + content


def full(kind, *parts, version=0):
    return box(kind, bytes([version, 0, 0, 0]), *parts)


def shorts(*values):
    return struct.pack(f">{len(values)}H", *values)


def coded_tiles(image, folder):
    """The `hvcC` box, and each tile as HEVC."""
    rows, columns = (-(-side // TILE) for side in image.shape[:2])
    padded = np.pad(image, ((0, TILE), (0, TILE), (0, 0)))
    corners = [(TILE * row, TILE * column) for row, column in np.ndindex(rows, columns)]
    tiles = [padded[y : y + TILE, x : x + TILE].copy() for y, x in corners]
    options = {"x265-params": "log-level=none:keyint=1:qp=4", "preset": "ultrafast"}
    with av.open(make_video(folder / "tiles.mp4", tiles, "libx265", options=options)) as video:
        setup = box(b"hvcC", video.streams[0].codec_context.extradata)
        return setup, rows, columns, [bytes(packet) for packet in video.demux() if packet.size]


def heic(image, folder, *transforms):
    """As a phone writes it: item 1 is a grid, and the tiles follow."""
    setup, rows, columns, tiles = coded_tiles(image, folder)
    height, width = image.shape[:2]
    items = [bytes([0, 0, rows - 1, columns - 1]) + shorts(width, height), *tiles]
    numbers = range(2, len(items) + 1)
    start = box(b"ftyp", b"heic\0\0\0\0mif1heic")
    kinds, places, at = [], [], len(start) + 8
    for number, item in enumerate(items, start=1):
        kind = b"hvc1" if number > 1 else b"grid"
        kinds.append(full(b"infe", shorts(number, 0), kind, b"\0", version=2))
        places.append(shorts(number, 0, 1) + struct.pack(">II", at, len(item)))
        at += len(item)
    sizes = [full(b"ispe", struct.pack(">II", *size)) for size in ((TILE, TILE), (width, height))]
    own = shorts(1) + bytes([1 + len(transforms), *range(3, 4 + len(transforms))])
    uses = full(b"ipma", shorts(0, len(items)), own, *(shorts(n) + b"\2\x81\2" for n in numbers))
    meta = full(
        b"meta",
        full(b"hdlr", bytes(4), b"pict", bytes(13)),
        full(b"pitm", shorts(1)),
        full(b"iloc", b"\x44\0", shorts(len(items)), *places),
        full(b"iinf", shorts(len(items)), *kinds),
        full(b"iref", box(b"dimg", shorts(1, len(tiles), *numbers))),
        box(b"iprp", box(b"ipco", setup, *sizes, *transforms), uses),
    )
    (folder / "in.heic").write_bytes(start + box(b"mdat", *items) + meta)
    return folder / "in.heic"


def aperture(width, height, right=0, down=0):
    return box(b"clap", struct.pack(">8i", width, 1, height, 1, right, 1, down, 1))


def assert_same(frame, image):
    assert frame.to_rgb().shape == image.shape
    assert np.abs(frame.to_rgb().astype(int) - image).mean() < 4


def pipe(monkeypatch, path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    return "-"


@pytest.mark.parametrize(
    "transforms, change",
    [
        ([], lambda image: image),
        ([box(b"irot", b"\1")], np.rot90),
        ([box(b"irot", b"\3")], lambda image: np.rot90(image, 3)),
        ([box(b"irot", b"\1"), box(b"imir", b"\1")], lambda image: np.rot90(image)[:, ::-1]),
        ([box(b"imir", b"\0")], np.flipud),
        ([aperture(110, 80, 20, -10), box(b"irot", b"\2")], lambda i: i[79::-1, :39:-1]),
    ],
)
def test_tiles_are_joined_and_turned(tmp_path, encode, transforms, change):
    coded, notices = encode(heic(quarters(150, 100), tmp_path, *transforms))
    assert_same(*frames_of(coded), change(quarters(150, 100)))
    assert not notices


def test_tiles_through_a_pipe_and_in_a_sequence(tmp_path, encode, monkeypatch):
    source = heic(quarters(150, 100), tmp_path).rename(tmp_path / "1.heic")
    for name in pipe(monkeypatch, source), tmp_path / "%d.heic":
        assert_same(*frames_of(encode(name)[0]), quarters(150, 100))


@pytest.mark.filterwarnings("ignore::hvqvideo.HvqWarning")
def test_a_damaged_photo_is_read_or_refused(tmp_path):
    source = heic(quarters(100, 70), tmp_path, aperture(90, 60), box(b"irot", b"\1"))
    whole, chance, refused = source.read_bytes(), random.Random(1), 0
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(3):
            data[chance.randrange(whole.index(b"meta"), len(data))] = chance.choice((0, 1, 255))
        source.write_bytes(data)
        try:
            hvq.transcode(source, tmp_path / "out.y4m", overwrite=True, max_pixels=10**6)
        except hvq.HvqError:
            refused += 1
    assert 0 < refused < 150


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_avif_is_turned_as_pillow_turns_it(tmp_path, encode, orientation):
    from PIL import ImageOps

    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(quarters()).save(tmp_path / "in.avif", exif=exif, quality=95)
    upright = np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "in.avif")))
    (frame,) = frames_of(encode(tmp_path / "in.avif")[0])
    assert frame.to_rgb().shape == upright.shape
    assert_colours(frame.to_rgb(), corner_colours(upright), within=3)


@pytest.mark.parametrize("suffix", [".avif", ".webp"])
def test_the_animation_is_taken(tmp_path, cli, suffix):
    first, *rest = (Image.fromarray(numbered(4 * index)) for index in range(5))
    first.save(tmp_path / f"in{suffix}", save_all=True, append_images=rest, duration=100)
    result = cli("encode", tmp_path / f"in{suffix}", tmp_path / "out.hvq")
    if suffix == ".webp" and "webp_anim" not in av.formats_available:
        assert result.status == 1 and "animated WebP" in result.err
        return
    frames = frames_of(tmp_path / "out.hvq")
    assert [number_of(frame.to_rgb()) for frame in frames] == [0, 4, 8, 12, 16]
    assert frames[-1].time == pytest.approx(0.4)


def cropped_mkv(path, image):
    """The crop takes the place of a title, so that no length changes."""
    crop = b"\x54\xcc\x81\x06\x54\xbb\x81\x10\x54\xdd\x81\x0a\x54\xaa\x81\x00"
    title = "t" * (len(crop) - 3)
    make_video(path, [image], prepare=lambda _, stream: stream.metadata.update(title=title))
    data = path.read_bytes()
    name, video = data.index(title.encode()) - 3, data.index(b"\xb0\x81\x50\xba")
    longer = bytes([data[video - 1] + len(crop)])
    path.write_bytes(
        data[:name] + data[name + len(crop) : video - 1] + longer + crop + data[video:]
    )


def cropped_mp4(path, image):
    data = bytearray(make_video(path, [image]).read_bytes())
    clap, at = aperture(64, 48, -2, 8), data.index(b"avcC") - 4
    for kind in b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1":
        size = data.rindex(kind, 0, at) - 4
        struct.pack_into(">I", data, size, struct.unpack_from(">I", data, size)[0] + len(clap))
    path.write_bytes(data[:at] + clap + data[at:])


@pytest.mark.parametrize(
    "make, name, piped",
    [(cropped_mkv, "in.mkv", False), (cropped_mkv, "in.mkv", True), (cropped_mp4, "in.mp4", False)],
)
def test_a_containers_crop_is_applied(tmp_path, encode, monkeypatch, make, name, piped):
    make(tmp_path / name, np.pad(quarters(), ((16, 0), (6, 10), (0, 0))))
    coded, _ = encode(pipe(monkeypatch, tmp_path / name) if piped else tmp_path / name)
    assert_same(*frames_of(coded), quarters())


@pytest.mark.parametrize("codec, suffix", [("mpeg2video", ".ts"), ("libx264", ".ts")])
def test_each_part_keeps_its_shape(tmp_path, encode, export, codec, suffix):
    aspects, data = (Fraction(1), Fraction(4, 3)), b""
    for aspect in aspects:
        tags = {"sample_aspect_ratio": aspect}
        data += make_video(
            tmp_path / f"in{suffix}", 12 * [quarters()], codec, tags=tags
        ).read_bytes()
    (tmp_path / f"in{suffix}").write_bytes(data)
    coded, _ = encode(tmp_path / f"in{suffix}")
    assert [f.pixel_aspect for f in frames_of(coded)] == 12 * [aspects[0]] + 12 * [aspects[1]]
    for name in "back.mp4", "back.y4m":
        back, notices = export(coded, name, "--fps", "25")
        first, *_, last = map(rgb, pictures_of(back))
        assert "changes shape" in notices
        assert_colours(first)
        assert_colours(last[6:-6])
        assert last[:5].max() < 12 and last[-5:].max() < 12
