"""The package and the reference decoder draw the same line between valid and invalid frames."""

import random
import struct
import zlib

import pytest
from random_frames import EMPTY, MILD, Header, RandomFrames
from recipes_1 import mux
from recipes_2 import MOVING, hidden, random_run, repeat, shown
from reference.codebook import DEFAULT_FILES, Codebook
from reference.frames import FrameDecoder
from reference.stream import Stream

import hvqvideo as hvq

HIDDEN_PICTURE = bytes([0b10_001_00_0, 100, 0, 1])  # but for its length
VALID = {
    "plain": b"\x30\x64",
    "kept nowhere": b"\x78\x64\x36",
    "a repeat": b"\xf0",
    "six hidden pictures": (HIDDEN_PICTURE + b"\x00") * 6 + b"\xc8",
    "a length of five groups": HIDDEN_PICTURE + b"\x80\x80\x80\x80\x00\xc8",
}
INVALID = {
    "no picture": b"",
    "no quantiser": b"\x00",
    "no references": b"\x40\x64",
    "no ahead": HIDDEN_PICTURE[:-1],
    "no length": HIDDEN_PICTURE,
    "plain in slot 7": b"\x38\x64",
    "hidden in slot 7": b"\xb8\x64\x00\x01\x00\xc0",
    "a repeat of slot 7": b"\xf8",
    "a repeat with a tier": b"\xc2",
    "a varied repeat": b"\xc1",
    "a byte after a repeat": b"\xc0\x00",
    "first is 7": b"\x40\x64\x38",
    "first is 8": b"\x40\x64\x40",
    "second is 7": b"\x40\x64\x07",
    "nothing shown": HIDDEN_PICTURE + b"\x00",
    "seven hidden pictures": (HIDDEN_PICTURE + b"\x00") * 7 + b"\xc8",
    "a length of six groups": HIDDEN_PICTURE + b"\x80\x80\x80\x80\x80\x00\xc8",
    "a length past the end": HIDDEN_PICTURE + b"\x02\xc8",
    "the greatest length": HIDDEN_PICTURE + b"\xff\xff\xff\xff\x7f\xc8",
    "unread bytes in a hidden picture": HIDDEN_PICTURE + b"\x40" + bytes(64) + b"\xc8",
}


def by_reference(frames):
    """The last frame's samples, or None if it is refused."""
    decoder = FrameDecoder()
    for frame in frames[:-1]:
        decoder.decode(frame)
    try:
        return [plane.tobytes() for plane in decoder.decode(frames[-1])]
    except AssertionError:
        return None


def by_package(frames):
    decoder = hvq.Decoder()
    for frame in frames[:-1]:
        decoder.decode(frame)
    try:
        return [plane.tobytes() for plane in decoder.decode(frames[-1]).planes]
    except hvq.HvqError:
        return None


def accepted(frames):
    """Fails unless both decoders make the same of the last frame."""
    found = by_reference(frames)
    assert by_package(frames) == found
    return found is not None


def link(key, number):
    return struct.pack(">H", (zlib.crc32(key) + number) % 2**15)


@pytest.fixture(scope="module")
def key():
    return RandomFrames(1, 2).run(Header(16, 16), [100], MILD)[0]


@pytest.mark.parametrize("name", VALID | INVALID)
def test_picture_headers(key, name):
    assert accepted([key, link(key, 1) + (VALID | INVALID)[name]]) == (name in VALID)


def test_a_link_counts_frames_and_not_pictures(key):
    first = link(key, 1) + VALID["six hidden pictures"]
    assert [n for n in range(10) if accepted([key, first, link(key, n) + b"\xc0"])] == [2]


def test_a_key_frame_needs_its_colour_bytes():
    blank = Header(16, 16).pack(100, Codebook(DEFAULT_FILES[2].read_bytes()))
    assert [accepted([blank[: len(blank) - cut]]) for cut in range(4)] == [True, *[False] * 3]


@pytest.mark.parametrize(("version", "other"), [(1, 2), (2, 1)])
def test_a_frame_needs_a_codebook_of_its_own_version(version, other):
    own, foreign = (Codebook(DEFAULT_FILES[v].read_bytes()) for v in (version, other))
    blank = Header(16, 16).pack(100, own)
    assert accepted([blank])
    assert not accepted([blank.replace(own.identity, foreign.identity)])


@pytest.mark.parametrize("version", [1, 2])
def test_where_a_slice_must_end(version):
    (frame,) = RandomFrames(1, version).run(Header(64, 64), [100], EMPTY)
    valid = [count for count in range(32) if accepted([frame + bytes(count)])]
    assert valid == [0, *range(valid[1], valid[1] + 5)]  # empty, or read 0 to 4 bytes past its end


@pytest.mark.parametrize("use", [2, 3, 15])
def test_a_use_above_two_is_invalid(monkeypatch, use):
    frames = RandomFrames(1, 2)
    monkeypatch.setattr("reference.blocks.USES", range(16))
    monkeypatch.setattr("reference.blocks.Slice.predicted", lambda *_: 0)
    monkeypatch.setattr("reference.blocks.Slice.pair", lambda *_: ((0, 0), (0, 0)))
    style = EMPTY | {"USE": [s == use for s in range(16)]}
    coded = frames.planned(Header(16, 16), 100, [[shown(0, 0, 1)]], style)
    monkeypatch.undo()
    assert accepted(coded) == (use == 2)


def test_changed_bytes_meet_the_same_fate():
    rng, fates = random.Random(1), []
    frames = random_run(RandomFrames(1, 2), Header(16, 72, 2), 4, MOVING)
    for _ in range(40):
        *before, last = frames[: rng.randint(2, len(frames))]
        changed = bytearray(last)
        changed[rng.randrange(2, min(len(last), 12))] ^= 1 << rng.randrange(8)
        fates.append(accepted([*before, bytes(changed)]))
    assert set(fates) == {False, True}


def test_distances_are_clipped_and_links_wrap():
    """Slot 0 grows older than a distance can say. Such a stream is too long to be committed."""
    frames, header, wait = RandomFrames(1, 2), Header(48, 48), 70_000
    idle = [[repeat(0)]] * (wait // 2)
    ending = [[shown(2, 0, 1)], [hidden(3, 2, 0, 1), shown(4, 1, 0)], [shown(5, 0, 2)]]
    coded = frames.planned(header, 110, [*idle, [shown(1, 0, 0)], *idle, *ending], MOVING)
    assert frames.decoder.latest.distances[0] == 65536
    decoder = hvq.Decoder(threads=1)
    for frame in coded:
        planes = decoder.decode(frame).planes
    expected = frames.decoder.shown(frames.decoder.latest)
    assert [plane.tobytes() for plane in planes] == [plane.tobytes() for plane in expected]


def test_format_2_in_a_stream_of_version_1_is_invalid_but_opens(key, tmp_path):
    path = tmp_path / "mixed.hvq"
    path.write_bytes(mux([key], version=1))
    with pytest.raises(AssertionError):
        Stream(path.read_bytes())
    with hvq.open(path) as video:
        assert len(list(video)) == 1
