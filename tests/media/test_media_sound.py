"""Sound is kept, in step with the picture."""

from fractions import Fraction

import av
import numpy as np
import pytest
from media_support import (
    RATE,
    add_sound,
    beeps,
    counting_video,
    frames_of,
    pictures_of,
    sound_of,
    sounding_video,
    tone_times,
)

from hvqvideo.container.packets import SoundPacket
from hvqvideo.container.reader import PacketReader

IN_STEP = 0.01  # seconds


def sound_packets(path):
    with PacketReader(path) as reader:
        return [packet for packet in reader.packets() if isinstance(packet, SoundPacket)]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm"])
@pytest.mark.parametrize("starts", [(0, 0), (0, 0.4), (0.4, 0)])
def test_sound_stays_in_step(tmp_path, encode, export, starts, name):
    source = sounding_video(tmp_path / "in.mkv", *starts, codec="flac")
    result, _ = export(encode(source)[0], name)
    assert tone_times(result) == pytest.approx([0.6], abs=IN_STEP)
    times, _ = sound_of(result)
    assert times[0] == pytest.approx(starts[1] - starts[0], abs=0.025)
    assert len(times) / RATE == pytest.approx(1.2, abs=0.045 if name == "out.mp4" else 0.001)


@pytest.mark.parametrize(
    ("name", "sound"),
    [
        ("in.mp4", {"rate": 8000}),
        ("in.mp4", {"rate": 44100, "layout": "stereo", "channels": 2}),
        ("in.ts", {"codec": "ac3", "layout": "5.1(side)", "channels": 6}),
        ("in.mov", {"codec": "pcm_s24le", "rate": 96000, "layout": "quad", "channels": 4}),
        ("in.mkv", {"codec": "libopus", "layout": "7.1", "channels": 8}),
    ],
)
def test_kinds_of_sound(tmp_path, encode, export, name, sound):
    coded, _ = encode(sounding_video(tmp_path / name, **sound))
    for result in export(coded, "out.mkv")[0], export(coded, "out.mp4")[0]:
        assert len(sound_of(result)[1]) == sound.get("channels", 1)
        assert tone_times(result) == pytest.approx([0.6], abs=IN_STEP)


def test_amr(tmp_path, encode, export):
    def add_amr(container, _):
        # PyAV has no AMR encoder, but any bits after a frame's header byte are a valid frame.
        with av.open(tmp_path / "noise.amr") as amr:
            stream = container.add_stream_from_template(amr.streams.audio[0], opaque=True)
            packets = [packet for packet in amr.demux() if packet.size]
        for packet in packets:
            packet.stream = stream
        return packets

    noise = np.random.default_rng(0)
    frames = b"".join(b"\x3c" + noise.bytes(31) for _ in range(50))
    (tmp_path / "noise.amr").write_bytes(b"#!AMR\n" + frames)
    coded, _ = encode(counting_video(tmp_path / "in.3gp", prepare=add_amr))
    _, samples = sound_of(export(coded, "out.mkv")[0])
    assert samples.shape == (1, RATE)
    assert samples.std() > 0.001


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_surround_channels_keep_their_places(tmp_path, encode, export, name):
    pitches = [300, 500, 700, 60, 900, 1100]
    samples = 0.2 * np.sin(2 * np.pi * np.outer(pitches, np.arange(RATE) / RATE)).astype("f4")
    source = counting_video(
        tmp_path / "in.mkv", prepare=lambda c, _: add_sound(c, samples, 0, "flac", "5.1(side)")
    )
    _, heard = sound_of(export(encode(source)[0], name)[0])
    assert list(np.abs(np.fft.rfft(heard, RATE)).argmax(axis=1)) == pitches


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
@pytest.mark.parametrize("gap", [0.1, 0.5])
def test_gap_in_the_sound(tmp_path, encode, export, name, gap):
    source = sounding_video(tmp_path / "in.mkv", codec="pcm_s16le", gap=(0.3, gap))
    assert tone_times(export(encode(source)[0], name)[0]) == pytest.approx([0.6 + gap], abs=IN_STEP)


def test_joined_recordings_stay_in_step(tmp_path, encode, export):
    part = sounding_video(tmp_path / "part.ts", 5, 5.2).read_bytes()
    (tmp_path / "in.ts").write_bytes(part * 3)
    result, _ = export(encode(tmp_path / "in.ts")[0], "out.mkv")
    assert len(pictures_of(result)) == 90
    assert tone_times(result) == pytest.approx([0.6, 1.8, 3.0], abs=0.035)


@pytest.mark.parametrize("cut_on", ["encode", "decode"])
def test_sound_is_cut_with_the_picture(tmp_path, encode, export, cut_on):
    cut = {cut_on: ["--start", "0.4", "--duration", "0.4"]}
    coded, _ = encode(sounding_video(tmp_path / "in.mp4"), *cut.get("encode", []))
    result, _ = export(coded, "out.mkv", *cut.get("decode", []))
    assert tone_times(result) == pytest.approx([0.2], abs=IN_STEP)
    assert len(sound_of(result)[0]) == 0.4 * RATE


def test_hvq_to_hvq_copies_the_sound(tmp_path, encode):
    first = encode(sounding_video(tmp_path / "in.mkv", 0.2))[0].rename(tmp_path / "first.hvq")
    second, _ = encode(first, "--size", "32x24")
    assert sound_packets(second) == sound_packets(first) != []
    assert [f.time for f in frames_of(second)] == [f.time for f in frames_of(first)]


def test_sound_is_interleaved(tmp_path, encode):
    with PacketReader(encode(sounding_video(tmp_path / "in.mp4"))[0]) as reader:
        times = [
            getattr(p, "time", None) or getattr(p, "position", 0) / RATE for p in reader.packets()
        ]
    assert times == sorted(times)


def test_no_audio(tmp_path, encode, export):
    source = sounding_video(tmp_path / "in.mp4")
    assert sound_packets(encode(source, "--no-audio")[0]) == []
    coded, _ = encode(source)
    with av.open(export(coded, "out.mp4", "--no-audio")[0]) as result:
        assert not result.streams.audio
    assert "the sound is left out" in export(coded, "out.y4m")[1]


def test_further_tracks_get_notices(tmp_path, encode):
    (tmp_path / "in.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nHello\n")

    def add_tracks(container, _):
        with av.open(tmp_path / "in.srt") as subtitles:
            container.add_stream_from_template(subtitles.streams[0])
        container.add_stream("ffv1", Fraction(25), width=16, height=16)
        return add_sound(container, beeps(1, 0.2)) + add_sound(container, beeps(1, 0.7))

    _, notices = encode(counting_video(tmp_path / "in.mkv", prepare=add_tracks))
    assert [line.split(": ")[-1] for line in notices.splitlines()] == [
        "subtitles are left out",
        "further video tracks are left out",
        "further sound tracks are left out",
    ]


def test_mp4_is_what_browsers_play(tmp_path, encode, export):
    result, _ = export(encode(sounding_video(tmp_path / "in.mkv"))[0], "out.mp4")
    with av.open(result) as container:
        video, audio = (stream.codec_context for stream in container.streams)
        assert (video.name, video.pix_fmt, video.profile) == ("h264", "yuv420p", "High")
        assert (audio.name, audio.profile) == ("aac", "LC")
    assert result.read_bytes().index(b"moov") < result.read_bytes().index(b"mdat")
