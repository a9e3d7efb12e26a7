"""`hvq encode --jobs` and `--scheduler`."""

import itertools
import math
import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hvqvideo as hvq
from hvqvideo.batch import chunks, pools
from hvqvideo.cli import main
from hvqvideo.container.packets import SoundPacket
from hvqvideo.container.reader import PacketReader

# Uneven, and with a gap so long that a whole chunk falls into it.
UNEVEN = [tick for tick in range(700) if tick % 7 != 3 and not 150 < tick < 380]


def timeline(path):
    with PacketReader(path) as reader:
        sound = [packet for packet in reader.packets() if isinstance(packet, SoundPacket)]
        times = [packet.time for packet in reader.frames()]
        return times, reader.end_time, reader.fps, reader.sound, sound


def key_frames(path):
    with PacketReader(path) as reader:
        return [number for number, packet in enumerate(reader.frames()) if packet.key]


@pytest.fixture(scope="module")
def clip(tmp_path_factory, make_clip):
    return make_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", range(640))


@pytest.mark.parametrize("frames", [0, 1, 119, 120, 601, 100_000, 10**12])
@pytest.mark.parametrize("interval", [1, 250, 2**31 - 1])
def test_spans_cover_all_time_in_pieces_worth_having(frames, interval):
    spans = chunks.spans(frames / 30, 30, interval)
    assert (spans[0][0], spans[-1][1]) == (0, math.inf)
    assert all(before[1] == after[0] for before, after in itertools.pairwise(spans))
    assert all((end - begin) * 30 >= chunks.MIN_FRAMES - 1 for begin, end in spans)
    assert (len(spans) > 1) == (frames >= 120) and len(spans) <= chunks.MAX_CHUNKS


@pytest.mark.parametrize(
    ("name", "ticks", "flags"),
    [
        ("a.mp4", range(640), []),
        ("a.mkv", UNEVEN, []),
        ("a.ts", range(300), []),
        ("a.mp4", range(300), ["--start", "1.5", "--duration", "8", "--fps", "30000/1001"]),
    ],
)
def test_every_frame_time_and_sound_packet_is_in_place(
    cli, make_clip, tmp_path, name, ticks, flags
):
    source = make_clip(tmp_path / name, ticks)
    whole, joined = tmp_path / "whole.hvq", tmp_path / "joined.hvq"
    assert cli("encode", source, whole, "--qp", 16, *flags).status == 0
    assert cli("encode", source, joined, "--qp", 16, "--jobs", 2, *flags) == (0, "", "")
    assert timeline(joined) == timeline(whole) and timeline(whole)[-1]
    assert key_frames(joined) != key_frames(whole)
    with hvq.open(whole) as first, hvq.open(joined) as second:
        for a, b in zip(first, second, strict=True):
            assert np.mean((a.planes[0] - b.planes[0].astype(float)) ** 2) < 16
    assert set(tmp_path.iterdir()) == {source, whole, joined}


def test_sound_stays_in_step_where_recordings_were_joined(cli, make_clip, tmp_path):
    source = make_clip(tmp_path / "a.ts", range(150), sound=0.8)
    source.write_bytes(2 * source.read_bytes())
    assert cli("encode", source, tmp_path / "whole.hvq").status == 0
    assert cli("encode", source, tmp_path / "joined.hvq", "--jobs", 2).status == 0
    assert timeline(tmp_path / "joined.hvq") == timeline(tmp_path / "whole.hvq")


def test_the_number_of_jobs_does_not_change_the_output(cli, clip, tmp_path):
    for jobs in 1, 3:
        assert cli("encode", clip, tmp_path / f"{jobs}.hvq", "-j", jobs).status == 0
    assert (tmp_path / "1.hvq").read_bytes() == (tmp_path / "3.hvq").read_bytes()
    assert {0, 160, 320, 480} <= set(key_frames(tmp_path / "1.hvq"))


def test_chunks_that_do_not_meet_are_not_joined(cli, clip, tmp_path, monkeypatch):
    def seek_too_far(chunk):
        return chunks.encode_chunk(chunk._replace(begin=chunk.begin * 1.1))

    monkeypatch.setattr(pools, "encode_chunk", seek_too_far)
    status, _, err = cli("encode", clip, tmp_path / "a.hvq", "-j", 2, "--no-audio")
    assert status == 0 and "encoded whole" in err
    assert len(timeline(tmp_path / "a.hvq")[0]) == 640


def test_a_failed_chunk_leaves_nothing(cli, clip, tmp_path, monkeypatch):
    def fail_late(chunk):
        if chunk.begin > 10:
            raise hvq.HvqError("the disk is on fire")
        return chunks.encode_chunk(chunk)

    monkeypatch.setattr(pools, "encode_chunk", fail_late)
    result = cli("encode", clip, tmp_path / "a.hvq", "-j", 2)
    assert result == (1, "", "hvq: error: the disk is on fire\n")
    assert not list(tmp_path.iterdir())
    assert not [thread for thread in threading.enumerate() if "hvq-job" in thread.name]


def test_a_scheduler_that_does_not_answer_is_named(cli, clip, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, _, err = cli("encode", clip, tmp_path / "a.hvq", "--scheduler", address)
    assert status == 1 and err.count("\n") == 1 and address in err


def local_cluster(workers):
    import distributed

    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


def test_a_cluster_without_workers_is_not_waited_for_for_ever(cli, clip, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "WORKERLESS_SECONDS", 0.1)
    monkeypatch.setattr(pools, "ROLL_CALL_SECONDS", 0.1)
    with local_cluster(0) as cluster:
        result = cli("encode", clip, tmp_path / "a.hvq", "--scheduler", cluster.scheduler_address)
    assert result.status == 1 and "no worker" in result.err
    assert not list(tmp_path.iterdir())


def test_killing_a_worker_part_way_does_not_change_the_output(clip, tmp_path):
    def stall_in_the_middle_of_a_chunk(signal_path):
        from hvqvideo.video.encoding import StreamEncoder

        write, count = StreamEncoder.write_frame, itertools.count()

        def stalling(self, frame):
            if next(count) == 50:
                open(signal_path, "w").close()
                time.sleep(600)
            return write(self, frame)

        StreamEncoder.write_frame = stalling
        return os.getpid()

    local, remote, stalled = (tmp_path / name for name in ("local.hvq", "remote.hvq", "stalled"))
    assert main(["encode", str(clip), str(local), "--jobs", "2"]) == 0
    with ThreadPoolExecutor(1) as side, local_cluster(2) as cluster, cluster.get_client() as client:
        client.wait_for_workers(2)
        victim = min(client.nthreads())
        pid = client.run(stall_in_the_middle_of_a_chunk, str(stalled), workers=[victim])[victim]
        words = ["encode", str(clip), str(remote), "--scheduler", cluster.scheduler_address]
        status = side.submit(main, words)
        while not stalled.exists() and not status.done():
            time.sleep(0.05)
        assert not status.done()
        os.kill(pid, 9)
        assert status.result(timeout=300) == 0
        assert victim not in client.nthreads()
    assert remote.read_bytes() == local.read_bytes()
    assert set(tmp_path.iterdir()) == {local, remote, stalled}
