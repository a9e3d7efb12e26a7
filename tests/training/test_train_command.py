"""`hvq train`, and using what it writes."""

import sys

import numpy as np
import pytest
from PIL import Image

import hvqvideo as hvq
from hvqvideo.training.plots import FILES, contact_sheet
from hvqvideo.vq.codebook import default_codebook, load_codebook

QUICK = "--method", "paper", "--entries", 16


@pytest.fixture(scope="module")
def clip(real_frames, tmp_path_factory):
    path = tmp_path_factory.mktemp("train") / "clip.y4m"
    samples = (np.concatenate(frame.planes, axis=None) for frame in real_frames(count=10))
    frames = (b"FRAME\n" + each.tobytes() for each in samples)
    path.write_bytes(b"YUV4MPEG2 W176 H144 F30:1\n" + b"".join(frames))
    return path


def refused(result, words):
    return result.status == 1 and words in result.err and result.err.count("\n") == 1


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_a_trained_codebook_travels_in_the_stream(cli, clip, real_frames, tmp_path, method):
    book, coded, plots = tmp_path / "own.hvqc", tmp_path / "out.hvq", tmp_path / "new" / "plots"
    options = "--method", method, "--entries", 64, "--plots", plots
    assert cli("train", clip, "-o", book, *options).status == 0
    codebook = load_codebook(book)
    assert codebook.identity != default_codebook().identity
    assert codebook.entries.any(1).sum() == 16 + 64 + 64
    assert sorted(path.name for path in plots.iterdir()) == sorted(FILES)
    assert all(np.asarray(Image.open(plots / name).convert("L")).std() > 30 for name in FILES)

    assert cli("encode", clip, coded, "--codebook", book, "--qp", 22).status == 0
    book.unlink()
    with hvq.open(coded) as video:
        error = video[9].planes[0] - real_frames()[9].planes[0].astype(float)
    assert 10 * np.log10(255**2 / np.square(error).mean()) > 35


def test_the_same_seed_gives_the_same_file(cli, clip, tmp_path):
    for name in "ab":
        assert cli("train", clip, "-o", tmp_path / name, "--entries", 16, "--seed", 5).status == 0
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_a_folder_of_pictures_of_any_sizes_with_a_stray_file(cli, real_frames, tmp_path):
    folder = tmp_path / "pictures"
    folder.mkdir()
    for number, frame in enumerate(real_frames("bikes", 160)[::20]):
        Image.fromarray(frame.to_rgb()[number:100, number:150]).save(folder / f"{number}.png")
    (folder / "notes.md").write_text("holiday")
    result = cli("train", folder, "-o", tmp_path / "book", *QUICK)
    assert result.status == 0 and "notes.md" in result.err
    assert load_codebook(tmp_path / "book").entries.any(1).sum() == 48


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("side, spread", [(256, 1), (8, 256), (1, 256)])
def test_flat_or_too_little_material_is_refused(cli, tmp_path, method, side, spread):
    pixels = np.random.default_rng(0).integers(0, spread, (side, side), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "in.png")
    result = cli("train", tmp_path / "in.png", "-o", tmp_path / "book", "--method", method)
    assert refused(result, "flat") or refused(result, "too little")
    assert [path.name for path in tmp_path.iterdir()] == ["in.png"]


@pytest.mark.parametrize(
    "words, message",
    [
        (["--entries", 100], "power of two from 16 to 4096"),
        (["--entries", 8192], "power of two from 16 to 4096"),
        (["--method", "best"], "refined, paper"),
        (["--seed", -1], "seed"),
        (["missing.mp4"], "missing.mp4"),
        (["--plots", __file__], "needs a folder"),
    ],
)
def test_bad_arguments_are_named(cli, clip, tmp_path, words, message):
    assert refused(cli("train", clip, "-o", tmp_path / "book", *words), message)
    assert not list(tmp_path.iterdir())


def test_no_file_is_overwritten_unasked(cli, clip, tmp_path):
    kept = tmp_path / FILES[0]
    kept.write_text("mine")
    assert refused(cli("train", clip, "-o", kept), "exists")
    assert refused(cli("train", clip, "-o", tmp_path / "book", "--plots", tmp_path), "exists")
    assert refused(cli("train", clip, "-o", clip, "-y"), "also the input")
    assert kept.read_text() == "mine"


def test_plots_without_matplotlib_are_refused_before_training(cli, clip, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert refused(cli("train", clip, "-o", tmp_path / "book", "--plots", tmp_path), "matplotlib")
    assert not list(tmp_path.iterdir())


def test_sheets_run_down_each_column_as_in_the_paper():
    entries = np.arange(32, dtype=np.float32).repeat(16).reshape(32, 4, 4)
    assert np.array_equal(contact_sheet(entries)[::5, ::5], np.arange(32).reshape(4, 8).T)
