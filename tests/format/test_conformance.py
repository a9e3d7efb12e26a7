"""The formats are frozen. If a test here fails, mend the decoder and leave `streams` alone."""

import ast
import collections
import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import conformance
import numpy as np
import pytest
from conformance import CODEBOOK_FILES, FOLDER, by_package, by_reference, package_frame, sha256
from reference.codebook import DEFAULT_FILES, Codebook
from reference.stream import Stream
from required_tools import REQUIRED

import hvqvideo as hvq
from hvqvideo.settings import PRESETS
from hvqvideo.vq.codebook import load_codebook

RECORDS = json.loads(conformance.EXPECTED_FILE.read_text())
EXPECTED = {name: record["decoded"] for name, record in RECORDS.items()}
CODEBOOK_RECORDS = json.loads(conformance.CODEBOOK_RECORDS_FILE.read_text())
NAMES = {2: [name for name in RECORDS if name.startswith(conformance.PREFIXES[2])]}
NAMES[1] = [name for name in RECORDS if name not in NAMES[2]]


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


@pytest.mark.parametrize("name", NAMES[2])
def test_colours_and_metadata_match(name):
    assert conformance.reference_additions(decoded(name)) == RECORDS[name]["additions"]
    assert conformance.package_additions(FOLDER / name) == RECORDS[name]["additions"]


@pytest.mark.parametrize("version", REQUIRED)
def test_the_streams_use_every_tool(version):
    streams = [decoded(name) for name in NAMES[version] if "both-formats" not in name]
    used = sum((stream.tools for stream in streams), collections.Counter())
    assert [tool for tool in REQUIRED[version] if not used[tool]] == []


def test_the_reference_decoder_imports_nothing_from_the_package():
    sources = Path(__file__).with_name("reference").glob("*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text()))]
    names = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    names |= {n.module for n in nodes if isinstance(n, ast.ImportFrom) and not n.level}
    assert names - sys.stdlib_module_names == {"numpy"}


@pytest.mark.parametrize(
    "path", [*DEFAULT_FILES.values(), *CODEBOOK_FILES.values()], ids=lambda path: path.name
)
def test_codebook_files_never_change(path):
    file, record = path.read_bytes(), CODEBOOK_RECORDS[path.name]
    assert sha256(file) == record["sha256"]
    assert Codebook(file).identity.hex() == record["identity"]
    assert load_codebook(path).identity.hex() == record["identity"]


def crop(frame, width, height):
    y, u, v = frame.planes
    half = np.s_[: (height + 1) // 2, : (width + 1) // 2]
    return hvq.Frame.from_planes(y[:height, :width], u[half], v[half])


def check_fresh_stream(folder, frames, **options):
    """Both decoders give the same frames."""
    path = folder / "fresh.hvq"
    with hvq.open(path, "w", **options) as video:
        for frame in frames:
            video.write(frame)
    stream = Stream(path.read_bytes())
    assert by_reference(stream) == by_package(path)
    return stream


def shows(stream, frames):
    pairs = zip(frames, stream.frames, strict=True)
    return all(np.abs(a.planes[0].astype(int) - b.planes[0]).mean() < 8 for a, b in pairs)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("clip", "qp"), [("carphone", 12), ("bikes", 30)])
@pytest.mark.parametrize("version", [1, 2])
def test_the_decoders_agree_on_real_footage(tmp_path, real_frames, version, clip, qp, preset):
    frames = [crop(frame, 101, 71) for frame in real_frames(clip, 4)]
    stream = check_fresh_stream(tmp_path, frames, qp=qp, preset=preset, format_version=version)
    assert stream.version == stream.decoder.key.version == version
    assert shows(stream, frames)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("path", CODEBOOK_FILES.values(), ids=lambda path: path.name)
def test_the_committed_codebooks_still_encode(tmp_path, real_frames, path, version):
    frames = [crop(frame, 80, 64) for frame in real_frames("carphone", 3)]
    stream = check_fresh_stream(tmp_path, frames, codebook=path, format_version=version)
    assert stream.decoder.codebook.identity == load_codebook(path, version).identity
    assert not stream.decoder.codebook.has_tables
    if path == CODEBOOK_FILES[1]:  # the other holds extremes, and no shapes that pictures have
        assert shows(stream, frames)
