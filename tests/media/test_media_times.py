"""Every frame keeps its time, and a selection takes the right frames."""

import itertools
import math
from fractions import Fraction

import av
import pytest
from media_support import counting_video, frames_of, number_of, pictures_of, rgb

import hvqvideo as hvq
from hvqvideo.media.reading.source import open_source
from hvqvideo.media.timeline import LOOKAHEAD, Clock, Selection, Timed, mend_times

NAN = math.nan


def times(frames):
    return [frame.time - frames[0].time for frame in frames]


def numbers(path):
    return [number_of(frame.to_rgb()) for frame in frames_of(path)]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm"])
def test_variable_rate(tmp_path, encode, export, name):
    stamps = [0, 0.033, 0.067, 0.1, 0.6, 0.61, 2.0, 2.04]
    coded, _ = encode(counting_video(tmp_path / "in.mkv", len(stamps), times=stamps))
    assert times(frames_of(coded)) == pytest.approx(stamps)
    assert times(pictures_of(export(coded, name)[0])) == pytest.approx(stamps, abs=1e-3)


def test_ntsc_rate_stays_exact(tmp_path, encode, export):
    fps = Fraction(30000, 1001)
    coded, _ = encode(counting_video(tmp_path / "in.mp4", fps=fps))
    with av.open(export(coded, "out.mp4")[0]) as result:
        stream = result.streams.video[0]
        assert (stream.average_rate, stream.duration * stream.time_base) == (fps, 30 / fps)
        assert [p.pts * p.time_base for p in result.decode(stream)] == [n / fps for n in range(30)]


def test_late_start(tmp_path, encode):
    coded, _ = encode(counting_video(tmp_path / "in.ts", times=[10 + n / 25 for n in range(30)]))
    assert [frame.time for frame in frames_of(coded)] == pytest.approx([n / 25 for n in range(30)])


def test_edit_list_hides_frames(tmp_path, encode):
    source = counting_video(tmp_path / "in.mp4", 10, times=[(n - 4) / 25 for n in range(10)])
    assert numbers(encode(source)[0]) == [4, 5, 6, 7, 8, 9]


def test_stream_without_timestamps(tmp_path, encode):
    coded, _ = encode(counting_video(tmp_path / "in.h264", fps=10))
    assert times(frames_of(coded)) == pytest.approx([n / 10 for n in range(30)])
    assert numbers(coded) == list(range(30))


def test_repeated_timestamps(tmp_path, encode):
    source = counting_video(tmp_path / "in.mkv", 5, "ffv1", times=[0, 0.04, 0.04, 0.08, 0.12])
    assert times(frames_of(encode(source)[0])) == pytest.approx([0, 0.04, 0.06, 0.08, 0.12])


@pytest.mark.parametrize(
    ("stamps", "mended"),
    [
        ([0, 0, 2, 2], [0, 1, 2, 3]),
        ([0, NAN, NAN, 9], [0, 1, 2, 9]),
        ([0, 1, 1, 1, 1, 2], [0, 1, 1.25, 1.5, 1.75, 2]),
        ([0, 2, 1.5, 3], [0, 2, 2.5, 3]),
        ([0, 5, 0, 3], [0, 5, 6, 9]),
        ([0] * 3 * LOOKAHEAD, list(range(3 * LOOKAHEAD))),
    ],
)
def test_mending(stamps, mended):
    frames = [Timed(stamp, 1.0, index) for index, stamp in enumerate(stamps)]
    result = list(mend_times(frames, Clock(0), []))
    assert [frame.time for frame in result] == mended
    assert [frame.picture for frame in result] == list(range(len(stamps)))


@pytest.fixture(params=["mp4", "y4m", "hvq"])
def any_clip(request, clip, coded, export, tmp_path):
    if request.param == "y4m":
        return export(coded, "clip.y4m")[0]
    return clip if request.param == "mp4" else coded.rename(tmp_path / "clip.hvq")


@pytest.mark.parametrize(
    ("flags", "taken", "step"),
    [
        ("--start 0:00.4 --duration 0.2", [10, 11, 12, 13, 14], 0.04),
        ("--start 1.12", [28, 29], 0.04),
        ("--fps 5", [0, 5, 10, 15, 20, 25], 0.2),
        ("--fps 50 --start 1.12", [28, 28, 29, 29], 0.02),
        ("--fps 0.1", [0], 10),
    ],
)
def test_selection(any_clip, encode, flags, taken, step):
    coded, _ = encode(any_clip, *flags.split())
    assert numbers(coded) == taken
    assert [f.time for f in frames_of(coded)] == pytest.approx(
        [n * step for n in range(len(taken))]
    )


def test_selection_on_export(coded, export):
    result, _ = export(coded, "out.mkv", "--start", "0.6", "--duration", "0.1", "--size", "32x24")
    pictures = pictures_of(result)
    assert [(number_of(rgb(p)), p.width) for p in pictures] == [(15, 32), (16, 32), (17, 32)]


def test_start_past_the_end(cli, any_clip, tmp_path):
    result = cli("encode", any_clip, tmp_path / "late.hvq", "--start", "60")
    assert result.status == 1
    assert "no frames in the span" in result.err
    assert not (tmp_path / "late.hvq").exists()


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi", "in.ts", "in.h264"])
@pytest.mark.parametrize("selection", [Selection(), Selection(fps=3, start=0.7)])
def test_spans_join_into_the_whole(tmp_path, name, selection):
    options = {"x264-params": "keyint=5:open-gop=1:scenecut=0:bframes=2"}
    source = counting_video(tmp_path / name, fps=4, options=options)

    def read(begin, end):
        with open_source(source, selection) as opened:
            return [(f.time, f.planes[0].tobytes()) for f in opened.frames(begin, end)]

    spans = itertools.pairwise([0, 1.25, 3.3, 5, math.inf])
    whole = read(0, math.inf)
    assert len(whole) >= 20
    assert [frame for span in spans for frame in read(*span)] == whole


def test_seeks_pass_over_frames_and_find_the_same_ones(tmp_path, footage):
    hvq.transcode(footage["carphone"], tmp_path / "in.hvq", duration=1.5, keyframe_interval=30)
    with hvq.open(tmp_path / "in.hvq") as video:
        whole = [frame.planes[0].tobytes() for frame in video]
        for number in 7, 8, 8, 21, 3, 44, 29, 30, 33:
            assert video[number].planes[0].tobytes() == whole[number]
        assert [f.planes[0].tobytes() for f in video.frames(video[13].time)] == whole[13:]
        start = video[13].time + 0.01
    with open_source(tmp_path / "in.hvq", Selection(start=start)) as source:
        assert [frame.planes[0].tobytes() for frame in source.frames()] == whole[13:]
