"""The limits on references and hidden pictures, tried with frames of empty slices."""

import tracemalloc

import pytest
from codec_support import hidden_count, made_up, same_planes, trip_ahead

from hvqvideo import Decoder, HvqError
from hvqvideo.codec import header
from hvqvideo.codec.header import HIDDEN, MAX_HIDDEN, NOT_KEPT, PLAIN, REPEAT, SHOWN, SLOTS, Role
from hvqvideo.codec.state import STORES
from hvqvideo.encoder.planning.groups import MAX_GROUP, group_steps


@pytest.fixture(scope="module")
def key():
    return trip_ahead(made_up("drift", 48, 32, 1)).packets[0]


def frame(key, age, *roles):
    link = (header.first_link(key) + age) & header.LINK_MASK
    pictures = (header.write_role(r, 90, 2) + bytes(r.kind == HIDDEN) for r in roles)
    return link.to_bytes(header.LINK_BYTES) + b"".join(pictures)


def started(key):
    decoder = Decoder()
    return decoder, decoder.decode(key)


def hidden(count):
    return [Role(HIDDEN, slot % SLOTS, 0, 1, ahead=255) for slot in range(count)]


def test_a_key_frame_fills_every_slot(key):
    decoder, first = started(key)
    for slot in range(SLOTS):
        shown = decoder.decode(frame(key, slot + 1, Role(REPEAT, slot)))
        assert same_planes(shown.planes, first.planes)


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ([*hidden(MAX_HIDDEN + 1), Role(PLAIN)], "header is damaged"),
        ([*hidden(10_000), Role(PLAIN)], "header is damaged"),
        (hidden(1), "cut short"),
        ([Role(REPEAT, NOT_KEPT)], "header is damaged"),
        ([Role(REPEAT), Role(REPEAT)], "header is damaged"),
        ([Role(PLAIN, NOT_KEPT)], "header is damaged"),
        ([Role(HIDDEN, NOT_KEPT), Role(PLAIN)], "header is damaged"),
        ([Role(SHOWN, 0, SLOTS, 0)], "header is damaged"),
        ([Role(SHOWN, 0, 0, SLOTS)], "header is damaged"),
    ],
)
def test_a_frame_beyond_the_limits_is_refused_and_ends_its_run(key, roles, words):
    decoder, first = started(key)
    with pytest.raises(HvqError, match=words):
        decoder.decode(frame(key, 1, *roles))
    for age in (1, 2):
        with pytest.raises(HvqError, match="not given the frame"):
            decoder.decode(frame(key, age, Role(PLAIN)))
    assert same_planes(decoder.decode(key).planes, first.planes)


def test_the_most_hidden_pictures_take_bounded_memory(key):
    decoder, _ = started(key)
    for age in range(1, 50):
        decoder.decode(frame(key, age, *hidden(MAX_HIDDEN), Role(SHOWN, SLOTS - 1, 2, 3)))
    assert SLOTS < len(decoder._canvas.buffers) <= STORES


def test_max_pixels_is_checked_before_memory_is_taken(key):
    huge = header.write_key(header.read_sequence(key)._replace(width=8192, height=8192), 90)
    decoder = Decoder(max_pixels=48 * 32)
    decoder.decode(key)
    tracemalloc.start()
    try:
        with pytest.raises(HvqError, match="8192x8192 has more pixels than max_pixels=1536"):
            decoder.decode(huge)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("length", range(1, MAX_GROUP + 1))
@pytest.mark.parametrize("turn", [0, 1])
def test_a_group_finds_its_references_and_shows_each_frame_in_turn(length, turn):
    slots, shown, waiting = {turn: 0}, 0, 0
    for number, role, first, second in group_steps(0, length, turn, False):
        if role.kind == REPEAT:
            assert slots[role.slot] == number
        else:
            assert (slots[role.first], slots[role.second]) == (first, second)
            assert number == shown + 1 + role.ahead
            assert role.slot <= NOT_KEPT and max(role.first, role.second) < SLOTS
            slots[role.slot] = number
        shown, waiting = (shown, waiting + 1) if role.kind == HIDDEN else (shown + 1, 0)
        assert waiting <= MAX_HIDDEN and (waiting or number == shown)
    assert shown == slots[1 - turn] == length


def test_hidden_pictures_ride_in_the_frames_before_them(real_frames):
    counts = [hidden_count(packet) for packet in trip_ahead(real_frames()).packets]
    assert counts[0] == counts[-1] == 0 and 1 < counts[1] <= MAX_HIDDEN
