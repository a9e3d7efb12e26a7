"""A stream's title, creation time and chapters."""

import io
from datetime import UTC, datetime, timedelta, timezone

import pytest

import hvqvideo as hvq
from hvqvideo.container.metadata import Chapter, Metadata
from hvqvideo.container.muxer import Muxer
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.syntax import signed

WHEN = datetime(2020, 5, 6, 7, 8, 9, 123456, UTC)
FULL = Metadata("Ferien \N{SUN}", WHEN, (Chapter(-0.5, 0.25, "One"), Chapter(0.25, 9.0, "")))


def stream(frames, **options):
    muxer = Muxer(25, **options)
    return b"".join([muxer.header, *map(muxer.frame, frames), muxer.end()])


def test_it_is_written_once_and_read_back(coded):
    data = stream(coded, metadata=FULL)
    assert data.count(b"Ferien") == 1
    with hvq.open(io.BytesIO(data)) as video:
        assert (video.title, video.creation_time, tuple(video.chapters)) == FULL
        assert (len(video), video[-1].time, video.damage) == (12, 0.44, [])


def test_the_bytes_are_those_of_the_specification():
    metadata = Metadata("a", datetime(1970, 1, 1, 0, 0, 0, 3, UTC), (Chapter(-1e-6, 1e-6, "b"),))
    assert metadata.pack() == b"\1\1a" + b"\2\1\6" + b"\3\3\1\2b"


def test_version_1_stays_as_it_was_and_says_what_it_drops(coded):
    with pytest.warns(hvq.HvqWarning, match="format 1 .* title, creation time, chapters"):
        assert stream(coded, version=1, metadata=FULL) == stream(coded, version=1)


def test_kind_8_means_nothing_in_version_1(coded):
    data = b"\x89HVQ\x01\xfe" + stream(coded, metadata=FULL)[6:]
    assert PacketReader(io.BytesIO(data)).metadata == Metadata()


def test_fields_that_cannot_be_used_are_passed_over():
    far = signed(1 << 61)
    bad = b"\x09\2??" + b"\2\x09" + far + b"\3\x0a" + far + b"\0" + b"\3\0"
    assert Metadata.unpack(bad + b"\1\2a\xff" + b"\1\x7f") == Metadata("a\ufffd")


def test_too_much_is_left_out_with_a_notice(coded):
    with pytest.warns(hvq.HvqWarning, match="over 1 MiB; left out: title"):
        assert stream(coded, metadata=Metadata("x" * (1 << 20))) == stream(coded)


def test_open_takes_a_title_and_a_time_in_any_zone(small_frames):
    file, local = io.BytesIO(), WHEN.astimezone(timezone(timedelta(hours=9)))
    with hvq.open(file, "w", title="Gate", creation_time=local) as video:
        video.write(small_frames(1)[0])
    with hvq.open(io.BytesIO(file.getvalue())) as video:
        assert (video.title, video.creation_time, video.chapters) == ("Gate", WHEN, [])
        assert video.creation_time.tzinfo is UTC


@pytest.mark.parametrize("options", [{"title": 3}, {"creation_time": "2020-05-06"}])
def test_wrong_values_are_refused_before_the_file_is_touched(options, tmp_path):
    with pytest.raises(hvq.HvqError, match="must be a"):
        hvq.open(tmp_path / "a.hvq", "w", **options)
    assert not list(tmp_path.iterdir())
