"""The measuring scripts: their arithmetic, that they run, and the comparison with JPEG."""

import math
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"
sys.path.append(str(SCRIPTS))

from measuring import contenders, curves, pages, paper_coder, pictures, rates  # noqa: E402
from measuring.footage import Reel  # noqa: E402

from hvqvideo.training.patches import picture_patches  # noqa: E402
from hvqvideo.training.tables import train_paper  # noqa: E402


@pytest.fixture
def script(monkeypatch, tmp_path):
    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *map(str, words), "--docs", str(tmp_path)])
        runpy.run_path(str(SCRIPTS / name), run_name="__main__")
        return next(tmp_path.glob("*.md")).read_text()

    return run


def curve(qualities, scale=1):
    return [curves.Point(q, q, q, scale * 2 ** (q / 6), 1, 1) for q in qualities]


@pytest.mark.parametrize("bpp", pictures.RATES)
def test_pictures_beat_jpeg_of_the_same_size_by_a_decibel_and_a_half(bpp):
    contests = [pictures.beside_jpeg(pictures.picture(name), bpp) for name in pictures.PICTURES]
    assert all(contest.size > 0.9 * bpp * 192 * 192 / 8 for contest in contests)
    assert np.mean([contest.psnr - contest.jpeg_psnr for contest in contests]) >= 1.5


def test_curves_are_compared_at_equal_quality():
    assert curves.ratio(curve([30, 35, 40], 0.7), curve([33, 39, 45]), "size") == pytest.approx(0.7)
    assert math.isnan(curves.ratio(curve([30, 35]), curve([34, 45]), "size"))
    assert math.isnan(curves.ratio(curve([30, 30]), curve([20, 45]), "size"))


def test_psnr_weighs_luma_six_times_each_chroma_plane():
    source, decoded = ([np.full((8, 8), v, np.uint8) for v in vs] for vs in ([9] * 3, [8, 19, 19]))
    assert curves.psnr([source], [decoded]) == pytest.approx(48.131 - 20 / 4, abs=0.001)


def test_the_buffer_drains_at_the_bitrate_and_never_below_empty():
    assert rates.fullest([0, 0, 600, 600, 0], bitrate=3000) == pytest.approx(1100 / 1500)


def test_a_section_is_replaced_and_the_rest_of_its_page_kept(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- a -->\nold\n<!-- /a -->\nafter\n")
    pages.publish(page, "a", "new")
    assert page.read_text() == "before\n<!-- a -->\nnew\n<!-- /a -->\nafter\n"


def test_the_papers_coder_fills_its_budget_and_gains_from_more(real_frames):
    patches = picture_patches(real_frames(count=4), 50_000, 0).reshape(-1, 4, 4)
    hierarchy = train_paper(patches, np.ones(len(patches)), [512])
    frame = pictures.as_frame(pictures.picture("astronaut.png"))
    qualities = []
    for bpp in 0.25, 0.5:
        codings = paper_coder.code_picture(frame, hierarchy, bpp)
        assert 0.97 < sum(coding.bits.sum() for coding in codings) / (bpp * 192 * 192) <= 1
        for deblock in False, True:
            qualities.append(
                curves.psnr([frame.planes], [paper_coder.decoded(codings, deblock).planes])
            )
    assert qualities == sorted(set(qualities))


def test_x264_is_not_charged_for_the_text_of_its_settings(real_frames, tmp_path):
    peer = contenders.x264("ultrafast")
    stream = peer.encoding(Reel(real_frames(count=1), tmp_path), 30)()
    assert 400 < len(stream[0]) - peer.size(stream, 1) < 800


def test_the_benchmark_draws_its_results_again_from_those_it_saved(script, footage, tmp_path):
    page = script("benchmark.py", footage["carphone"], "--frames", 6, "--repeats", 1)
    assert all(peer in page for peer in ("x264 medium", "x265 medium", "SVT-AV1 preset 8"))
    assert "n/a" not in page
    made = [tmp_path / "performance.md", tmp_path / "images" / "size-speed.png"]
    for path in made:
        path.unlink()
    assert script("benchmark.py", "--redraw") == page
    assert made[1].exists()


def test_the_benchmark_names_a_clip_that_is_missing(script):
    with pytest.raises(SystemExit, match=r"missing\.y4m"):
        script("benchmark.py", "missing.y4m")


def test_the_system_benchmark_runs_the_sections_asked_for(script, footage, capsys):
    words = "--frames", 2, "--sections", "seeking", "bpp", "threads"
    page = script("benchmark_system.py", *words, "--rate-clips", footage["carphone"])
    printed = capsys.readouterr().out
    assert "| 600 |" in printed and "| carphone_pristine | 0.25 |" in printed
    assert "| best |" in page and "memory" not in printed and "seeking" not in page


def test_the_paper_is_reproduced_section_by_section(script, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # the script sets it: this undoes that after
    page = script("reproduce_paper.py", "--sections", "large_entries")
    assert "| 32x32 |" in page and "JPEG" not in page
