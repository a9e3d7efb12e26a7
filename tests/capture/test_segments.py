"""Recording in a row of files."""

import os
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from capture_support import BEEP_FRAMES, FPS, RATE, assert_refused, beeps_in, sound_of
from live_support import frames_in, number_in

from hvqvideo.capture.naming import Names
from hvqvideo.container.reader import PacketReader


@pytest.mark.parametrize("command", [["record"], ["serve", "--port", 0, "--record"]])
def test_nothing_is_lost_between_files(cli, sound_clip, tmp_path, command):
    flags = "--camera", sound_clip, "--camera-audio", "--segment", 0.5
    before = datetime.now(UTC)
    result = cli(*command, tmp_path / "%Y" / "door.hvq", *flags)
    assert result.status == 0
    paths = sorted(tmp_path.glob("2???/*.hvq"))
    clips = [frames_in(path) for path in paths]
    numbers = [number_in(frame) for clip in clips for frame in clip]
    assert len(paths) >= 3
    assert numbers == sorted(set(numbers))
    assert f"{len(paths)} files, {40 - len(numbers)} dropped" in result.err

    starts = np.array([number_in(clip[0]) for clip in clips]) / FPS
    assert list(starts // 0.5) == list(range(len(paths)))
    assert [clip[0].time for clip in clips] == [0] * len(paths)
    sounds = [sound_of(path) for path in paths]
    assert [len(sound) for sound in sounds[:-1]] == pytest.approx(np.diff(starts) * RATE, abs=1)
    beeps = np.arange(BEEP_FRAMES, 40, BEEP_FRAMES) / FPS
    assert beeps_in(np.concatenate(sounds)) == pytest.approx(beeps, abs=0.01)

    dates = [date_of(path) for path in paths]
    assert before - timedelta(seconds=1) < dates[0] < datetime.now(UTC)
    assert [(date - dates[0]).total_seconds() for date in dates] == pytest.approx(starts, abs=0.1)


def date_of(path):
    with PacketReader(path) as reader:
        return reader.metadata.creation_time


def test_an_earlier_file_is_never_replaced(cli, camera_file, tmp_path):
    (out := tmp_path / "door.hvq").write_bytes(b"precious")
    assert cli("record", out, "-y", "--camera", camera_file(1), "--segment", 60).status == 0
    assert out.read_bytes() == b"precious"
    assert len(frames_in(tmp_path / "door_0002.hvq")) == 1


@pytest.mark.skipif(os.name != "posix", reason="sets the time zone")
def test_the_hour_that_comes_twice_gets_names_of_its_own(tmp_path, monkeypatch):
    names, first = Names(tmp_path / "%H-%M.hvq", True), datetime(2026, 10, 25, tzinfo=UTC)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        found = [names.next(first + timedelta(minutes=30 * step)).stem for step in range(5)]
    time.tzset()
    assert found == ["02-00", "02-30", "02-00_0002", "02-30_0002", "03-00"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("record - --segment 10", "not a pipe"),
        ("record . --segment 10", "is a folder"),
        ("record out.hvq --segment 0", "segment must be"),
        ("record out.mp4", "not named as an .hvq file"),
        ("record %H.wav --segment 10", "not named as an .hvq file"),
        ("record out.hvq --rotate 45", "90, 180 or 270"),
        ("record out.hvq --microphone --camera-audio", "one sound track"),
        ("serve --record out.mkv", "not named as an .hvq file"),
        ("serve --record -", "needs a file's name"),
        ("serve --segment 10", "needs --record"),
    ],
)
def test_refusals(cli, camera_file, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    assert_refused(cli(*words.split(), "--camera", camera_file(1)), cause)
    assert not list(tmp_path.iterdir())


def test_an_odd_name_is_remarked_on(cli, camera_file, tmp_path):
    result = cli("record", tmp_path / "out.hqv", "--camera", camera_file(1))
    assert (result.status, result.err.count("its name ends in .hqv")) == (0, 1)
