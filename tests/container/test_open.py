"""`hvq.open`, as a user calls it."""

import errno
import io
import os
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import hvqvideo as hvq
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.writer import PacketWriter

FPS = Fraction(30000, 1001)


def written(frames, **options):
    file = io.BytesIO()
    with hvq.open(file, "w", **options) as video:
        for frame in frames:
            video.write(frame)
    return file.getvalue()


def contents(frames):
    return [(frame.time, *(plane.tobytes() for plane in frame.planes)) for frame in frames]


def overwritten(stream, place):
    return stream[:place] + bytes(byte ^ 0x5A for byte in stream[place:][:8]) + stream[place + 8 :]


class Pipe:
    """Has nothing but `read`, and gives little at a time."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def read(self, count):
        return self._data.read(min(count, 100))


@pytest.fixture(scope="module")
def stream(small_frames):
    return written(small_frames(40, 32), fps=FPS, qp=20, keyframe_interval=8)


@pytest.fixture(scope="module")
def expected(stream):
    return contents(hvq.open(io.BytesIO(stream)))


def test_real_footage_goes_to_a_path_and_back(tmp_path, real_frames):
    source, path = real_frames("carphone", 10), tmp_path / "ünï: 100%.hvq"
    with hvq.open(path, "w", fps=FPS, qp=20) as video:
        for frame in source:
            video.write(frame)
    with hvq.open(str(path)) as video:
        assert (len(video), video.width, video.height, video.fps) == (10, 176, 144, FPS)
        assert video.duration == float(10 / FPS)
        assert [frame.time for frame in video] == [float(n / FPS) for n in range(10)]
        for before, after in zip(source, video, strict=True):
            assert np.mean((before.planes[0] - after.planes[0].astype(float)) ** 2) < 16
        assert video.damage == []
    assert source[0].time is None


@pytest.mark.filterwarnings("ignore::hvqvideo.HvqWarning")
@pytest.mark.parametrize("cut", [0, 5], ids=["indexed", "scanned"])
def test_every_seek_gives_what_reading_from_the_start_gives(stream, expected, cut):
    video = hvq.open(io.BytesIO(stream[: len(stream) - cut]))
    order = random.Random(1).choices(range(-40, 40), k=60)
    assert contents(video[n] for n in order) == [expected[n] for n in order]
    for part in np.s_[:, 5:20, -3:, ::7, 30:2:-5, 9:9, 35:99]:
        assert contents(video[part]) == expected[part]
    assert contents(reversed(video)) == expected[::-1]
    for n in range(40):
        exact, later = video.frame_at(n / FPS), video.frame_at((n + 0.9) / FPS)
        assert contents([exact, later]) == [expected[n]] * 2
    assert contents([video.frame_at(-1), video.frame_at(1e9)]) == [expected[0], expected[-1]]
    assert contents(video.frames(11 / FPS, 24 / FPS)) == expected[11:24]


def test_iterators_and_threads_do_not_disturb_each_other(stream, expected):
    video = hvq.open(io.BytesIO(stream))
    mixed = [(a, video[-1 - n], b) for n, (a, b) in enumerate(zip(video, video, strict=True))]
    assert list(map(contents, zip(*mixed, strict=True))) == [expected, expected[::-1], expected]
    with ThreadPoolExecutor(4) as pool:
        assert contents(pool.map(video.__getitem__, range(40))) == expected


def test_indexing_in_order_decodes_each_frame_once(stream, monkeypatch):
    decode, calls = hvq.Decoder.decode, []
    monkeypatch.setattr(hvq.Decoder, "decode", lambda *a: calls.append(1) or decode(*a))
    video = hvq.open(io.BytesIO(stream))
    for number in range(40):
        video[number].time = None
        assert video[number].time is not None
    assert len(calls) == 40


@pytest.mark.parametrize("where", [0, 0.3, 0.55])
def test_damage_is_warned_of_once_and_then_numbers_follow_what_is_left(stream, expected, where):
    with pytest.warns(hvq.HvqWarning, match="frames? lost") as warned:
        video = hvq.open(io.BytesIO(overwritten(stream, int(where * len(stream)))))
        saved = contents(video)
        assert contents(video[n] for n in range(len(video))) == saved
    assert [warning.filename for warning in warned] == [__file__]
    assert len(video.damage) == 1
    assert 24 <= len(saved) < 40 and set(saved) < set(expected) and saved[-8:] == expected[-8:]


@pytest.mark.filterwarnings("ignore::hvqvideo.HvqWarning")
def test_a_seek_that_runs_into_damage_agrees_with_reading_from_the_start(stream):
    broken = overwritten(stream, len(stream) // 2)
    saved = contents(hvq.open(io.BytesIO(broken)))
    assert contents(hvq.open(io.BytesIO(broken))[:]) == saved
    assert contents([hvq.open(io.BytesIO(broken))[23]]) == [saved[23]]


def test_a_frame_that_does_not_decode_costs_the_rest_of_its_run(stream, expected):
    file = io.BytesIO()
    with PacketWriter(file, FPS) as writer:
        for number, packet in enumerate(PacketReader(io.BytesIO(stream)).frames()):
            if number != 10:
                writer.write(packet)
    video = hvq.open(io.BytesIO(file.getvalue()))
    with pytest.warns(hvq.HvqWarning, match="the frame at 0.367 s"):
        assert contents(video) == expected[:10] + expected[16:]
    with pytest.raises(hvq.HvqError, match="frame 12 is damaged"):
        video[12]


def test_a_file_still_being_written_is_read_as_it_stood(tmp_path, small_frames):
    with hvq.open(tmp_path / "a.hvq", "w") as writer:
        for frame in small_frames(5):
            writer.write(frame)
        with hvq.open(tmp_path / "a.hvq") as video, pytest.warns(match="still being written"):
            writer.write(frame)
            assert len(video) == len(list(video)) == 5


def test_a_pipe_is_iterated_but_not_indexed(stream, expected):
    video = hvq.open(Pipe(stream))
    assert (video.width, video.fps) == (32, FPS)
    assert contents([next(iter(video)), *list(video)]) == expected
    with pytest.raises(hvq.HvqError, match="is a pipe"):
        video[0]


def test_frames_cross_a_real_pipe_one_by_one(small_frames):
    outlet, inlet = os.pipe()
    received, waits = threading.Semaphore(0), []

    def send():
        with open(inlet, "wb") as file, hvq.open(file, "w") as video:
            for frame in small_frames(3):
                video.write(frame)
                waits.append(received.acquire(timeout=120))

    sender = threading.Thread(target=send)
    sender.start()
    with open(outlet, "rb") as file:
        for _ in hvq.open(file):
            received.release()
    sender.join()
    assert waits == [True] * 3


def test_a_file_object_is_used_from_its_position_and_left_open(stream, expected):
    file = io.BytesIO(b"prefix" + stream)
    file.seek(6)
    with hvq.open(file) as video:
        assert contents([video[20]]) == [expected[20]]
    assert not file.closed
    with pytest.raises(hvq.HvqError, match="closed"):
        video[0]


def test_a_video_with_no_frames():
    video = hvq.open(io.BytesIO(written([], fps=12)))
    assert (len(video), list(video), video[:], video.duration, video.fps) == (0, [], [], 0, 12)
    with pytest.raises(IndexError):
        video.frame_at(0)


def test_a_refused_frame_leaves_the_stream_whole(small_frames):
    first, second, third = small_frames(3)
    first.time = second.time = 2
    file = io.BytesIO()
    with hvq.open(file, "w", fps=10) as video:
        video.write(first)
        for bad in second, small_frames(1, 32)[0], np.zeros((16, 16, 3), np.uint8):
            with pytest.raises(hvq.HvqError):
                video.write(bad)
        video.write(third)
    with pytest.raises(hvq.HvqError, match="closed"):
        video.write(third)
    assert [frame.time for frame in hvq.open(io.BytesIO(file.getvalue()))] == [2, 2.1]


def test_a_running_writer_takes_a_new_rate_and_a_key_frame(real_frames):
    file, (frame,) = io.BytesIO(), real_frames("carphone", 1)
    with hvq.open(file, "w", bitrate=1e6) as video:
        for qp in 40, 20:
            video.set_rate(qp=qp)
            video.request_keyframe()
            video.write(frame)
    coarse, fine = PacketReader(io.BytesIO(file.getvalue())).frames()
    assert fine.key and len(fine.data) > 2 * len(coarse.data)


def test_a_full_disk_is_named_and_leaves_the_frames_so_far(stream, small_frames):
    class Disk(io.BytesIO):
        def write(self, data):
            if self.tell() >= len(stream) // 2:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data[:10])

    disk, count = Disk(), 0
    with pytest.raises(hvq.HvqError, match="No space"), hvq.open(disk, "w", qp=10) as video:
        for frame in small_frames(200, 32):
            video.write(frame)
            count += 1
    with pytest.warns(hvq.HvqWarning, match="cut short"):
        assert len(list(hvq.open(io.BytesIO(disk.getvalue())))) == count > 0


@pytest.mark.parametrize(
    "options", [{"qp": 99}, {"quality": 1}, {"fps": 1e9}, {"qp": 1, "bpp": 1}, {"preset": "x"}]
)
def test_bad_options_do_not_touch_the_file(tmp_path, options):
    path = tmp_path / "kept.hvq"
    path.write_bytes(b"kept")
    with pytest.raises(hvq.HvqError):
        hvq.open(path, "w", **options)
    assert path.read_bytes() == b"kept"


def test_misuse_is_named(tmp_path, stream):
    video = hvq.open(io.BytesIO(stream))
    for call, message in [
        (lambda: hvq.open(tmp_path / "none.hvq"), "none.hvq: No such file"),
        (lambda: hvq.open(tmp_path), "cannot read"),
        (lambda: hvq.open(__file__), "not an .hvq stream"),
        (lambda: hvq.open(io.StringIO()), "binary file"),
        (lambda: hvq.open(stream), "binary file"),
        (lambda: hvq.open(tmp_path / "a", "a"), "mode must be"),
        (lambda: hvq.open(io.BytesIO(stream), qp=3), "no option 'qp'"),
        (lambda: video[40], "no frame 40"),
        (lambda: video[1.5], "whole number"),
        (lambda: video.frame_at("1:30"), "seconds"),
    ]:
        with pytest.raises(hvq.HvqError, match=message):
            call()
