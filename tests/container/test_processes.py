"""One video read from several processes, and strangers' streams refused early."""

import gzip
import io
import multiprocessing
import pickle
import random

import numpy as np
import pytest

import hvqvideo as hvq

COUNT = 60
needs_fork = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork"
)
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def path(tmp_path):
    with hvq.open(tmp_path / "a.hvq", "w", fps=10, keyframe_interval=2) as video:
        for index in range(COUNT):
            video.write(hvq.Frame.from_rgb(np.full((16, 16, 3), 4 * index, np.uint8)))
    return tmp_path / "a.hvq"


def read_at_random(video, seed):
    for index in random.Random(seed).choices(range(COUNT), k=300):
        assert video[index].time == pytest.approx(index / 10)
    assert not video.damage


def in_processes(method, count, work, video):
    context = multiprocessing.get_context(method)
    workers = [context.Process(target=work, args=(video, seed)) for seed in range(count)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    return [worker.exitcode for worker in workers]


@needs_fork
def test_forked_workers_get_the_frames_that_they_ask_for(path):
    with hvq.open(path) as video:
        video[7]
        assert in_processes("fork", 4, read_at_random, video) == [0] * 4


@needs_fork
def test_reading_leaves_the_offset_that_forks_share(path):
    with open(path, "rb", buffering=0) as file, hvq.open(file) as video:
        file.seek(5)
        read_at_random(video, 0)
        assert file.tell() == 5


@needs_fork
def test_a_wrapped_file_is_refused_after_a_fork(path, tmp_path):
    def refused(video, _):
        with pytest.raises(hvq.HvqError, match="after a fork"):
            video[3]

    (tmp_path / "a.gz").write_bytes(gzip.compress(path.read_bytes()))
    with gzip.open(tmp_path / "a.gz") as file, hvq.open(file) as video:
        assert video[3].time == 0.3
        assert in_processes("fork", 1, refused, video) == [0]


def test_a_reader_pickles_with_its_path_and_options(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with hvq.open(path.name, max_pixels=256) as video:
        video[7]
        pickled = pickle.dumps(video)
    monkeypatch.chdir(path.parent.parent)
    with pickle.loads(pickled) as copy:
        read_at_random(copy, 0)
    with hvq.open(path, "w") as larger:
        larger.write(hvq.Frame.from_rgb(np.zeros((16, 18, 3), np.uint8)))
    with pytest.raises(hvq.HvqError, match="max_pixels=256"):
        pickle.loads(pickled)


def test_a_reader_of_a_file_object_does_not_pickle(path):
    with hvq.open(io.BytesIO(path.read_bytes())) as video, pytest.raises(TypeError, match="path"):
        pickle.dumps(video)


def test_max_pixels_refuses_a_picture_that_grows(tmp_path):
    from hvqvideo.container.writer import PacketWriter

    with PacketWriter(tmp_path / "a.hvq", 10) as writer:
        for side in 16, 32:
            frame = hvq.Frame.from_rgb(np.zeros((side, side, 3), np.uint8))
            writer.write_frame(hvq.Encoder(side, side).encode(frame))
    with hvq.open(tmp_path / "a.hvq", max_pixels=256) as video:
        assert video[0].width == 16
        with pytest.raises(hvq.HvqError, match=r"32x32.*max_pixels"):
            video[1]


@pytest.mark.parametrize("url", ["https://me:secret@example.org/a.hvq", "rtsp:/me:secret@camera"])
def test_a_url_is_told_what_it_is(url):
    with pytest.raises(hvq.HvqError, match="is a URL") as raised:
        hvq.open(url)
    assert "secret" not in str(raised.value)
