"""Which frame the player takes when, and its sound."""

import itertools
import re
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from live_support import PATIENCE, number_in, numbered_frame, until

import hvqvideo as hvq
from hvqvideo.container.packets import FramePacket
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.writer import PacketWriter
from hvqvideo.decoder.decoder import Block
from hvqvideo.media import opus
from hvqvideo.player import clock, live, overlay, speaker
from hvqvideo.player.live import LivePlayback
from hvqvideo.player.playback import FilePlayback

RATE = 48000
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses PulseAudio and an X server")


def write_clip(path, times, tones=(), start=0.0, channels=2):
    """Numbered frames at `times`; and from `start`, half a second of each of `tones`."""
    encoder = hvq.Encoder(160, 96, keyframe_interval=5)
    coded = [encoder.encode(numbered_frame(number)) for number in range(len(times))]
    packets = [(at, FramePacket(data, at, False)) for data, at in zip(coded, times, strict=True)]
    track = None
    if tones:
        wave = 0.3 * np.sin(2 * np.pi * np.outer(tones, np.arange(RATE // 2)) / RATE).ravel()
        samples = np.zeros((len(wave), channels), np.float32)
        samples[:, 2 if channels == 6 else slice(None)] = wave if channels == 6 else wave[:, None]
        first = round(start * RATE)
        track, sound = opus.encode([opus.Pcm(first, samples)], channels, first)
        packets += [(packet.position / RATE, packet) for packet in sound]
    with PacketWriter(path, 10, sound=track) as writer:
        for _, packet in sorted(packets, key=lambda pair: pair[0]):
            writer.write(packet)
    return path


def pitch(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples)


@pytest.fixture
def now(monkeypatch):
    """The time that playback's clocks see: `now.value`, which only the test moves."""
    fake = SimpleNamespace(value=1000.0, perf_counter=lambda: fake.value)
    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(speaker, "time", fake)
    return fake


def play(path, loop=False):
    playback = FilePlayback(PacketReader(path), 1, loop, sound=True)
    until(lambda: playback._queue._ended)  # these clips are shorter than the read-ahead
    return closing(playback)


def due(playback):
    numbers = []
    while more := [number_in(picture.frame) for picture in playback.advance()]:
        numbers += more
    return numbers


def test_each_frame_is_due_at_its_own_time(tmp_path, now):
    with play(write_clip(tmp_path / "v.hvq", [7, 7.1, 7.5, 7.55, 7.6])) as playback:
        assert due(playback) == [0]
        for elapsed, numbers in (0.09, []), (0.11, [1]), (0.49, []), (0.56, [2, 3]), (0.61, [4]):
            now.value = 1000 + elapsed
            assert due(playback) == numbers
            assert not playback.finished
        now.value = 1000.71
        assert playback.finished


def test_a_pause_or_a_stall_loses_no_frame(tmp_path, now):
    with play(write_clip(tmp_path / "v.hvq", np.arange(10) / 10)) as playback:
        due(playback)
        playback.toggle_pause()
        now.value += 50
        assert due(playback) == []
        playback.toggle_pause()
        assert due(playback) == []
        now.value += 0.11
        assert due(playback) == [1]
        now.value += 50
        assert due(playback) == [2]


def test_playing_goes_on_after_damage(tmp_path, now):
    path = write_clip(tmp_path / "v.hvq", np.arange(15) / 10)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    numbers = []
    with pytest.warns(hvq.HvqWarning), play(path) as playback:
        while not playback.finished:
            numbers += due(playback)
            now.value += 0.1
    assert numbers[:5] + numbers[-5:] == [0, 1, 2, 3, 4, 10, 11, 12, 13, 14]


@pytest.fixture
def device(monkeypatch, now):
    """A sound card that the test turns by hand: `device(seconds)` gives the samples it took."""
    streams = []

    def output_stream(rate, channels, latency, callback):
        streams.append(callback)
        return SimpleNamespace(latency=0.0, start=bool, close=bool)

    def take(seconds, speed=1.0):
        blocks = np.ones((round(seconds * 100), RATE // 100, 2), np.float32)
        for block in blocks:
            streams[0](block, len(block), SimpleNamespace(outputBufferDacTime=0, currentTime=0), 0)
            now.value += 0.01 / speed
        return blocks.reshape(-1, 2)

    fake = SimpleNamespace(
        OutputStream=output_stream,
        query_devices=lambda kind: {"max_output_channels": 8},
        PortAudioError=OSError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    return take


def test_pictures_follow_the_sound_cards_clock(tmp_path, device):
    with play(write_clip(tmp_path / "v.hvq", np.arange(15) / 10, [440] * 3)) as playback:
        numbers = due(playback)
        for _ in range(21):
            device(0.05, speed=0.8)
            numbers += due(playback)
    assert numbers[-1] == 10  # by the system's clock it would be 13


@pytest.mark.parametrize("channels", [1, 2, 6])
def test_sound_is_heard_at_its_time_on_both_sides(tmp_path, device, channels):
    with play(write_clip(tmp_path / "v.hvq", [0, 0.1], [440, 880], 0.25, channels)) as playback:
        due(playback)
        heard = device(1.2)
        due(playback)
        assert not playback.finished
        device(0.1)
        assert playback.finished
    for side in heard.T:
        assert np.argmax(np.abs(side) > 0.05) / RATE == pytest.approx(0.25, abs=0.003)
        assert [pitch(side[at : at + 4800]) for at in (RATE // 2, RATE)] == [440, 880]


def test_sound_may_start_before_the_picture(tmp_path, device):
    with play(write_clip(tmp_path / "v.hvq", [0, 0.1], [440, 880], start=-0.5)) as playback:
        assert due(playback) == [0]
        assert pitch(device(0.5)[:, 0]) == 440
        assert due(playback) == []


def test_sound_pauses_and_seeks_with_the_picture(tmp_path, device):
    with play(write_clip(tmp_path / "v.hvq", np.arange(15) / 10, [440, 660, 880])) as playback:
        due(playback)
        playback.toggle_pause()
        assert not device(0.2).any()
        playback.toggle_pause()
        for jump, number, tone in (1.05, 10, 880), (-5, 0, 440):
            playback.seek(jump)
            assert due(playback)[-1] == number
            until(lambda: playback._queue._ended)
            assert pitch(device(0.2)[:, 0]) == tone


def test_a_live_picture_waits_for_its_sound(device, now, monkeypatch):
    monkeypatch.setattr(live, "time", now)
    wave = 0.3 * np.sin(2 * np.pi * 440 * np.arange(RATE // 4, dtype=np.float32) / RATE)
    track, sound = opus.encode([opus.Pcm(0, wave[:, None])], 1, 0)
    packets = list(sound)
    with hvq.serve(port=0) as server:
        server._declare_sound(track)
        with closing(LivePlayback(server.url, 1, sound=True)) as playback:
            until(lambda: server.viewers)
            server.write(numbered_frame(0, time=0))
            assert until(lambda: due(playback)) == [0]
            for packet in packets:
                server._write_sound(packet)
            server.write(numbered_frame(1, time=0.2))
            until(lambda: playback._receiver._backlog)
            assert due(playback) == []
            heard = device(0.3)[:, 0]
            assert due(playback) == []
            device(0.05)
            assert due(playback) == [1]
    assert pitch(heard[-4800:]) == 440


def test_portaudio_failing_on_import_is_a_notice(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise Exception('Error initializing PortAudio')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.warns(hvq.HvqWarning, match="playing silently: PortAudio does not start"):
        assert speaker.open_speaker(None) is None


@linux
def test_sound_reaches_a_real_sound_server(screen, null_sink, spawn, tmp_path):
    env, recording = null_sink
    clip = write_clip(tmp_path / "v.hvq", np.arange(30) / 10, [440, 440, 660, 660, 880, 880])
    player = spawn("play", clip, env=screen.env | env)
    assert player.wait(PATIENCE) == 0
    assert b"hvq:" not in player.stderr.read()  # on a busy machine, ALSA may tell of an underrun
    left = np.fromfile(recording, np.float32)[::2]
    windows = left[: len(left) // 2400 * 2400].reshape(-1, 2400)
    pitches = [pitch(window) for window in windows if window.std() > 0.15]
    tones = [tone for tone in pitches if tone in (440, 660, 880)]
    assert [tone for tone, _ in itertools.groupby(tones)] == [440, 660, 880]


@linux
@pytest.mark.parametrize(
    ("first", "cause"),
    [("import sys; sys.modules['sounddevice'] = None", "pip install"), ("pass", "no sound device")],
)
def test_where_it_cannot_play_sound_it_plays_silently(screen, spawn, tmp_path, first, cause):
    (no_devices := tmp_path / "alsa.conf").write_text("pcm.default { type pulse }")
    env = {"ALSA_CONFIG_PATH": str(no_devices), "PULSE_SERVER": f"unix:{tmp_path}/absent"}
    clip = write_clip(tmp_path / "v.hvq", [0, 0.1], [440])
    player = spawn("play", clip, first=first, env=screen.env | env)
    assert player.wait(PATIENCE) == 0
    assert re.fullmatch(f"hvq: playing silently: .*{cause}.*\n", player.stderr.read().decode())


def test_blocks_are_drawn_to_the_windows_scale():
    image = np.zeros((192, 320, 3), np.uint8)
    blocks = [Block(0, 0, 32, "intra", 0, 0), Block(64, 32, 16, "inter", 5, 0)]
    overlay.draw_blocks(image, numbered_frame(0), blocks)
    assert tuple(image[64, 30]) == overlay.BLOCK_COLORS["intra"]
    assert tuple(image[80, 128]) == overlay.BLOCK_COLORS["inter"]
    assert np.flatnonzero(np.all(image[80] == overlay.MOTION_COLOR, 1)).tolist() == [
        *range(144, 155)
    ]


def test_the_meter_covers_the_last_second():
    meter = overlay.Meter()
    for number in range(100):
        meter.add(number / 20, 1000 if number > 50 else 9000)
    assert meter.rows() == [("bitrate", "160 kbit/s"), ("frame rate", "20.0 fps")]


@pytest.mark.parametrize(
    ("words", "cause"), [(["absent.hvq"], "No such file"), ([__file__], "not an .hvq stream")]
)
def test_what_cannot_be_played_is_named(cli, words, cause):
    result = cli("play", *words)
    assert result.status == 1
    assert cause in result.err
