"""Format version 1 is frozen. If a test here fails, mend the decoder and leave `streams` alone."""

import ast
import collections
import contextlib
import functools
import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import conformance
import numpy as np
import pytest
from conformance import CODEBOOK_FILE, FOLDER, by_package, by_reference, package_frame, sha256
from random_frames import EMPTY, Header, RandomFrames
from reference.codebook import DEFAULT_FILE, Codebook
from reference.frames import FrameDecoder
from reference.stream import Stream

import hvqvideo as hvq
from hvqvideo.settings import PRESETS
from hvqvideo.vq.codebook import load_codebook

RECORDS = json.loads(conformance.EXPECTED_FILE.read_text())
EXPECTED = {name: record["decoded"] for name, record in RECORDS.items()}
BOTH = (False, True)
LOGS = range(2, 6)

# For each tool that the reference decoder counts, the values that the streams must reach.
# Chroma has no intra leaf of side 32, which is kind 2.
TOOLS = {
    "mode": set(product(range(3, 7), range(12))) - {(3, 11), (6, 10)},
    "key mode": set(product(range(3, 6), (10, 11))) - {(3, 11)},
    "direction": product(range(3, 6), range(16)),
    "fractions": [*product([False], *[range(0, 8, 2)] * 2), *product([True], *[range(8)] * 2)],
    "clipped motion": product(BOTH, (0, 1), BOTH),
    "wrapped motion": product((0, 1)),
    "node": product(LOGS, range(16)),
    "leaf": set(product(range(3), LOGS, BOTH)) - {(1, 5, True), (2, 5, True)},
    "brightness bits": product(range(16)),
    "stages": product(range(20)),
    "stage": product(range(16)),
    "book": product(range(3), range(8)),
    "level": product(range(35)),
    "cap": [("gain", True), *product(["brightness"], BOTH), *product(["shape"], LOGS), ("limit",)],
    "strength": product(BOTH, range(16)),
    "filter": [case for case in product(BOTH, range(9), (0, 1), (0, 1)) if case[:2] != (True, 2)],
    "quantiser": product(range(256)),
    "chroma quantiser": [(-1,), (256,)],  # clipped at each end
    "read past end": product(range(5)),
    "slices": product((1, 2, 3, 16)),
    "size": [(1, 1), (33, 17), (8192, 1), (1, 8192)],
    "tags": product(BOTH, BOTH),
    "aspect": product(BOTH),
    "packet": product(range(1, 9)),  # 8 stands for the unassigned kinds
    "delay": product((-1, 0, 1)),
}
EVENTS = (
    *("strength varies", "moved seam", "empty slice", "long slice", "size change"),
    *("negative time", "sound gap", "short sound", "no index", "later fields"),
)


@functools.cache
def decoded(name):
    return Stream((FOLDER / name).read_bytes())


def test_the_streams_are_those_that_were_committed():
    found = {path.name: sha256(path.read_bytes()) for path in FOLDER.glob("*.hvq")}
    assert found == {name: record["sha256"] for name, record in RECORDS.items()}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_reference_decoder_matches(name):
    assert by_reference(decoded(name)) == EXPECTED[name]


@pytest.mark.parametrize("threads", [1, 2, 4])
@pytest.mark.parametrize("name", EXPECTED)
def test_the_package_matches(name, threads):
    assert by_package(FOLDER / name, threads) == EXPECTED[name]


def test_the_package_matches_on_a_generic_processor():
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    output = subprocess.check_output([sys.executable, conformance.__file__], env=generic)
    assert json.loads(output) == EXPECTED


@pytest.mark.parametrize("name", EXPECTED)
def test_seeking_finds_the_same_frames(name):
    frames = EXPECTED[name]["frames"]
    with hvq.open(FOLDER / name) as video:
        assert len(video) == len(frames)
        for number in reversed(range(len(frames))[-16:]):
            assert package_frame(video[number]) == frames[number]


def test_the_streams_use_every_tool():
    used = sum((decoded(name).tools for name in EXPECTED), collections.Counter())
    wanted = [(tool, *values) for tool, cases in TOOLS.items() for values in cases]
    assert [tool for tool in [*wanted, *EVENTS] if not used[tool]] == []


def test_the_reference_decoder_imports_nothing_from_the_package():
    sources = Path(__file__).with_name("reference").glob("*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text()))]
    names = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    names |= {n.module for n in nodes if isinstance(n, ast.ImportFrom) and not n.level}
    assert names - sys.stdlib_module_names == {"numpy"}


@pytest.mark.parametrize(
    ("path", "identity", "digest"),
    [
        (
            DEFAULT_FILE,
            "d93d1787",
            "a15af7b15a9b997308e7908eaab622b108f312b7f90ece6b17d0a65ade01ae24",
        ),
        (
            CODEBOOK_FILE,
            "427b81b9",
            "7d74a8e6cb7014df122a8183c33cf77ea8740b10ddab6c1059a6b8d31c5c1bc4",
        ),
    ],
    ids=["shipped", "committed"],
)
def test_codebook_files_never_change(path, identity, digest):
    assert sha256(path.read_bytes()) == digest
    assert Codebook(path.read_bytes()).identity.hex() == identity
    assert load_codebook(path).identity.hex() == identity


def test_the_decoders_agree_on_where_a_slice_must_end():
    (frame,) = RandomFrames(1).run(Header(64, 64), [100], EMPTY)
    padded = [frame + bytes(count) for count in range(64)]

    def accepted(decoder, error):
        for data in padded:
            with contextlib.suppress(error):
                decoder.decode(data)
                yield data

    valid = list(accepted(FrameDecoder(), AssertionError))
    assert len(valid) == 6  # empty, or read 0 to 4 bytes past its end
    assert list(accepted(hvq.Decoder(), hvq.HvqError)) == valid


def crop(frame, width, height):
    y, u, v = frame.planes
    half = np.s_[: (height + 1) // 2, : (width + 1) // 2]
    return hvq.Frame.from_planes(y[:height, :width], u[half], v[half])


def check_fresh_stream(folder, frames, **options):
    """Both decoders give the same frames, and those show the source."""
    path = folder / "fresh.hvq"
    with hvq.open(path, "w", format_version=1, **options) as video:
        for frame in frames:
            video.write(frame)
    stream = Stream(path.read_bytes())
    assert by_reference(stream) == by_package(path)
    for source, frame in zip(frames, stream.frames, strict=True):
        assert np.abs(source.planes[0].astype(int) - frame.planes[0]).mean() < 8
    return stream


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("clip", "qp"), [("carphone", 12), ("bikes", 30)])
def test_the_decoders_agree_on_real_footage(tmp_path, real_frames, clip, qp, preset):
    frames = [crop(frame, 149, 135) for frame in real_frames(clip, 5)]
    check_fresh_stream(tmp_path, frames, qp=qp, preset=preset)


def test_the_committed_codebook_still_encodes(tmp_path, real_frames):
    stream = check_fresh_stream(tmp_path, real_frames("carphone", 3), codebook=CODEBOOK_FILE)
    assert stream.decoder.codebook.identity == load_codebook(CODEBOOK_FILE).identity
    assert not stream.decoder.codebook.has_tables
