"""Microphones and cameras' own sound, in step with the picture."""

import os
import subprocess
import sys
import threading
import time

import av
import numpy as np
import pytest
from capture_support import (
    BEEP_FRAMES,
    FPS,
    RATE,
    assert_refused,
    beeps_in,
    decoded,
    sound_of,
    tone,
)
from live_support import PATIENCE, frames_in, number_in, require, until

from hvqvideo.capture import microphone
from hvqvideo.capture.sound import SoundCoder
from hvqvideo.container.reader import PacketReader

IN_STEP = 0.045
BLOCK = RATE // 50
BEEP_BLOCKS = 25


def block(number):
    return tone(BLOCK) * (number % BEEP_BLOCKS == BEEP_BLOCKS - 1)


@pytest.fixture
def room(null_sink, tmp_path):
    """PulseAudio with a microphone that hears beeps. Gives the environment, and their times."""
    require("pactl")
    env, pipe, beeps, stop = null_sink[0], tmp_path / "room", [], threading.Event()
    form = f"source_name=room file={pipe} format=float32le rate={RATE} channels=1"
    for words in f"load-module module-pipe-source {form}", "set-default-source room":
        subprocess.run(["pactl", *words.split()], env=os.environ | env, check=True)

    def sound():
        with pipe.open("wb", buffering=0) as file:
            began, number = time.perf_counter(), 0
            while not stop.wait(began + (number + 1) * BLOCK / RATE - time.perf_counter()):
                file.write((samples := block(number)).tobytes())
                beeps.extend([began + number * BLOCK / RATE] if samples.any() else [])
                number += 1

    (thread := threading.Thread(target=sound, daemon=True)).start()
    yield env, beeps
    stop.set()
    thread.join(PATIENCE)


@pytest.mark.skipif(sys.platform != "linux", reason="needs PulseAudio")
def test_a_microphone_is_in_step_with_the_picture(room, mjpeg, spawn, tmp_path):
    env, beeps = room
    flags = "--camera", mjpeg.url, "--microphone", "--duration", 3
    assert spawn("record", tmp_path / "o.hvq", *flags, env=env).wait(PATIENCE) == 0
    frames, heard = frames_in(tmp_path / "o.hvq"), beeps_in(sound_of(tmp_path / "o.hvq"))
    zero = np.median([mjpeg.sent[number_in(frame)] - frame.time for frame in frames])
    errors = np.abs(np.subtract.outer(heard + zero, beeps)).min(axis=1)
    assert len(errors) >= 4
    assert np.median(errors) < IN_STEP


@pytest.mark.skipif(sys.platform != "linux", reason="needs PulseAudio")
def test_a_microphone_is_chosen_by_name(null_sink, camera_file, spawn, tmp_path):
    flags = "record", tmp_path / "o.hvq", "--camera", camera_file(10), "--microphone-device"
    wrong, right = (spawn(*flags, name, env=null_sink[0]) for name in ("absent", "DEFAU"))
    errors = wrong.communicate(timeout=PATIENCE)[1]
    assert (wrong.returncode, errors.count(b"\n")) == (1, 1)
    assert b"no microphone is named 'absent'; there are 0: default" in errors
    assert right.wait(PATIENCE) == 0
    assert len(sound_of(tmp_path / "o.hvq")) > RATE // 10


def test_without_the_extra_the_remedy_is_named(cli, camera_file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    result = cli("record", tmp_path / "o.hvq", "--camera", camera_file(1), "--microphone")
    assert_refused(result, "pip install sounddevice")
    assert not (tmp_path / "o.hvq").exists()


def times_of(stamps, arrivals, ages):
    columns = (column.tolist() for column in np.broadcast_arrays(stamps, arrivals, ages))
    return np.array(list(map(microphone.BlockClock().observe, *columns)))


@pytest.mark.parametrize("drift", [-5e-4, 5e-4])
def test_a_drifting_clock_is_followed_for_hours(drift):
    stamps = np.arange(0, 3 * 3600, 0.1)
    true = 100 + stamps * (1 + drift)
    arrivals = true + np.random.default_rng(0).exponential(0.005, len(stamps))
    for ages in 0, arrivals - true:  # a driver may state them or not
        assert np.abs(times_of(stamps, arrivals, ages) - true).max() < IN_STEP / 2


def test_ages_that_creep_up_with_no_cause_do_not_move_sound():
    true = np.arange(0, 8, 0.02)
    assert times_of(true, true + 0.04, 0.04 + 0.02 * true) == pytest.approx(true, abs=0.001)


def test_true_ages_keep_sound_in_place_through_a_long_backlog():
    true = np.arange(0, 8, 0.02)
    ages = 0.04 + np.interp(true, [1, 2, 5, 7], [0, 0.7, 0.7, 0])
    assert times_of(true, true + ages, ages) == pytest.approx(true, abs=0.001)


def test_a_devices_latency_may_change():
    true = np.arange(0, 60, 0.02)
    ages = np.where((true > 20) & (true < 40), 0.2, 0.04)
    arrivals = np.maximum.accumulate(true + ages)
    assert times_of(true, arrivals, arrivals - true) == pytest.approx(true, abs=0.001)


@pytest.mark.parametrize(("drift", "lost"), [(-1.5e-3, ()), (1.5e-3, ()), (0, range(505, 515))])
def test_sound_is_stretched_to_its_times(drift, lost):
    """Left alone, these forty seconds would end 60 ms out, or 200 ms with the lost samples."""
    clock, coder, packets, count = microphone.BlockClock(), SoundCoder(1), [], 0
    true = np.arange(2000) * BLOCK / RATE * (1 + drift)
    for number in sorted(set(range(len(true))) - set(lost)):
        frame = av.AudioFrame.from_ndarray(block(number)[None], "flt", "mono")
        frame.sample_rate = RATE
        packets += coder.add(frame, clock.observe(count / RATE, true[number], 0))
        count += BLOCK
    heard = beeps_in(decoded(coder.track, packets + coder.finish()))
    errors = np.abs(heard - true[BEEP_BLOCKS - 1 :: BEEP_BLOCKS])
    # Lost samples are noticed within the clock's memory.
    assert np.count_nonzero(errors > IN_STEP / 2) <= (2 if lost else 0)
    assert errors[-1] < IN_STEP / 2


def test_a_files_sound_is_taken_only_when_asked_for(cli, sound_clip, tmp_path):
    flags = "--camera", sound_clip, "--duration", 1
    assert cli("record", tmp_path / "on.hvq", *flags, "--camera-audio").status == 0
    samples = sound_of(tmp_path / "on.hvq")
    assert len(samples) == RATE
    assert beeps_in(samples) == pytest.approx(np.array([1, 2]) * BEEP_FRAMES / FPS, abs=0.01)
    assert cli("record", tmp_path / "off.hvq", *flags).status == 0
    with PacketReader(tmp_path / "off.hvq") as reader:
        assert reader.sound is None


def test_a_camera_without_sound_is_remarked_on(cli, mjpeg, tmp_path):
    flags = "--camera", mjpeg.url, "--camera-audio", "--duration", 0.1
    result = cli("record", tmp_path / "o.hvq", *flags)
    assert (result.status, result.err.count("has no sound")) == (0, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs PulseAudio")
def test_a_served_microphone_is_heard_in_the_window(room, null_sink, screen, mjpeg, spawn):
    env, speakers = null_sink
    server = spawn("serve", "--camera", mjpeg.url, "--microphone", "--port", 0, env=env)
    player = spawn("play", server.stdout.readline().decode().strip(), env=screen.env | env)

    def beeps():
        time.sleep(0.5)
        return beeps_in(np.fromfile(speakers, np.float32)[::2])

    until(lambda: len(beeps()) >= 3)
    assert player.poll() is None
