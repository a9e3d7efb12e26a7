"""Files for a browser: a page that plays by itself, a notebook's output, `hvq web`, and exports."""

import io
import sys

import numpy as np
import pytest
from browser_support import STREAMS, counting, image_in, number_on, on_show, seek, sounding
from live_support import frames_in, number_in, numbered

import hvqvideo as hvq
from hvqvideo.web import embedding


@pytest.fixture
def clip(tmp_path):
    (path := tmp_path / "clip.hvq").write_bytes(sounding(1))
    return path


def open_paused(tab, page):
    tab.open(page.as_uri()).until("video.readyState")
    tab.run("video.pause()")


def test_a_page_plays_with_no_server(tab, cli, clip, monkeypatch):
    monkeypatch.setattr(embedding, "PIECE_BYTES", 1000)
    page = clip.with_name("a&b {é}.html")
    assert cli("decode", clip, page) == (0, "", "")
    tab.open(page.as_uri()).until("video.ended")
    assert (tab.driver.title, tab.get("part('[title=Mute]').hidden")) == ("a&b {é}", False)
    assert np.array_equal(on_show(tab), frames_in(clip)[-1].to_rgb())


def test_a_page_keeps_an_embedded_codebook_also_from_a_pipe(tab, cli, tmp_path, monkeypatch):
    source, page = STREAMS / "embedded-codebook.hvq", tmp_path / "out.html"
    pipe = io.BufferedReader(io.BytesIO(source.read_bytes()))
    pipe.seekable = lambda: False
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))
    assert cli("decode", "-", page).status == 0
    tab.open(page.as_uri()).until("video.ended")
    assert np.array_equal(on_show(tab), frames_in(source)[-1].to_rgb())


def test_a_page_of_a_part_is_coded_again_and_says_so(tab, cli, clip):
    page = clip.with_suffix(".html")
    done = cli("decode", clip, page, "--start", 0.4, "--duration", 0.2, "--no-audio")
    assert (done.status, "coded again" in done.err) == (0, True)
    open_paused(tab, page)
    seek(tab, 0)
    assert (number_on(tab), tab.get("video.duration")) == (10, pytest.approx(0.2))
    assert tab.get("part('[title=Mute]').hidden")


def test_any_video_transcodes_to_a_page(tab, footage, tmp_path):
    hvq.transcode(footage["carphone"], page := tmp_path / "out.html", duration=0.5)
    open_paused(tab, page)
    assert tab.get("video.videoHeight") == 144


def test_a_page_s_failures(cli, clip, footage):
    page = clip.with_suffix(".html")
    for source, *flags in (
        [footage["carphone"]],
        [STREAMS / "no-frames.hvq"],
        [clip, "--max-pixels", 9],
    ):
        done = cli("decode", source, page, *flags)
        assert (done.status, done.err.count("\n"), page.exists()) == (1, 1, False)
    clip.write_bytes(clip.read_bytes()[:-2000])
    assert (cli("decode", clip, page).status, page.exists()) == (3, True)
    assert "exists" in cli("decode", clip, page).err


def test_a_notebook_shows_a_video_up_to_a_size(tab, clip, monkeypatch):
    with hvq.open(clip) as video:
        tab.run("document.body.innerHTML = values[0]", video._repr_html_())
        monkeypatch.setattr(embedding, "NOTEBOOK_BYTES", 1000)
        assert "that a notebook shows" in video._repr_html_()
    assert video._repr_html_() is None
    tab.driver.switch_to.frame(0)
    tab.until("video?.readyState && video.paused")
    seek(tab, 0.5)
    assert number_on(tab) == 12


def test_web_writes_the_player_and_an_example(tab, site, cli, tmp_path):
    folder = tmp_path / "new" / "site"
    assert cli("web", folder).status == 0
    site.files = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert site.files.keys() == {"hvq-video.js", "example.html"}
    site.files["clip.hvq"] = counting(3)
    assert tab.open(site.url("example.html")).until("video.readyState && video.duration") == 0.12
    tab.driver.find_element("css selector", "input").send_keys(str(STREAMS / "intra.hvq"))
    tab.until("video.ended && video.videoWidth === 208")


def test_web_replaces_nothing_unasked(cli, tmp_path):
    (example := tmp_path / "example.html").write_text("mine")
    assert "exists" in cli("web", tmp_path).err
    assert (list(tmp_path.iterdir()), example.read_text()) == ([example], "mine")
    assert "not a folder" in cli("web", example).err
    assert cli("web", tmp_path, "-y").status == 0
    assert "<hvq-video" in example.read_text()


@pytest.mark.parametrize("suffix", [".mp4", ".webm"])
def test_an_export_plays_in_video(tab, site, clip, suffix):
    hvq.transcode(clip, export := clip.with_suffix(suffix))
    site.files[export.name] = export.read_bytes()
    script = """
    const player = Object.assign(document.createElement("video"), { src: values[0], muted: true });
    document.body.append(player);
    await player.play();
    await next(player, "ended");
    return [snapshot(player), player.duration, player.webkitAudioDecodedByteCount];
    """
    picture, duration, sound_bytes = tab.run(script, export.name)
    assert (number_in(image_in(picture)), duration) == (24, pytest.approx(1, abs=0.05))
    assert sound_bytes > 0
    patches = np.s_[72, 20::40]
    assert np.abs(image_in(picture)[patches] - numbered(0)[patches][:, ::-1].astype(int)).max() < 8
