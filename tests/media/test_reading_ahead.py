"""The thread that reads ahead of the encoder."""

import itertools
import threading

import pytest
from media_support import sounding_video

import hvqvideo as hvq
from hvqvideo.media.ahead import reading_ahead


def test_items_come_in_order_and_then_the_error():
    def failing():
        yield from range(100)
        raise hvq.HvqError("the end")

    found = []
    with pytest.raises(hvq.HvqError, match="the end"), reading_ahead(failing(), bool, 3) as items:
        found.extend(items)
    assert found == list(range(100))


def test_it_stays_within_its_limit_and_stops_with_the_block():
    numbers = itertools.count()
    with reading_ahead(numbers, lambda _: 2, 6) as items:
        assert next(items) == 0
    assert next(numbers) <= 4
    assert "hvq-reader" not in [thread.name for thread in threading.enumerate()]


def test_the_stream_is_the_same_as_with_one_thread(tmp_path):
    source = sounding_video(tmp_path / "in.mp4")
    for threads in 1, 2:
        hvq.transcode(source, tmp_path / f"{threads}.hvq", threads=threads)
    assert (tmp_path / "1.hvq").read_bytes() == (tmp_path / "2.hvq").read_bytes()
