"""`hvq compare`, `hvq demo`, help, progress, and the manual's examples."""

import json
import math
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from media_support import counting_video, make_video, quarters
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import hvqvideo as hvq
from hvqvideo import cli as command_line
from hvqvideo.cli import coding, progress
from hvqvideo.media.measuring import quality
from hvqvideo.media.reading import scene

MANUAL = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")


def test_help_loads_nothing_heavy():
    script = "import sys, hvqvideo.cli as c; c.main(['--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert set(command_line.COMMANDS) <= set(words)
    assert not {"numpy", "numba", "av", "cv2"} & set(words)


def test_version(cli):
    assert cli("--version") == (0, f"hvq {hvq.__version__}\n", "")


def test_flags_override_the_config_which_overrides_defaults(tmp_path):
    (tmp_path / "c.toml").write_text('qp = 30\npreset = "best"\n')
    defaults = {"preset": "live", "threads": 1}
    merged = coding.encoder_options(tmp_path / "c.toml", defaults, bitrate="1.5M", qp=None)
    assert merged == {"preset": "best", "threads": 1, "bitrate": 1.5e6}


def test_progress_shows_only_on_a_terminal(cli, clip, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "REFRESH_SECONDS", 1e-3)
    assert cli("encode", clip, tmp_path / "a.hvq") == (0, "", "")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = cli("encode", clip, tmp_path / "b.hvq").err
    assert re.search(r"\d+ fps, [\d.]+ \w?bit/s, \d+:\d\d left", shown)
    assert "b.hvq: 30 frames" in shown


def test_measures_match_their_definitions(real_frames):
    a, b = (frame.planes[0][:50, :70] for frame in real_frames("carphone", 9)[::8])
    assert quality.psnr(quality.squared_error(a, b), a.size) == pytest.approx(
        peak_signal_noise_ratio(a, b)
    )
    x, y = (np.lib.stride_tricks.sliding_window_view(p / 255, (8, 8))[::4, ::4] for p in (a, b))
    mx, my, vx, vy = x.mean((2, 3)), y.mean((2, 3)), x.var((2, 3)), y.var((2, 3))
    covariance = (x * y).mean((2, 3)) - mx * my
    each = (
        (2 * mx * my + 1e-4) * (2 * covariance + 9e-4) / (mx**2 + my**2 + 1e-4) / (vx + vy + 9e-4)
    )
    assert quality.ssim(a, b) == pytest.approx(each.mean())
    assert quality.ssim(a[:1, :1], a[:1, :1]) == 1


def test_default_encoding_looks_good(cli, footage, tmp_path):
    assert cli("encode", footage["carphone"], tmp_path / "out.hvq").status == 0
    found = json.loads(cli("compare", footage["carphone"], tmp_path / "out.hvq", "--json").out)
    assert found["frames"] == 120
    assert 35 < found["psnr_y"] < 45
    assert found["ssim"] > 0.95
    assert (tmp_path / "out.hvq").stat().st_size < 120 * 176 * 144 * 1.5 / 15


def test_compare_unlike_videos(cli, clip, tmp_path):
    assert "Y inf dB" in cli("compare", clip, clip).out
    short = counting_video(tmp_path / "short.mkv", 10, tags={"color_range": 2})
    result = cli("compare", clip, short, "--json")
    assert "short.mkv: this is the shorter one, so only 10 frames" in result.err
    assert (json.loads(result.out)["psnr_y"] or math.inf) > 48
    result = cli("compare", clip, make_video(tmp_path / "small.mp4", [quarters(32, 32)]))
    assert result.status == 1
    assert "sizes differ" in result.err


def test_demo(cli, clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "FRAMES", 6)
    result = cli("demo")
    assert re.search(r"6 frames.*smaller than raw.*PSNR \d\d\.\d+ dB.*\d fps", result.out, re.S)
    picture = np.asarray(Image.open("hvq-demo.png")).astype(int)
    assert picture.std() > 30
    assert 0 < np.abs(picture[:, : scene.WIDTH] - picture[:, -scene.WIDTH :]).mean() < 6
    assert "hvq-demo-2.png" in cli("demo", clip).out
    assert "exists" in cli("demo", "-o", "hvq-demo.png").err


def test_manual_examples(cli, footage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "FRAMES", 2)
    shutil.copy(footage["carphone"], "clip.mp4")
    Image.fromarray(quarters(192, 192)).save("photo.png")
    blocks = re.findall(r"```sh\n(.*?)```", MANUAL, re.S)
    lines = [line for block in blocks for line in block.splitlines()]
    assert len(lines) > 8
    for line in lines:
        if "|" not in line:
            result = cli(*shlex.split(line, comments=True)[1:])
            assert result.status == 0, (line, result.err)
        elif shutil.which("ffmpeg"):
            program = f"{shlex.quote(sys.executable)} -m hvqvideo "
            script = re.sub(r"(^|\| )hvq ", lambda found, p=program: found[1] + p, line)
            subprocess.run(["bash", "-eo", "pipefail", "-c", script], check=True, input=b"")


def test_manual_covers_every_command_and_flag():
    commands = typer.main.get_command(command_line._application()).commands
    assert [name for name in commands if f"## hvq {name}" not in MANUAL] == []
    for name in "encode", "decode", "info", "compare", "demo":
        flags = [flag for option in commands[name].params for flag in option.opts if "--" in flag]
        assert [flag for flag in flags if flag not in MANUAL] == []
