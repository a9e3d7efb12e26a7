"""`hvq encode --out-dir`."""

import shutil
from pathlib import Path

import pytest

import hvqvideo as hvq


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def add(make_clip):
    """Makes clips that can be told apart by their number of frames."""
    return lambda name, frames: make_clip(Path(name), range(frames), sound=0)


def lengths(folder="out"):
    found = {}
    for path in Path(folder).rglob("*.hvq"):
        with hvq.open(path) as video:
            found[path.relative_to(folder).as_posix()] = len(video)
    return found


@pytest.mark.parametrize("flags", [[], ["--jobs", "2"]])
def test_a_bad_file_stops_nothing_and_a_second_run_does_only_what_is_left(cli, add, flags):
    add("in/a.mp4", 2), add("in/day 2/z.MKV", 3), add("in/.hidden.mp4", 1)
    Path("in/bad.mp4").write_bytes(b"not a video")
    Path("in/notes.txt").write_text("notes")
    status, out, err = cli("encode", "in", "gone.mp4", "--out-dir", "out", *flags)
    assert status == 1 and err.count("error:") == 2
    assert out.splitlines() == [
        "2 encoded, 0 skipped, 2 failed; 1 other file left alone",
        "failed: gone.mp4",
        f"failed: {Path('in/bad.mp4')}",
    ]
    assert lengths() == {"a.hvq": 2, "day 2/z.hvq": 3}
    add("in/bad.mp4", 4)
    before = Path("out/a.hvq").stat()
    status, out, _ = cli("encode", "in", "--out-dir", "out", *flags)
    assert status == 0 and out.startswith("1 encoded, 2 skipped, 0 failed")
    assert Path("out/a.hvq").stat().st_mtime_ns == before.st_mtime_ns
    assert cli("encode", "in", "--out-dir", "out", "-y", *flags).out.startswith("3 encoded")
    assert lengths() == {"a.hvq": 2, "bad.hvq": 4, "day 2/z.hvq": 3}


def test_inputs_with_one_name_keep_their_own_outputs_in_any_order(cli, add):
    names = ["a/clip.mp4", "b/clip.mp4", "c/clip.mp4", "a/CLIP.mkv"]
    for frames, name in enumerate(names, 1):
        add(name, frames)
    assert cli("encode", *names[:2], names[0], "--out-dir", "out").out.startswith("2 encoded")
    assert cli("encode", *names[::-1], "--out-dir", "out").out.startswith("2 encoded, 2 skipped")
    assert lengths() == {"clip.hvq": 1, "clip.mp4.hvq": 2, "clip-2.hvq": 3, "CLIP.mkv.hvq": 4}


def test_new_footage_at_an_old_path_is_neither_skipped_nor_written_over_the_old(cli, add):
    for frames in 2, 3:
        add("card/0001.mp4", frames)
        assert cli("encode", "card", "--out-dir", "out").out.startswith("1 encoded")
    assert lengths() == {"0001.hvq": 2, "0001.mp4.hvq": 3}


def test_a_copied_tree_is_still_finished(cli, add):
    add("old/in/a.mp4", 2)
    cli("encode", "old/in", "--out-dir", "old/out")
    shutil.copytree("old", "new", copy_function=shutil.copy)
    assert cli("encode", "new/in", "--out-dir", "new/out").out.startswith("0 encoded, 1 skipped")


def test_an_output_cut_short_is_made_again_but_a_stranger_is_kept(cli, add):
    add("in/a.mp4", 3)
    cli("encode", "in", "--out-dir", "out")
    whole = Path("out/a.hvq").read_bytes()
    Path("out/a.hvq").write_bytes(whole[:-9])
    add("in/b.mp4", 2)
    Path("out/b.hvq").write_text("someone's")
    status, out, err = cli("encode", "in", "--out-dir", "out")
    assert status == 1 and out.startswith("1 encoded, 0 skipped, 1 failed") and "-y" in err
    assert (Path("out/a.hvq").read_bytes(), Path("out/b.hvq").read_text()) == (whole, "someone's")


@pytest.mark.parametrize("out_dir", ["in", "in/out"])
def test_outputs_among_the_inputs_are_not_taken_for_inputs(cli, add, out_dir):
    add("in/a.mp4", 2)
    cli("encode", "in", "--out-dir", out_dir)
    assert cli("encode", "in", "--out-dir", out_dir).out == "0 encoded, 1 skipped, 0 failed\n"


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("in out.hvq", 2, "--out-dir"),
        ("in/a.mp4", 2, "give IN and OUT"),
        ("- --out-dir out", 2, "not a pipe"),
        ("in --out-dir in/a.mp4", 1, "not a folder"),
        ("empty --out-dir out", 1, "no videos"),
        ("in --out-dir out --jobs 0", 1, "jobs must be"),
    ],
)
def test_misuse_gets_one_line(cli, add, words, status, message):
    add("in/a.mp4", 1)
    Path("empty").mkdir()
    result = cli("encode", *words.split())
    assert result.status == status and message in result.err and result.err.count("\n") == 1
