"""The browser's decoder beside the package's: planes, colours, and streams that are not right."""

import io
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from browser_support import (
    EXPECTED,
    RATE,
    STREAMS,
    check_conformance,
    counting,
    load,
    number_on,
    on_show,
    seek,
    sounding,
    stream_of,
)
from live_support import frames_in, numbered_frame, require, until

import hvqvideo as hvq
from hvqvideo.codec import header
from hvqvideo.color import spaces
from hvqvideo.container.reader import PacketReader
from hvqvideo.container.writer import PacketWriter
from hvqvideo.frame import Tags

MUTANTS = 400


def test_the_built_player_is_not_stale():
    script = Path(__file__).parents[2] / "scripts" / "build_player.py"
    done = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", EXPECTED)
def test_conformance(tab, site, name):
    check_conformance(tab, site, name)


def test_firefox_matches_and_plays(site, server, null_sink):
    require("firefox-esr", "geckodriver")
    from measuring.browsers import firefox

    speakers, recording = null_sink
    with firefox(speakers) as tab:
        for name in EXPECTED:
            check_conformance(tab, site, name)
        load(tab, site, sounding(3), controls="")
        seek(tab, 0.7)
        assert number_on(tab) == 17
        tab.run("video.play(); await next(video, 'ended')")
        assert number_on(tab) == 74
        until(lambda: np.count_nonzero(abs(np.fromfile(recording, np.float32)) > 0.1) > RATE)
        server.write(numbered_frame(5))
        tab.open(server.page_url).until("video.readyState")
        assert number_on(tab) == 5


def test_colours_are_those_of_to_rgb(tab, site):
    rng = np.random.default_rng(0)
    ranges = [Tags(matrix, full) for matrix in ("bt601", "bt709") for full in (False, True)]
    unstated = [Tags(matrix, matrix_stated=False) for matrix in ("bt601", "bt709")]
    gamuts = [Tags("bt709", primaries=code) for code in (*spaces.PRIMARIES, 0, 200)]
    curves = [Tags(primaries=p, transfer=t) for p in (2, 5) for t in (1, 4, 5, 8, 13, 16)]
    for number, tags in enumerate([*ranges, *unstated, *gamuts, *curves]):
        width, height = [(67, 35), (64, 16), (5, 3), (1, 1), (33, 2)][number % 5]
        y = rng.integers(0, 256, (height, width), np.uint8)
        u, v = rng.integers(0, 256, (2, (height + 1) // 2, (width + 1) // 2), np.uint8)
        stream = stream_of([hvq.Frame((y, u, v), tags)], qp=10)
        load(tab, site, stream)
        assert np.array_equal(on_show(tab), frames_in(io.BytesIO(stream))[0].to_rgb()), tags


@pytest.mark.parametrize(
    ("aspect", "size"), [(1, [160, 96]), (Fraction(3, 2), [240, 96]), (Fraction(1, 2), [160, 192])]
)
def test_the_picture_keeps_its_shape_in_any_box(tab, site, aspect, size):
    load(tab, site, stream_of([numbered_frame(0, pixel_aspect=aspect)]))
    box = "[part('canvas').offsetWidth, part('canvas').offsetHeight]"
    assert tab.get("[video.videoWidth, video.videoHeight]") == tab.get(box) == size
    tab.run("Object.assign(video.style, { width: '480px', height: '480px' })")
    assert tab.get(box) == [round(480 * side / max(size)) for side in size]


def test_real_footage_with_look_ahead_is_exact_after_any_seek(tab, site, real_frames):
    stream = stream_of(real_frames("carphone", 50), lookahead=16, keyframe_interval=24)
    frames = frames_in(io.BytesIO(stream))
    load(tab, site, stream)
    for number in 37, 3, 4, 49, 24, 23, 15, 0:
        seek(tab, frames[number].time)
        assert np.array_equal(on_show(tab), frames[number].to_rgb()), number


def with_key(**changes):
    """A stream of one frame, whose header says something else."""
    data = hvq.Encoder(160, 96).encode(numbered_frame(0))
    sequence, quantiser, start = header.read_key(data)
    return packed([header.write_key(sequence._replace(**changes), quantiser) + data[start:]])


def packed(frames, codebook=None):
    file = io.BytesIO()
    with PacketWriter(file, 25, codebook=codebook) as writer:
        for data in frames:
            writer.write_frame(data)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: None, "HTTP status 404"),
        (lambda: b"", "not an .hvq video"),
        (lambda: b"<html>" * 400_000, "not an .hvq video"),
        (lambda: b"\x89HVQ\x03\xfc" + counting(1)[6:], "version 3, and needs a newer player"),
        (lambda: counting(1)[:60], "damaged"),
        (lambda: (STREAMS / "no-frames.hvq").read_bytes(), "has no frames"),
        (lambda: with_key(width=8192, height=8192), "too large for a browser: 8192x8192"),
        (lambda: with_key(width=60000), "damaged, and no frame can be shown"),
        (lambda: with_key(codebook=b"none"), "needs codebook 6e6f6e65"),
    ],
    ids=[
        "missing",
        "empty",
        "foreign",
        "newer",
        "cut",
        "no-frames",
        "large",
        "impossible",
        "codebook",
    ],
)
def test_what_cannot_be_played_gets_a_message(tab, site, make, words):
    load(tab, site, make())
    assert words in tab.get("words()")
    assert tab.get("video.error.message") == tab.get("words()")
    assert tab.get("video.play().catch((error) => error.name)") == "NotSupportedError"


def test_a_browser_without_simd_is_told(tab, site):
    tab.run("WebAssembly.validate = () => false; delete ShadowRoot.prototype.adoptedStyleSheets")
    load(tab, site, counting(1))
    assert "lacks WebAssembly SIMD" in tab.get("part('.words')").text
    assert tab.get("video.offsetWidth") == 320


def test_damage_costs_only_the_rest_of_its_run(tab, site):
    stream = bytearray(counting(30, keyframe_interval=10))
    with PacketReader(io.BytesIO(stream)) as reader:
        stream[stream.index(list(reader.frames())[13].data) + 2] ^= 1
    load(tab, site, bytes(stream))
    assert tab.get("words()") == "Part of the video is damaged."
    for seconds, number in (0.5, 12), (0.7, 12), (0.81, 20):
        seek(tab, seconds)
        assert number_on(tab) == number


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(min(len(data), rng.choice([24, len(data), len(data)])))
        data[at : at + rng.choice([1, 1, 1, 3])] = rng.randbytes(rng.choice([1, 1, 1, 2]))
    return bytes(data)


def verdicts(frames):
    decoder = hvq.Decoder(threads=1)
    for data in frames:
        try:
            yield sum(int(plane.sum()) for plane in decoder.decode(data).planes)
        except hvq.HvqError:
            yield None


def mutants(rng):
    """Short runs of the conformance streams, each with one frame changed but still linked."""
    runs = []
    for name in sorted(EXPECTED):
        with PacketReader(STREAMS / name) as reader:
            if reader.sequence and not reader.codebook:
                runs.append([packet.data for packet in reader.frames()][:6])
    while True:
        run = list(rng.choice(runs))
        at = rng.randrange(len(run))
        kept = 6 if header.is_keyframe(run[at]) else 2  # the size, or the link
        if len(run[at]) > kept:
            run[at] = run[at][:kept] + mutated(run[at][kept:], rng)
            yield run


def test_changed_frames_are_refused_or_decoded_as_the_package_does(tab):
    runs = [run for run, _ in zip(mutants(random.Random(1)), range(MUTANTS), strict=False)]
    script = """
    const [decoder, sums] = [new (customElements.get("hvq-video")._parts.Decoder)(), []];
    for (const text of values[0]) {
      const data = Uint8Array.from(text.match(/../g), (pair) => parseInt(pair, 16));
      const { planes, failure } = await decoder.ask("planes", data);
      if (failure?.startsWith("The decoder failed")) throw new Error(failure);
      sums.push(planes?.reduce((sum, sample) => sum + sample, 0) ?? null);
    }
    return sums;
    """
    frames = [data for run in runs for data in run]
    expected = list(verdicts(frames))
    assert tab.run(script, [data.hex() for data in frames]) == expected
    assert 0 < expected.count(None) < len(expected)


def test_changed_files_end_or_say_why_not(tab, site):
    rng, names = random.Random(2), sorted(EXPECTED)
    for number in range(60):
        data = mutated((STREAMS / names[number % len(names)]).read_bytes(), rng)
        site.files[f"{number}.hvq"] = data if number % 3 else data[: rng.randrange(len(data))]
    script = """
    const player = addPlayer({ src: values[0] });
    await next(player, "loadeddata", "error");
    player.currentTime = 2 ** 34;
    if (!player.error) await next(player, "ended", "error");
    return player.error?.message ?? "ended";
    """
    endings = [tab.run(script, f"{number}.hvq") for number in range(60)]
    assert "ended" in endings
    assert [text for text in endings if " failed" in text] == []
