"""Windows and macOS, as stand-ins that behave as their documentation says."""

import errno
import io
import json
import os
import shutil
import sys
import threading
import unicodedata

import pytest
from media_support import frames_of, pictures_of

import hvqvideo as hvq
from hvqvideo.batch.naming import Input, Ledger
from hvqvideo.container.pipes import is_terminal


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
