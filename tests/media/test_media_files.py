"""Names, pipes, refusals and failures: nothing is lost, and each fault gets one line."""

import io
import os
import signal
import subprocess
import sys
import time

import av
import numpy as np
import pytest
from media_support import (
    add_sound,
    beeps,
    counting_video,
    frames_of,
    make_video,
    number_of,
    pictures_of,
    quarters,
    sounding_video,
    tone_times,
)
from PIL import Image

import hvqvideo as hvq
from hvqvideo.media import y4m
from hvqvideo.media.reading import source as sources

HVQ = [sys.executable, "-m", "hvqvideo"]
Y4M_HEADER = b"YUV4MPEG2 W4 H2 F25:1\n"
Y4M_FRAME = b"FRAME\n" + bytes(12)


def assert_refused(result, words):
    assert result.status != 0
    assert result.err.count("\n") == 1
    assert words in result.err


@pytest.fixture
def pipe_in(monkeypatch):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(data)))


@pytest.mark.parametrize("cover", [False, True])
def test_sound_alone_is_refused(cli, tmp_path, cover):
    with av.open(tmp_path / "song.flac", "w") as container:
        packets = add_sound(container, beeps(0.2, 0), codec="flac")
        if cover:
            stream = container.add_stream("png", width=64, height=48, pix_fmt="rgb24")
            stream.disposition = av.stream.Disposition.attached_pic.value
            packets += stream.encode(av.VideoFrame.from_ndarray(quarters())) + stream.encode(None)
        container.mux(packets)
    result = cli("encode", tmp_path / "song.flac", tmp_path / "out.hvq")
    assert_refused(result, "song.flac has no video" + ", only cover art" * cover)
    assert os.listdir(tmp_path) == ["song.flac"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("missing.mp4", None, "No such file"),
        ("missing%d.png", None, "no picture matches"),
        ("empty.mp4", b"", "is empty"),
        ("junk.mp4", b"junk" * 500, "not a video"),
        ("junk.png", b"junk" * 500, "junk.png"),
        ("notes.txt", b"some words\n" * 500, "notes.txt"),
        ("a.y4m", b"YUV4MPEG2 W4 F25:1\n", "damaged Y4M header"),
        ("a.y4m", b"YUV4MPEG2 W99999 H99999\nFRAME\n", "from 1 to 8192"),
        ("a.y4m", Y4M_HEADER, "has no frames"),
        ("a.y4m", Y4M_HEADER + Y4M_FRAME + b"junk\n", "is damaged"),
    ],
)
def test_bad_input(cli, tmp_path, name, content, words):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    result = cli("encode", tmp_path / name, tmp_path / "out.hvq")
    assert result.status == 1
    assert words in result.err.splitlines()[-1]
    assert set(os.listdir(tmp_path)) <= {name}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("encode clip.mp4 new.hvq --qp 52", "qp must be"),
        ("encode clip.mp4 new.hvq --qp fine", "--qp"),
        ("encode clip.mp4 new.hvq --qp 20 --bitrate 1M", "give one of"),
        ("encode clip.mp4 new.hvq --bitrate lots", "500k"),
        ("encode clip.mp4 new.hvq --size 0x4", "width"),
        ("encode clip.mp4 new.hvq --fps 1/0", "fps"),
        ("encode clip.mp4 new.hvq --start -1", "start"),
        ("encode clip.mp4 new.hvq --duration 0", "duration"),
        ("encode clip.mp4 new.mp4", "not named as an .hvq"),
        ("encode clip.mp4 nowhere/new.hvq", "no folder"),
        ("encode clip.mp4 .", "is a folder"),
        ("decode clip.mp4 new.mp4", "clip.mp4"),
        ("decode coded.hvq new.xyz", ".webm"),
        ("decode coded.hvq new.mp4 --codec nonesuch", "no video codec"),
        ("decode coded.hvq new.mp4 --codec aac", "no video codec"),
        ("decode coded.hvq new.webm --codec h264", "cannot hold h264"),
        ("decode coded.hvq new.y4m --codec h264", "only for"),
        ("encoed", "encode"),
    ],
)
def test_bad_arguments(cli, coded, monkeypatch, line, words):
    monkeypatch.chdir(coded.parent)
    assert_refused(cli(*line.split()), words)
    assert sorted(os.listdir()) == ["clip.mp4", "coded.hvq"]


@pytest.mark.parametrize("stem", ["a b", "12:30", "100% %d", "видео 動画", "x" * 250])
def test_awkward_names(cli, tmp_path, monkeypatch, clip, stem):
    monkeypatch.chdir(tmp_path)
    clip.rename(f"{stem}.mp4")
    assert cli("encode", f"{stem}.mp4", f"{stem}.hvq").status == 0
    assert cli("decode", f"{stem}.hvq", f"{stem}.mkv").status == 0
    assert len(pictures_of(tmp_path / f"{stem}.mkv")) == 30


def test_tag_that_is_not_utf8(tmp_path, encode):
    source = counting_video(
        tmp_path / "in.avi", 3, "mpeg4", prepare=lambda c, _: c.metadata.update(title="cafe")
    )
    source.write_bytes(source.read_bytes().replace(b"cafe", "café".encode("latin-1")))
    assert len(frames_of(encode(source)[0])) == 3


def test_existing_files_are_kept(cli, clip, coded, tmp_path):
    before = coded.read_bytes(), clip.read_bytes()
    (tmp_path / "link.hvq").symlink_to(coded)
    assert_refused(cli("encode", clip, coded), "-y")
    assert_refused(cli("decode", coded, clip), "-y")
    assert_refused(cli("encode", coded, tmp_path / "link.hvq", "-y"), "also the input")
    assert (coded.read_bytes(), clip.read_bytes()) == before
    coded.chmod(0o600)
    assert cli("encode", clip, tmp_path / "link.hvq", "-y", "--duration", "0.2").status == 0
    assert (len(frames_of(coded)), coded.stat().st_mode & 0o777) == (5, 0o600)


@pytest.mark.parametrize("target", ["old.hvq", "old.mp4", "old.y4m", "old%d.png"])
def test_interruption_harms_nothing(cli, coded, tmp_path, monkeypatch, target):
    def interrupted(self):
        frames = timed_frames(self)
        yield from (next(frames) for _ in range(5))
        raise KeyboardInterrupt

    timed_frames = sources.Source.timed_frames
    monkeypatch.setattr(sources.Source, "timed_frames", interrupted)
    old = tmp_path / target.replace("%d", "1")
    old.write_bytes(b"old")
    command = "encode" if target.endswith("hvq") else "decode"
    assert cli(command, coded, tmp_path / target, "-y").status == 130
    assert old.read_bytes() == b"old"
    assert set(os.listdir(tmp_path)) == {"clip.mp4", "coded.hvq", old.name}


@pytest.mark.skipif(sys.platform == "win32", reason="its SIGTERM cannot be caught")
def test_sigterm_leaves_nothing(tmp_path):
    with subprocess.Popen(
        [*HVQ, "encode", "-", tmp_path / "out.hvq"], stdin=subprocess.PIPE
    ) as run:
        run.stdin.write(Y4M_HEADER + Y4M_FRAME)
        run.stdin.flush()
        while not any(p.stat().st_size for p in tmp_path.iterdir()) and run.poll() is None:
            time.sleep(0.02)
        run.send_signal(signal.SIGTERM)
        assert run.wait() == 130
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("name", ["out.hvq", "out.y4m", "out.mkv", "out.mp4"])
def test_no_room_to_write(cli, coded, tmp_path, name):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (250, limits[1]))
    try:
        result = cli("encode" if name.endswith("hvq") else "decode", coded, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_refused(result, "File too large")
    assert ".part" not in result.err
    assert sorted(os.listdir(tmp_path)) == ["clip.mp4", "coded.hvq"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_named_pipe_is_written_to_and_not_replaced(cli, coded, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reading = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert cli("decode", coded, tmp_path / "pipe", "--duration", "0.04").status == 0
    assert os.read(reading, 17) == b"YUV4MPEG2 W64 H48"
    os.close(reading)
    assert (tmp_path / "pipe").is_fifo()


def test_damage_gives_status_3_and_the_rest(cli, coded, tmp_path):
    data = bytearray(coded.read_bytes())
    data[len(data) // 2] ^= 0xFF
    coded.write_bytes(data)
    result = cli("decode", coded, tmp_path / "out.mkv")
    assert result.status == 3
    assert "coded.hvq" in result.err
    times = [picture.time for picture in pictures_of(tmp_path / "out.mkv")]
    assert 20 <= len(times) < 30
    assert (times[0], times[-1]) == pytest.approx((0, 29 / 25))


@pytest.mark.parametrize("name", ["in.avi", "in.y4m"])
def test_source_cut_short(tmp_path, encode, name):
    source = counting_video(tmp_path / name, 30, "rawvideo")
    source.write_bytes(source.read_bytes()[: -64 * 48 * 3])
    coded, notices = encode(source)
    assert [number_of(frame.to_rgb()) for frame in frames_of(coded)][:27] == list(range(27))
    assert "left out" in notices


def test_source_that_ends_before_its_header_says(tmp_path, encode):
    source = counting_video(tmp_path / "in.mkv", 30, "ffv1", fps=2)
    assert encode(source)[1] == ""
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 3 // 4])
    assert "of 15.0 s" in encode(source)[1]


def test_y4m_is_read_in_place_across_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(y4m, "WINDOW_BYTES", 5000)
    samples = np.random.default_rng(1).integers(0, 256, (9, 33 * 31 + 2 * 17 * 16), np.uint8)
    frames = b"".join(b"FRAME Xnote\n" + row.tobytes() for row in samples)
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W33 H31 F0:0 A0:0 C420jpeg\n" + frames)
    with sources.open_source(tmp_path / "in.y4m") as source:
        read = [frame.planes for frame in source.frames()]
    assert np.array_equal([np.concatenate([p.ravel() for p in planes]) for planes in read], samples)
    assert np.shares_memory(read[0][0].base, read[1][0])


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv444p"])
def test_y4m_from_a_pipe(tmp_path, encode, pipe_in, pix_fmt):
    source = make_video(tmp_path / "in.y4m", [quarters()] * 3, "rawvideo", pix_fmt)
    from_file = encode(source)[0].read_bytes()
    pipe_in(source.read_bytes())
    assert encode("-")[0].read_bytes() == from_file


@pytest.mark.parametrize("flags", [[], ["--start", "0.2", "--duration", "0.6"]])
def test_sound_through_pipes(tmp_path, encode, export, pipe_in, flags):
    pipe_in(sounding_video(tmp_path / "in.mkv", 0, 0.1, codec="flac").read_bytes())
    pipe_in(encode("-", *flags)[0].read_bytes())
    result, _ = export("-", "out.mkv", *flags)
    assert tone_times(result) == pytest.approx([0.2 if flags else 0.6], abs=0.01)


def test_real_pipes_without_pyav(coded, export):
    raw = export(coded, "raw.y4m")[0].read_bytes()
    script = "import sys; sys.modules['av'] = sys.modules['cv2'] = None; import hvqvideo.cli as c"
    data = raw
    for command in "encode", "decode":
        words = [sys.executable, "-c", f"{script}; sys.exit(c.main())", command, "-", "-"]
        data = subprocess.run(words, input=data, stdout=subprocess.PIPE, check=True).stdout
    assert (len(data), data.partition(b"FRAME")[0]) == (len(raw), raw.partition(b"FRAME")[0])
    errors = np.frombuffer(data, np.uint8).astype(int) - np.frombuffer(raw, np.uint8)
    assert abs(errors).mean() < 1.5


@pytest.mark.parametrize("command", ["encode", "decode"])
def test_closed_pipe_ends_quietly(coded, command):
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run([*HVQ, command, coded, "-"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (0, b"")


def test_transcode_from_python(footage, tmp_path):
    coded, result = tmp_path / "out.hvq", tmp_path / "out.mp4"
    hvq.transcode(footage["bunny"], coded, qp=28, size=(160, 90), duration=0.4)
    hvq.transcode(str(coded), str(result))
    assert [(p.width, p.height) for p in pictures_of(result)] == [(160, 90)] * 10
    with pytest.warns(hvq.HvqWarning) as notices:
        hvq.transcode(result, tmp_path / "out.y4m")
    assert any("sound is left out" in str(notice.message) for notice in notices)
    assert len(pictures_of(tmp_path / "out.y4m")) == 10
    for wrong in {}, {"qp": 20, "overwrite": True}, {"size": "big"}, {"start": -1}:
        with pytest.raises(hvq.HvqError):
            hvq.transcode(coded, result, **wrong)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["100% %d.mp4", "in%d.png", "in%d.tga", "in 5%.png", "in*.tga"])
def test_pattern_characters_in_a_file_s_name(tmp_path, encode, name):
    if "*" in name and sys.platform == "win32":
        pytest.skip("its names cannot hold a star")
    path = tmp_path / f"plain{name[-4:]}"
    if name.endswith("mp4"):
        make_video(path, [quarters()])
    else:
        Image.fromarray(quarters()).save(path)
        Image.new("RGB", (8, 8)).save(tmp_path / f"in1{path.suffix}")
    assert [f.width for f in frames_of(encode(path.rename(tmp_path / name))[0])] == [64]
