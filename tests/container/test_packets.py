"""The container alone: packets in, the same packets out, whatever happens to the bytes."""

import io
import itertools
import tracemalloc
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvqvideo import HvqError
from hvqvideo.codec.header import is_keyframe
from hvqvideo.container import syntax
from hvqvideo.container.demuxer import Demuxer
from hvqvideo.container.muxer import Muxer
from hvqvideo.container.packets import Clock, Damage, FramePacket, SoundPacket, SoundTrack, Sync
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.syntax import MARKER, SIGNATURE, Cursor, Kind, seal, signed, unsigned
from hvqvideo.container.writer import PacketWriter

OPUS_HEAD = b"OpusHead\x01\x02\x38\x01\x80\xbb\0\0\0\0\0"


def pieces_of(coded, **end):
    """The header, the bytes of each frame, and the end."""
    muxer = Muxer(25)
    return [muxer.header, *map(muxer.frame, coded), muxer.end(**end)]


def read(stream):
    with PacketReader(io.BytesIO(stream), warn=False) as reader:
        return list(reader.packets()), reader.damage


def numbers(packets):
    return [round(packet.time * 25) for packet in packets]


def resealed(stream, change):
    """The stream with its (kind, payload) pairs passed through `change`, checksums made good."""
    cursor, chain, packets = Cursor(stream, len(SIGNATURE)), 0, []
    while cursor.position < len(stream):
        kind, payload, chain = cursor.packet(chain)
        packets.append((kind, payload))
    result = SIGNATURE
    for kind, payload in change(packets):
        packet, chain = seal(kind, payload, chain)
        result += packet
    return result


class CountingFile(io.BytesIO):
    taken = 0

    def read(self, count=-1):
        data = super().read(count)
        self.taken += len(data)
        return data


@settings(derandomize=True)
@given(st.integers(0, 2**63 - 1), st.integers(-(2**62), 2**62 - 1))
def test_numbers_come_back(first, second):
    cursor = Cursor(unsigned(first) + signed(second))
    assert (cursor.unsigned(), cursor.signed(), cursor.rest()) == (first, second, b"")


@pytest.mark.parametrize("fps", [30, 29.97, Fraction(30000, 1001), 7, 0.2, 1 / 3600, 99991])
def test_rates_are_kept_exactly(fps):
    assert Clock.for_rate(fps).fps == Fraction(fps).limit_denominator(10_000)


def test_a_frame_costs_seven_bytes_at_most(coded):
    pairs = zip(coded, pieces_of(coded)[1:], strict=False)
    assert 0 < max(len(piece) - len(data) for data, piece in pairs if not is_keyframe(data)) <= 7


@pytest.mark.parametrize("start", [0, -2.5, 1_800_000_000])
def test_irregular_times_and_the_last_duration_are_kept(coded, start):
    times, file = [start + n * n / 64 for n in range(len(coded))], io.BytesIO()
    with PacketWriter(file, 30) as writer:
        for data, time in zip(coded, times, strict=True):
            writer.write_frame(data, time)
        writer.close(times[-1] + 3)
    reader = PacketReader(io.BytesIO(file.getvalue()))
    assert [(p.data, p.time) for p in reader.frames()] == list(zip(coded, times, strict=True))
    assert (reader.start_time, reader.end_time) == (start, times[-1] + 3)


def test_sound_keeps_its_place_and_length_also_after_a_seek(coded):
    track, file, written = SoundTrack(OPUS_HEAD, start=-4800), io.BytesIO(), []
    for n, data in enumerate(coded):
        gap, samples = 777 * (n > 5), 960 if n < 11 else 123
        written.append(SoundPacket(bytes([n]) * 9, -4800 - 312 + 960 * n + gap, samples))
        written.append(FramePacket(data, n / 50, is_keyframe(data)))
    with PacketWriter(file, 50, sound=track) as writer:
        for packet in written:
            writer.write(packet)
    reader = PacketReader(io.BytesIO(file.getvalue()))
    assert (reader.sound, track.channels, track.pre_skip) == (track, 2, 312)
    assert list(reader.packets()) == written
    assert list(reader.packets(reader.locate(number=9))) == written[17:]
    assert reader.index.sound_end == written[-2].position + 123


def test_the_writer_refuses_what_no_reader_could_use(coded):
    muxer = Muxer(25)
    with pytest.raises(HvqError, match="start with a key frame"):
        muxer.frame(coded[1])
    muxer.frame(coded[0], 1)
    with pytest.raises(HvqError, match="must rise"):
        muxer.frame(coded[1], 1)
    with pytest.raises(HvqError, match="must lie within"):
        muxer.frame(coded[1], 1e18)
    with pytest.raises(HvqError, match="no sound track"):
        muxer.sound(SoundPacket(b"x", 0, 960))


def test_each_frame_is_out_as_soon_as_its_last_byte_is_in(coded):
    pieces, demuxer, arrivals = pieces_of(coded), Demuxer(), []
    for count, byte in enumerate(b"".join(pieces), 1):
        arrivals += [count for e in demuxer.feed(bytes([byte])) if isinstance(e, FramePacket)]
    assert arrivals == list(itertools.accumulate(map(len, pieces)))[1:-1]
    assert not list(demuxer.finish())


def test_a_cut_at_any_byte_gives_every_whole_frame(coded):
    pieces = pieces_of(coded)
    stream, ends = b"".join(pieces), list(itertools.accumulate(map(len, pieces)))
    for cut in range(ends[0]):
        with pytest.raises(HvqError, match=r"empty|cut short"):
            read(stream[:cut])
    for cut in range(ends[0], len(stream)):
        reader = PacketReader(io.BytesIO(stream[:cut]), warn=False)
        whole = sum(end <= cut for end in ends[1:-1])
        assert reader.index.frames == whole
        assert [packet.data for packet in reader.frames()] == coded[:whole]
        assert len(reader.damage) == 1


@pytest.mark.parametrize("flip", [0x01, 0x80])
def test_damage_at_any_byte_costs_only_the_rest_of_its_run(coded, flip):
    pieces = pieces_of(coded)
    stream = b"".join(pieces)
    owners = [-1] * len(SIGNATURE) + [0] * (len(pieces[0]) - len(SIGNATURE))
    owners += [number for number, piece in enumerate(pieces[1:]) for _ in piece]
    for place, owner in enumerate(owners):
        broken = bytearray(stream)
        broken[place] ^= flip
        packets, (damage,) = read(broken)
        lost = range(owner, owner // 4 * 4 + 4) if 0 <= owner < len(coded) else []
        assert numbers(packets) == [n for n in range(len(coded)) if n not in lost]
        assert all(p.data == coded[n] for p, n in zip(packets, numbers(packets), strict=True))
        assert damage.start <= place < damage.end
        assert damage.frames_lost == len(lost) or (damage.frames_lost is None and not lost)


@pytest.mark.parametrize(
    ("order", "kept"),
    [
        ([0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11], [0, 1, 2, 3, 4, 8, 9, 10, 11]),
        ([0, 1, 2, 3, 8, 9, 10, 11], [0, 1, 2, 3, 8, 9, 10, 11]),
        ([0, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], [0, 1, 4, 5, 6, 7, 8, 9, 10, 11]),
        ([0, 1, 2, 3, 4, 5, 6, 7, 4, 5, 6, 7, 8, 9, 10, 11], list(range(12))),
    ],
    ids=["frame missing", "run missing", "frame repeated", "run repeated"],
)
def test_whole_packets_out_of_place_are_noticed(coded, order, kept):
    header, *frames, end = pieces_of(coded)
    packets, (damage,) = read(b"".join([header, *(frames[n] for n in order), end]))
    assert (numbers(packets), damage.frames_lost) == (kept, 12 - len(kept))


def test_a_second_stream_after_the_end_is_reported(coded):
    stream = b"".join(pieces_of(coded))
    reader = PacketReader(io.BytesIO(stream + b"".join(pieces_of(coded[:5]))), warn=False)
    assert reader.index.frames == 12
    assert [(d.start, d.reason) for d in reader.damage] == [
        (len(stream), "data follows the end of the stream")
    ]


def test_unknown_kinds_and_fields_are_skipped(coded):
    def grow(packets):
        for kind, payload in packets:
            yield kind, payload + b"new" * (kind in syntax.MARKED)
            if kind != Kind.END:
                yield 11, MARKER + b"from a later release"

    stream = b"".join(pieces_of(coded))
    assert read(resealed(stream, grow)) == read(stream)


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (b"", "empty"),
        (b"RIFF" + bytes(5000), "not an .hvq stream"),
        (syntax.MAGIC + b"\x03\xfc" + bytes(100), "format version 3"),
    ],
)
def test_what_cannot_be_read_is_named(stream, message):
    with pytest.raises(HvqError, match=message):
        read(stream)


def test_endless_foreign_input_is_refused():
    demuxer = Demuxer()
    with pytest.raises(HvqError, match=r"not an \.hvq stream"):
        for _ in range(65):
            list(demuxer.feed(bytes(1 << 20)))


@pytest.mark.parametrize("length", [syntax.MAX_PAYLOAD, syntax.MAX_PAYLOAD + 1, 1 << 58])
def test_a_huge_length_takes_no_memory(length):
    stream = Muxer(25).header + unsigned(length << 4 | Kind.KEY_FRAME) + bytes(100)
    tracemalloc.start()
    _, (damage,) = read(stream)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20
    assert ("limit" in damage.reason) == (length > syntax.MAX_PAYLOAD)


def test_nested_false_lengths_are_not_checked_over_and_over(monkeypatch):
    sync = seal(Kind.SYNC, Sync(0, Clock(25, 1), 0, 0, None, 0).pack(), 0)[0]
    stream = SIGNATURE + (sync + unsigned(200_000 << 4 | Kind.KEY_FRAME)) * 20_000
    crc32, checked = syntax.zlib.crc32, []
    monkeypatch.setattr(syntax.zlib, "crc32", lambda d, c: checked.append(len(d)) or crc32(d, c))
    assert any(isinstance(event, Damage) for event in list(Demuxer().feed(stream)))
    assert sum(checked) < 100 * len(stream)


def test_opening_and_seeking_read_about_as_much_of_a_longer_file(coded):
    def cost(repeats):
        file = CountingFile(b"".join(pieces_of(coded * repeats)))
        reader, target = PacketReader(file), 7 * repeats // 4 * 4
        assert reader.index.frames == 12 * repeats
        assert numbers([next(reader.frames(reader.locate(number=target + 1)))]) == [target]
        return file.taken

    assert cost(2000) < 1.2 * cost(200)


@pytest.mark.parametrize("index", ["stored", "absent", "scrambled", "thinned"])
def test_locate_finds_a_key_frame_not_after_the_target(coded, index, monkeypatch):
    if index == "thinned":
        monkeypatch.setattr(syntax, "MAX_INDEX_ENTRIES", 4)
    stream = b"".join(pieces_of(coded * 3, index=index != "absent"))
    if index == "scrambled":
        stream = resealed(stream, lambda ps: [(k, p[::-1] if k == 6 else p) for k, p in ps])
    reader, step = PacketReader(io.BytesIO(stream)), 16 if index == "thinned" else 4
    assert reader.index.stored == (index != "absent")
    for number in range(36):
        entry = reader.locate(number=number)
        assert entry == reader.locate(time=number / 25)
        assert numbers([next(reader.frames(entry))]) == [entry.number] == [number // step * step]
