"""Windows and macOS, as stand-ins that behave as their documentation says."""

import errno
import io
import itertools
import json
import mmap
import os
import shutil
import signal
import stat
import sys
import threading
import unicodedata
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from media_support import frames_of, pictures_of

import hvqvideo as hvq
from hvqvideo.batch.naming import Input, Ledger, find_inputs
from hvqvideo.container.pipes import is_terminal
from hvqvideo.media import output as staging
from hvqvideo.media.reading.source import open_source


class WindowsPipe(io.FileIO):
    """Its seeks succeed and do nothing, and a write fails with EINVAL once the reader has gone."""

    def seekable(self):
        return True

    def seek(self, *_):
        return 0

    tell = seek

    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None


@pytest.fixture
def pipe_in(monkeypatch):
    def fill(descriptor, data):
        with open(descriptor, "wb") as file:
            file.write(data)

    def connect(path):
        reading, writing = os.pipe()
        threading.Thread(target=fill, args=(writing, path.read_bytes()), daemon=True).start()
        ends.append(io.TextIOWrapper(io.BufferedReader(WindowsPipe(reading))))
        monkeypatch.setattr(sys, "stdin", ends[-1])

    ends = []
    yield connect
    for end in ends:
        end.close()


def test_pipes_that_claim_to_be_seekable(cli, coded, encode, export, pipe_in):
    pipe_in(coded)
    assert json.loads(cli("info", "-", "--json").out)["frames"] == 30
    pipe_in(coded)
    assert len(list(hvq.open(sys.stdin.buffer))) == 30
    pipe_in(coded)
    raw, _ = export("-", "out.y4m")
    assert len(pictures_of(raw)) == 30
    pipe_in(raw)
    assert len(frames_of(encode("-")[0])) == 30


@pytest.mark.parametrize("line", ["encode {} -", "decode {} -", "info {}"])
def test_closed_pipe_is_einval(cli, coded, monkeypatch, line):
    reading, writing = os.pipe()
    os.close(reading)
    with io.TextIOWrapper(io.BufferedWriter(WindowsPipe(writing, "w"))) as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert cli(*(word.format(coded) for word in line.split())) == (0, "", "")
        monkeypatch.undo()


def test_mapping_a_file_rewinds_it(tmp_path, monkeypatch):
    def rewinding(descriptor, *more, **options):
        mapped.append(descriptor)
        os.lseek(descriptor, 0, os.SEEK_SET)
        return real(descriptor, *more, **options)

    # Frames so small that the seek past one stays within the file's buffer, and sets no offset.
    raw, count = tmp_path / "in.y4m", 1000
    raw.write_bytes(b"YUV4MPEG2 W16 H16 F25:1\n" + (b"FRAME\n" + bytes(384)) * count)
    real, mapped = mmap.mmap, []
    monkeypatch.setattr(mmap, "mmap", rewinding)
    with open_source(raw) as source:
        assert len(list(source.frames())) == count
    assert mapped


def test_einval_from_a_file_is_an_error():
    class Faulty(io.BytesIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(hvq.HvqError, match="Invalid argument"):
        hvq.open(Faulty(), "w")


def test_nul_is_no_terminal(monkeypatch):
    with open(os.devnull, "w") as nul:
        nul.isatty = lambda: True
        assert is_terminal(nul) == (sys.platform != "win32")
        monkeypatch.setattr(sys, "platform", "win32")
        assert not is_terminal(nul)


def test_wildcards_are_expanded(cli, clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(clip, "take [1].mp4")
    assert cli("encode", "*.mp4", "--out-dir", "out").out.startswith("2 encoded")
    assert cli("info", "out/take [1]*").status == 0
    assert "matches 2 files" in cli("encode", "*.mp4", "one.hvq").err
    assert cli("encode", "*.avi", "--out-dir", "out").status == 1


def test_no_wait_of_a_batch_holds_ctrl_c_off(cli, clip, tmp_path, monkeypatch):
    def watched(condition, timeout=None):
        caller = sys._getframe(2).f_code.co_name
        if threading.current_thread() is threading.main_thread() and caller != "start":
            timeouts.append(timeout)
        return wait(condition, timeout)

    wait, timeouts = threading.Condition.wait, []
    monkeypatch.setattr(threading.Condition, "wait", watched)
    assert cli("encode", clip, "--out-dir", tmp_path / "out", "--jobs", "2").status == 0
    assert timeouts and all(timeout is not None and timeout < 1 for timeout in timeouts)


def test_names_outside_the_code_page(cli, tmp_path, monkeypatch):
    (tmp_path / "видео.mp4").write_bytes(b"junk")
    output = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", output)
    assert cli("encode", tmp_path / "видео.mp4", "--out-dir", tmp_path / "out").status == 1
    assert rb"\u0432\u0438" in output.buffer.getvalue()


def test_a_card_s_recycle_bin_is_passed_over(tmp_path, monkeypatch):
    def lstat(path):
        marks = attributes.get(os.path.basename(path), 0)
        return SimpleNamespace(st_mode=real(path).st_mode, st_file_attributes=marks)

    hidden, system, real = stat.FILE_ATTRIBUTE_HIDDEN, stat.FILE_ATTRIBUTE_SYSTEM, os.lstat
    attributes = {"$RECYCLE.BIN": hidden | system, "DCIM": system, "PRIVATE": hidden}
    for name in attributes:
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.mp4").touch()
    monkeypatch.setattr(os, "lstat", lstat)
    found = find_inputs([tmp_path], tmp_path / "out").inputs
    assert [item.name.parts[0] for item in found] == ["DCIM", "PRIVATE"]


@pytest.mark.parametrize(("refusals", "content"), [(2, b"new"), (100, b"old")])
def test_a_new_file_that_a_scanner_holds_open(refusals, content, tmp_path, monkeypatch):
    def replace(draft, target):
        if next(tries) < refusals:
            raise PermissionError(errno.EACCES, "used by another process", str(draft))
        real(draft, target)

    real, tries, path = os.replace, itertools.count(), tmp_path / "out.hvq"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(staging, "RENAME_PAUSES", [0] * len(staging.RENAME_PAUSES))
    failure = pytest.raises(hvq.HvqError, match=r"out\.hvq: used by another")
    with failure if content == b"old" else nullcontext(), staging.staged(path, True) as draft:
        draft.write_bytes(b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize(("ignored", "status"), [(False, 130), (True, 0)])
def test_a_hang_up_or_ctrl_break_clears_away_the_draft(
    ignored, status, cli, clip, tmp_path, monkeypatch
):
    def publish(*paths):
        signal.raise_signal(number)
        real(*paths)

    real, number = staging.publish, getattr(signal, "SIGHUP", None) or signal.SIGBREAK
    monkeypatch.setattr(staging, "publish", publish)
    previous = signal.signal(number, signal.SIG_IGN if ignored else lambda *_: None)
    try:
        assert cli("encode", clip, tmp_path / "out.hvq").status == status
    finally:
        signal.signal(number, previous)
    assert len(list(tmp_path.glob("*out.hvq*"))) == ignored


def test_names_that_macos_takes_for_one(tmp_path):
    names = [unicodedata.normalize(form, "é.mp4") for form in ("NFC", "NFD")]
    inputs = [Input(tmp_path / str(n) / name, type(tmp_path)(name)) for n, name in enumerate(names)]
    outputs = Ledger(tmp_path).assign(inputs, overwrite=False)
    assert len({unicodedata.normalize("NFC", output.name) for output in outputs}) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="its names cannot hold control characters")
def test_control_characters_never_reach_the_terminal(cli, clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "a\x1b]0;x\x07\x9b\u202e"
    shutil.copy(clip, f"{name}.mp4")
    (tmp_path / f"{name}.avi").write_bytes(b"junk")
    (tmp_path / "c.toml").write_text('["a\\u001b[2J"]')
    for words in (
        ["encode", f"{name}.mp4", f"{name}.avi", "--out-dir", "out"],
        ["encode", clip, "x.hvq", "--config", "c.toml"],
        ["demo", f"{name}.mp4", "-o", f"{name}.png"],
        ["info", name],
    ):
        _, out, err = cli(*words)
        assert r"a\x1b" in out + err
        assert (out + err).replace("\n", "").isprintable()
