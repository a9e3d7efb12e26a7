"""Which coding each viewer gets, and when the server codes at all."""

from contextlib import ExitStack

import numpy as np
import pytest
from live_support import PATIENCE, number_in, numbered_frame, until
from network_support import feeding, manual, raw, watch

import hvqvideo as hvq
from hvqvideo.container.demuxer import Demuxer
from hvqvideo.container.packets import FramePacket, SoundPacket, SoundTrack
from hvqvideo.network import audience, inbox
from hvqvideo.network.feeds import ReducedFeed

NOISE = np.random.default_rng(0).integers(0, 256, (2, 128, 128, 3), np.uint8)


def noise(number):
    return hvq.Frame.from_bgr(NOISE[number % 2], time=number / 30)


@pytest.fixture
def laggards(monkeypatch):
    """Servers find those viewers behind whose seats the test puts in this set, once each."""
    seats = set()

    def is_behind(self, seat, now):
        found = seat in seats
        seats.discard(seat)
        return found

    monkeypatch.setattr(audience.Audience, "_is_behind", is_behind)
    return seats


def seats_of(server, count):
    until(lambda: server.viewers == count)
    return list(server._hub.audience.seats.values())


def test_nothing_is_coded_for_nobody(server, monkeypatch):
    coded, encode = [], hvq.Encoder.encode
    monkeypatch.setattr(hvq.Encoder, "encode", lambda *both: coded.append(1) or encode(*both))
    for number in range(5):
        server.write(numbered_frame(number))
    assert not coded
    with watch(server) as video:
        assert number_in(next(iter(video))) == 4
    until(lambda: not server._hub.studio.main.wanted)
    server.write(numbered_frame(5))
    assert len(coded) == 1


def test_a_frame_that_does_not_fit_is_refused_though_nobody_watches(server):
    server.write(numbered_frame(0))
    with pytest.raises(hvq.HvqError, match="made for 160x96"):
        server.write(noise(1))
    with hvq.serve(port=0, bitrate=10) as starved, pytest.raises(hvq.HvqError, match="too low"):
        starved.write(noise(0))


@pytest.mark.parametrize(("query", "version"), [("", 1), ("&format=2", 2), ("&format=99", 2)])
def test_each_viewer_gets_a_format_that_it_decodes(server, query, version):
    with raw(server, query) as viewer:
        until(lambda: server.viewers)
        server.write(numbered_frame(3))
        demuxer = Demuxer()
        *_, packet = demuxer.feed(viewer.recv() + viewer.recv())
    assert demuxer.version == packet.data[0] & 0x7F == version
    assert number_in(hvq.Decoder().decode(packet.data)) == 3


def test_an_older_viewer_finds_its_encoder_made(server, monkeypatch):
    server.write(numbered_frame(0))
    monkeypatch.setattr(hvq.Encoder, "__init__", lambda *_, **__: pytest.fail("it holds others up"))
    with raw(server) as viewer:
        until(lambda: server.viewers)
        server.write(numbered_frame(1))
        *_, packet = Demuxer().feed(viewer.recv(PATIENCE) + viewer.recv(PATIENCE))
    assert packet.key


def test_those_who_come_fall_behind_and_go_change_no_byte_for_a_healthy_viewer(
    laggards, monkeypatch
):
    monkeypatch.setattr(audience, "MAIN_KEY_SPACING", 1e9)
    options = {"bitrate": 300_000, "keyframe_interval": 10**6}
    with hvq.serve(port=0, **options) as server, manual(server) as healthy:
        with feeding(server, noise) as written:
            healthy.until(lambda: healthy.packets)
            for _ in range(2):
                with manual(server) as weak:
                    weak.until(lambda weak=weak: weak.packets)
                    laggards.add(seats_of(server, 2)[1])
                    weak.until(lambda weak=weak: sum(each.key for each in weak.packets) > 1)
                    assert weak.statuses[-1]["reduced"]
                until(lambda: server.viewers == 1)
        healthy.until(lambda: len(healthy.packets) == len(written))
    alone = hvq.Encoder(128, 128, preset="live", **options)
    assert [each.data for each in healthy.packets] == [alone.encode(noise(n)) for n in written]


def test_a_newcomer_moves_to_the_main_feed_at_its_key_frame():
    with hvq.serve(port=0, keyframe_interval=20) as server, watch(server), feeding(server) as sent:
        until(lambda: sent)
        with manual(server) as late:
            seat = seats_of(server, 2)[1]
            late.until(lambda: seat.group is seat.main and not server._hub.studio.sides)
    numbers = [number_in(late.decoder.decode(packet.data)) for packet in late.packets]
    assert numbers == sorted(numbers)


def test_a_large_frame_is_given_up_halfway_and_the_full_picture_comes_back(laggards, monkeypatch):
    monkeypatch.setattr(audience.Audience, "_has_recovered", lambda *details: recovered)
    recovered = False
    with hvq.serve(port=0, qp=0) as server, manual(server) as viewer:
        (seat,) = seats_of(server, 1)
        server.write(noise(0))
        while not any(viewer.pieces):
            viewer.step(answer=False)
        laggards.add(seat)
        until(lambda: seat.reduced)
        viewer.until(lambda: viewer.packets)
        assert viewer.statuses[-1]["reduced"]
        recovered = True
        viewer.until(lambda: len(viewer.packets) == 2 and not viewer.statuses[-1]["reduced"])
    reduced, full = viewer.packets
    assert len(reduced.data) < len(full.data) / 2
    assert [viewer.decoder.decode(each.data).width for each in viewer.packets] == [128, 128]


def test_weak_viewers_share_a_bounded_number_of_feeds(server, laggards, monkeypatch):
    monkeypatch.setattr(audience.Audience, "_has_recovered", lambda *details: False)
    with ExitStack() as stack, feeding(server):
        videos = [stack.enter_context(watch(server)) for _ in range(10)]
        laggards.update(seats := seats_of(server, 10))
        until(lambda: all(seat.reduced and seat.group for seat in seats))
        feeds = [feed for feed in server._hub.studio.sides if isinstance(feed, ReducedFeed)]
        assert 1 < len(feeds) <= audience.MAX_REDUCED_FEEDS
        assert all(next(iter(video)) for video in videos)
    until(lambda: not server._hub.studio.sides)


def test_a_key_frame_is_granted_and_other_words_are_ignored(server):
    with manual(server) as viewer, feeding(server):
        viewer.until(lambda: viewer.packets)
        for message in "hello", b"ack", "key":
            viewer.connection.send(message)
        viewer.until(lambda: sum(packet.key for packet in viewer.packets) == 2)
    assert len(viewer.packets) < 300  # when the next one was due anyway


def test_a_slow_decoder_skips_to_a_fresh_key_frame(monkeypatch):
    monkeypatch.setattr(inbox, "MAX_DECODER_LAG_SECONDS", 0.1)
    decode, held = hvq.Decoder.decode, []

    def slow_once(decoder, data):
        if not held and not hvq.is_keyframe(data):
            held.append(len(written))
            until(lambda: len(written) > held[0] + 30)
        return decode(decoder, data)

    with hvq.serve(port=0, keyframe_interval=10**6) as server, feeding(server) as written:
        monkeypatch.setattr(hvq.Decoder, "decode", slow_once)
        with hvq.open(server.url) as video:
            numbers = [number_in(frame) for _, frame in zip(range(8), video, strict=False)]
    assert np.diff(numbers).max() > 10


def test_a_tap_gets_frames_and_sound_with_nobody_watching(server):
    server._declare_sound(SoundTrack(b"OpusHead\1\1" + bytes(9), 0))
    server.write(numbered_frame(0, time=0))
    packets, sound = [], SoundPacket(b"opus", 48_000, 960)
    with server._tapped(packets.append):
        for number in 1, 2, 3:
            if number == 3:
                server._write_sound(sound)
                server._request_keyframe()
            server.write(numbered_frame(number, time=number))
    server.write(numbered_frame(4, time=4))
    frames = [each for each in packets if isinstance(each, FramePacket) and each.time]
    assert [(each.time, each.key) for each in frames[1:]] == [(2, False), (3, True)]
    assert (packets[0].key, frames[0].time, packets[-2]) == (True, 1, sound)


def test_sound_goes_only_to_those_who_ask(server):
    server._declare_sound(SoundTrack(b"OpusHead\1\1" + bytes(9), 0))
    sound = SoundPacket(b"opus", 0, 960)
    with manual(server, "&sound=1") as listener, manual(server) as other:
        server.write(numbered_frame(0))
        server._write_sound(sound)
        server.write(numbered_frame(1))
        for viewer in listener, other:
            viewer.until(lambda viewer=viewer: len(viewer.packets) == 2)
    assert sound in listener.events
    assert other.demuxer.sync.sound is None
    assert sound not in other.events
