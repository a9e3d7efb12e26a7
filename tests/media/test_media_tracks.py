"""Choosing tracks, channels' places, gaps, and what belongs to the file as a whole."""

import json
from datetime import UTC, datetime
from fractions import Fraction

import av
import numpy as np
import pytest
from av.stream import Disposition
from media_support import (
    RATE,
    add_sound,
    beeps,
    counting_video,
    frames_of,
    make_video,
    number_of,
    numbered,
    pictures_of,
    quarters,
    sound_of,
    tone_times,
)
from PIL import Image

import hvqvideo as hvq
from hvqvideo.container.writer import PacketWriter
from hvqvideo.media import opus

DAY = 86_400
TAKEN = datetime(2020, 5, 6, 7, 8, 9, tzinfo=UTC)


def three_videos(path, default):
    def prepare(container, first):
        packets = []
        for width in 128, 96:
            stream = container.add_stream("mpeg4", 25, width=width, height=48)
            for _ in range(2):
                packets += stream.encode(av.VideoFrame.from_ndarray(quarters(width), "rgb24"))
            packets += stream.encode(None)
        container.streams[default].disposition = Disposition.default.value
        for at in 0.1, 0.3:
            packets += add_sound(container, beeps(0.5, at))
        return packets

    return counting_video(path, 2, prepare=prepare)


@pytest.mark.parametrize(
    "default, flags, width", [(0, (), 128), (2, (), 96), (2, ("--video-track", "0"), 64)]
)
def test_the_best_video_is_taken_unless_one_is_chosen(tmp_path, encode, default, flags, width):
    coded, notices = encode(three_videos(tmp_path / "in.mkv", default), *flags)
    assert frames_of(coded)[0].width == width
    assert "further video tracks are left out" in notices


def test_a_sound_track_is_chosen(tmp_path, encode, export, cli):
    source = three_videos(tmp_path / "in.mkv", 0)
    back, _ = export(encode(source, "--audio-track", "1")[0], "back.mkv")
    assert tone_times(back) == pytest.approx([0.3], abs=0.03)
    for flag in "--audio-track", "--video-track":
        result = cli("encode", source, tmp_path / "none.hvq", flag, "3")
        assert result.status == 1 and "track 3: it has" in result.err


def test_the_best_variant_comes_with_its_own_sound(tmp_path, encode, export):
    master = ["#EXTM3U"]
    for width, at in (64, 0.1), (128, 0.3):
        make_video(
            tmp_path / f"{width}.ts",
            12 * [quarters(width)],
            prepare=lambda container, _, at=at: add_sound(container, beeps(0.5, at)),
        )
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:0.5,\n{width}.ts\n#EXT-X-ENDLIST\n"
        (tmp_path / f"{width}.m3u8").write_text(playlist)
        master += [f"#EXT-X-STREAM-INF:BANDWIDTH={width}000", f"{width}.m3u8"]
    (tmp_path / "master.m3u8").write_text("\n".join(master) + "\n")
    back, _ = export(encode(tmp_path / "master.m3u8")[0], "back.mkv")
    assert pictures_of(back)[0].width == 128
    assert tone_times(back) == pytest.approx([0.3], abs=0.03)


def tones_by_place(path):
    with av.open(path) as container:
        layout = next(container.decode(audio=0)).layout
    if layout.name == "7 channels":  # in this order, but PyAV 18's AAC names no places
        layout = av.AudioLayout("6.1")
    names = [channel.name for channel in layout.channels]
    if "BL" not in names:
        names = [name.replace("S", "B") for name in names]
    spectra = np.abs(np.fft.rfft(sound_of(path)[1][:, RATE // 10 : RATE // 5]))
    return {n: 10 * s.argmax() for n, s in zip(names, spectra, strict=True) if s.max() > 100}


@pytest.mark.parametrize(
    "layout",
    [*list(opus.LAYOUTS.values())[1:], "2.1", "3.1", "4.0", "5.0(side)", "5.1(side)", "6.0", "7.0"],
)
def test_every_channel_stays_in_its_place(tmp_path, encode, export, layout):
    names = [channel.name for channel in av.AudioLayout(layout).channels]
    pitches = [60 if name == "LFE" else 300 + 200 * n for n, name in enumerate(names)]
    tones = np.sin(2 * np.pi * np.outer(pitches, np.arange(RATE // 3) / RATE)).astype("f4") / 4
    source = counting_video(
        tmp_path / "in.mov",
        8,
        prepare=lambda container, _: add_sound(container, tones, codec="pcm_s16le", layout=layout),
    )
    if "BL" not in names:
        names = [name.replace("S", "B") for name in names]
    coded, _ = encode(source)
    for name in "back.mkv", "back.mp4":
        assert tones_by_place(export(coded, name)[0]) == dict(zip(names, pitches, strict=True))


def test_a_span_starts_with_the_frame_on_show(tmp_path, encode, export):
    source = counting_video(tmp_path / "in.mkv", 4, times=[0, 1, 10, 10.04])
    whole = encode(source)[0].rename(tmp_path / "whole.hvq")
    for each in source, whole:
        with hvq.open(encode(each, "--start", "3", "--duration", "4")[0]) as video:
            assert [(f.time, number_of(f.to_rgb())) for f in video] == [(0, 1)]
            assert video.duration == pytest.approx(4)
    assert number_of(np.asarray(Image.open(export(whole, "poster.png", "--start", "3")[0]))) == 1
    with av.open(export(whole, "part.mp4", "--start", "0.5", "--duration", "4")[0]) as back:
        assert back.duration / av.time_base == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize("flags", [(), ("--no-audio",)])
def test_a_gap_in_the_picture_alone_is_kept(tmp_path, encode, flags):
    times = [index / 25 + 12 * (index >= 10) for index in range(20)]
    sound = {"samples": beeps(13, 12.5, rate=8000), "rate": 8000}
    source = counting_video(
        tmp_path / "in.ts", 20, times=times, prepare=lambda c, _: add_sound(c, **sound)
    )
    assert [f.time for f in frames_of(encode(source, *flags)[0])] == pytest.approx(times, abs=0.03)


def test_a_gap_in_the_sound_alone_is_kept(tmp_path, encode, export):
    sound = {"samples": beeps(1, 0.8), "gap": (0.5, 12)}
    source = counting_video(
        tmp_path / "in.ts", 28, fps=2, prepare=lambda c, _: add_sound(c, **sound)
    )
    assert tone_times(export(encode(source)[0], "back.mkv")[0]) == pytest.approx([12.8], abs=0.03)


@pytest.mark.parametrize(
    "name, codec, form",
    [
        ("in.mjpeg", "mjpeg", "yuvj420p"),
        ("in.h264", "libx264", "yuv420p"),
        ("in.y4m", "rawvideo", "yuv420p"),
    ],
)
def test_input_fps_keeps_every_frame(tmp_path, encode, name, codec, form):
    source = counting_video(tmp_path / name, 20, codec, pix_fmt=form)
    with hvq.open(encode(source, "--input-fps", "10")[0]) as video:
        assert [number_of(frame.to_rgb()) for frame in video] == list(range(20))
        assert (video.fps, video.duration) == (10, pytest.approx(2))


def outages(path, times):
    """A frame and a tone at each of these times."""
    tones = [opus.Pcm(round(time * RATE), beeps(0.1, 0.02).T) for time in times]
    track, packets = opus.encode(tones, 1, 0)
    waiting, encoder = list(packets), hvq.Encoder(64, 48)
    with PacketWriter(path, Fraction(30000, 1001), sound=track) as writer:
        for index, time in enumerate(times):
            writer.write_frame(encoder.encode(hvq.Frame.from_rgb(numbered(index % 30))), time)
            while waiting and waiting[0].position < (time + 1) * RATE:
                writer.write(waiting.pop(0))
    return path


@pytest.mark.parametrize("name", ["back.mp4", "back.mov", "back.mkv", "back.webm"])
def test_a_gap_of_days_exports(tmp_path, export, name):
    times = [0, 2, 3 * DAY, 3 * DAY + 2, 9 * DAY]
    back, _ = export(outages(tmp_path / "in.hvq", times), name)
    assert [picture.time for picture in pictures_of(back)] == pytest.approx(times, abs=0.01)
    assert tone_times(back) == pytest.approx([time + 0.02 for time in times], abs=0.03)


def test_a_gap_too_long_for_mp4_is_named(tmp_path, cli, export):
    source = outages(tmp_path / "in.hvq", [0, 400 * DAY])
    result = cli("decode", source, tmp_path / "back.mp4")
    assert result.status == 1 and "a gap of 400.0 days" in result.err
    assert pictures_of(export(source, "back.mkv")[0])[1].time == pytest.approx(400 * DAY)


def test_hours_of_silence_are_not_coded(tmp_path, export):
    back, notices = export(outages(tmp_path / "in.hvq", range(0, 3000, 100)), "back.mp4")
    with av.open(back) as container:
        assert container.streams.audio[0].frames * 1024 < 130 * RATE
    assert "gaps in the sound" in notices


@pytest.fixture
def holiday(tmp_path):
    def prepare(container, _):
        container.metadata.update(
            title="Holiday\x1b[2J", creation_time=TAKEN.isoformat(), artist="A"
        )
        unit = {"time_base": Fraction(1, 10)}
        spans = enumerate([(0, 5, "One"), (5, 12, "Två")], start=1)
        container.set_chapters(
            [
                {"id": n, "start": a, "end": b, "metadata": {"title": t}} | unit
                for n, (a, b, t) in spans
            ]
        )

    return counting_video(tmp_path / "in.mp4", prepare=prepare)


@pytest.mark.parametrize("name, flags", [("back.mp4", ()), ("back.mkv", ("--jobs", "2"))])
def test_title_date_and_chapters_come_back(holiday, encode, export, cli, name, flags):
    coded, notices = encode(holiday, *flags)
    assert notices.splitlines() == [f"hvq: {holiday}: tags are left out: artist"]
    shown = cli("info", coded).out
    assert "Holiday\\x1b[2J" in shown and "2020-05-06T07:08:09Z" in shown and "Två" in shown
    assert json.loads(cli("info", coded, "--json").out)["chapters"][1]["start"] == 0.5
    with av.open(export(coded, name)[0]) as back:
        assert back.metadata["title"] == "Holiday\x1b[2J"
        assert datetime.fromisoformat(back.metadata["creation_time"]) == TAKEN
        chapters = [(c["start"] * c["time_base"], c["metadata"]["title"]) for c in back.chapters()]
    assert chapters == [(0, "One"), (0.5, "Två")]
    assert "left out: title, creation time, chapters" in export(coded, "back.y4m")[1]


def test_a_late_chapter_keeps_its_time_in_mp4(tmp_path, encode, export):
    late = {"id": 1, "start": 1, "end": 2, "time_base": Fraction(1, 2), "metadata": {"title": "B"}}
    source = counting_video(tmp_path / "in.mkv", prepare=lambda c, _: c.set_chapters([late]))
    back, notices = export(encode(source)[0], "back.mp4")
    with hvq.open(encode(back)[0]) as video:
        assert video.chapters == [(0, 0.5, ""), (0.5, 1, "B")]
    assert "gaps between chapters" in notices


def test_metadata_follows_a_span(holiday, encode):
    with hvq.open(encode(holiday, "--start", "0.6", "--duration", "0.4")[0]) as video:
        assert (video.creation_time - TAKEN).total_seconds() == 0.6
        assert video.chapters == [(0, 0.4, "Två")]


def test_metadata_is_dropped_when_asked_or_for_format_1(holiday, encode, export):
    with av.open(export(encode(holiday)[0], "back.mp4", "--no-metadata")[0]) as back:
        assert not back.chapters() and not {"title", "creation_time"} & set(back.metadata)
    for flags in ["--no-metadata"], ["--format-version", "1"]:
        coded, notices = encode(holiday, *flags)
        assert ("left out: title" in notices) == bool(notices) == (len(flags) == 2)
        with hvq.open(coded) as video:
            assert (video.title, video.creation_time, video.chapters) == (None, None, [])


@pytest.mark.parametrize("name", ["in.jpg", "in.avif"])
def test_a_photo_keeps_its_date(tmp_path, encode, name):
    exif = Image.Exif()
    exif[0x8769] = {0x9003: "2020:05:06 09:08:09", 0x9011: "+02:00"}
    exif[0x010F] = "Maker"
    Image.fromarray(quarters()).save(tmp_path / name, exif=exif)
    coded, notices = encode(tmp_path / name)
    with hvq.open(coded) as video:
        assert video.creation_time == TAKEN
    assert "EXIF tags other than the date" in notices


@pytest.mark.parametrize("name", ["out.mpeg", "out.wav"])
def test_other_medias_names_get_no_stream(tmp_path, cli, clip, name):
    assert cli("encode", clip, tmp_path / name).status == 1
    with pytest.raises(hvq.HvqError, match="cannot write"):
        hvq.transcode(clip, tmp_path / name)
    assert not (tmp_path / name).exists()
    assert "gets an .hvq stream" in cli("encode", clip, tmp_path / "out.xyz").err
    with pytest.warns(hvq.HvqWarning, match="gets an .hvq stream"):
        hvq.open(tmp_path / name, "w").close()


@pytest.mark.parametrize("command", ["encode", "decode"])
def test_a_url_is_told_what_it_is(tmp_path, cli, command):
    target = tmp_path / ("out.hvq" if command == "encode" else "out.mp4")
    result = cli(command, "https://me:secret@example.invalid/a%20d.mp4", target)
    assert result.status == 1 and "is a URL" in result.err and "secret" not in result.err


def test_max_pixels_refuses_any_input(tmp_path, cli, clip, coded):
    for command in (
        ("encode", clip, tmp_path / "out.hvq"),
        ("decode", coded, tmp_path / "out.mp4"),
        ("info", coded, "--check"),
    ):
        result = cli(*command, "--max-pixels", 64 * 48 - 1)
        assert result.status == 1 and "64x48" in result.err and "max_pixels=3071" in result.err
        assert cli(*command, "--max-pixels", 64 * 48).status == 0
