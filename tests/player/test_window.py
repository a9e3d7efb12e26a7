"""`hvq play` and `hvq record --preview` in a real window, driven by keys and read by screenshot."""

import re
import subprocess
import sys
import time
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from live_support import PATCHES, PATIENCE, frames_in, number_in, numbered_frame, until

import hvqvideo as hvq
from hvqvideo.player import window as windows
from hvqvideo.player.window import start_size

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="drives an X server")


def write_clip(path, count, fps=10, **tags):
    with hvq.open(path, "w", fps=fps, keyframe_interval=20, preset="live") as video:
        for number in range(count):
            video.write(numbered_frame(number, **tags))
    return path


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """100 s: longer than any test, so that the player is still there to take keys."""
    return write_clip(tmp_path_factory.mktemp("window") / "clip.hvq", 1000)


def shows_colours(image):
    height, width = image.shape[:2]
    patches = image[3 * height // 4, [width * eighths // 8 for eighths in (1, 3, 5, 7)]]
    return np.abs(patches.astype(int) - PATCHES).max() <= 10


def playing(screen, title):
    window = screen.window(title)
    until(lambda: shows_colours(window.shot()))
    return window


def settled(window):
    """The number on a picture that has stopped changing."""

    def steady():
        number = number_in(window.shot())
        time.sleep(0.4)
        return [number] if number_in(window.shot()) == number else None

    return until(steady)[0]


def pause_at_start(window):
    """Qt keeps only the last of two keys that come close together, so this may take a few tries."""

    def paused():
        window.press("period")
        settled(window)
        window.press("Down")
        return settled(window) == 0

    until(paused)


def press_for(window, key, number):
    window.press(key)
    until(lambda: number_in(window.shot()) == number)


def assert_ends_quietly(process):
    assert (process.wait(PATIENCE), process.stderr.read().decode()) == (0, "")


def test_pause_step_seek_resume_and_quit(screen, spawn, clip):
    player = spawn("play", clip, env=screen.env)
    window = playing(screen, "clip.hvq")
    until(lambda: number_in(window.shot()) > 2)
    pause_at_start(window)
    keys = "period", "period", "Right", "Up", "Left", "Up", "Down"
    for key, number in zip(keys, (1, 2, 52, 652, 602, 999, 400), strict=True):
        press_for(window, key, number)
    window.press("space")
    until(lambda: number_in(window.shot()) > 402)
    window.press("space")
    assert settled(window) < 999
    window.press("q")
    assert_ends_quietly(player)


def test_each_overlay_comes_and_goes(screen, spawn, clip):
    spawn("play", clip, env=screen.env)
    window = playing(screen, "clip.hvq")
    pause_at_start(window)
    plain = window.shot()
    middle = len(plain) * 3 // 4

    def changed():
        return np.any(window.shot() != plain, axis=2)

    for key, (row, column) in {"i": (2, 2), "h": (150, 2), "b": (middle, 0)}.items():
        window.press(key)
        until(lambda row=row, column=column: changed()[row, column])
        assert changed()[middle].any() == (key == "b")
        window.press(key)
        until(lambda: not changed().any())


def test_shape_and_colours_follow_the_tags_also_in_full_screen(screen, spawn, tmp_path):
    tags = {"pixel_aspect": Fraction(3, 2), "matrix": "bt709", "full_range": True}
    player = spawn("play", write_clip(tmp_path / "still.hvq", 1, **tags), env=screen.env)
    window = playing(screen, "still.hvq")
    assert window.shot().shape == (192, 480, 3)
    window.press("f")

    def letterboxed():
        image = window.shot()
        rows = np.flatnonzero(image.max(axis=(1, 2)))
        return image.shape == (768, 1024, 3) and len(rows) == 410 and rows[0] == 179

    until(letterboxed)
    window.press("Escape")
    until(lambda: window.shot().shape == (192, 480, 3) and shows_colours(window.shot()))
    screen.run("xdotool", "windowsize", window.id, "400", "96")
    until(lambda: np.flatnonzero(window.shot().max(axis=(0, 2))).tolist() == [*range(80, 320)])
    window.click_close()
    assert_ends_quietly(player)


def test_loop_and_the_close_button(screen, spawn, tmp_path):
    player = spawn("play", write_clip(tmp_path / "loop.hvq", 8), "--loop", env=screen.env)
    window = playing(screen, "loop.hvq")
    until(lambda: number_in(window.shot()) >= 5)
    until(lambda: number_in(window.shot()) <= 2)
    window.click_close()
    assert_ends_quietly(player)


@pytest.mark.parametrize("first", ["import av", "import cv2, av"])
def test_the_window_opens_whichever_library_was_loaded_first(screen, spawn, tmp_path, first):
    """Left to itself, `cv2.imshow` hangs after `import av`."""
    player = spawn("play", write_clip(tmp_path / "order.hvq", 1), first=first, env=screen.env)
    playing(screen, "order.hvq").press("q")
    assert_ends_quietly(player)


def test_a_pipe_that_stalls_leaves_the_window_alive(screen, spawn, tmp_path):
    player = spawn("play", "-", stdin=subprocess.PIPE, env=screen.env)
    player.stdin.write(write_clip(tmp_path / "piped.hvq", 6).read_bytes()[:-1])
    player.stdin.flush()
    window = playing(screen, "standard input")
    until(lambda: number_in(window.shot()) == 5)
    window.press("q")
    assert_ends_quietly(player)


def test_a_recording_piped_to_the_player_plays_to_its_end(screen, spawn, camera_file):
    recorder = spawn("record", "-", "--camera", camera_file(10))
    assert_ends_quietly(spawn("play", "-", stdin=recorder.stdout, env=screen.env))


def test_a_live_stream(screen, spawn):
    with hvq.serve(port=0, token="sesame", fps=0.001) as server:  # so that it is never stale
        server.write(numbered_frame(41))
        player = spawn("play", server.url, env=screen.env)
        window = playing(screen, "ws://127.0.0.1")
        assert number_in(window.shot()) == 41
        assert b"sesame" not in screen.run("wmctrl", "-l")
        server.write(numbered_frame(42))
        until(lambda: number_in(window.shot()) == 42)
    assert_ends_quietly(player)


def test_a_stale_picture_is_dimmed_until_the_camera_is_back(screen, spawn):
    with hvq.serve(port=0, fps=0.001) as server:
        server.write(numbered_frame(5))
        spawn("play", server.url, env=screen.env)
        window = playing(screen, server.url.partition("/?")[0])
        server._source_lost()
        until(lambda: window.shot()[:-30].max() < 90 and window.shot()[-30:].max() > 200)
        server.write(numbered_frame(6))
        until(lambda: number_in(window.shot()) == 6)


def test_a_desktop_that_names_wayland_gets_a_window_on_x(screen, spawn, tmp_path):
    env = screen.env | {"QT_QPA_PLATFORM": "wayland"}
    player = spawn("play", write_clip(tmp_path / "wayland.hvq", 1), env=env)
    playing(screen, "wayland.hvq").press("q")
    assert_ends_quietly(player)


def test_a_minimised_window_on_macos_is_not_closed(monkeypatch):
    """Cocoa's WND_PROP_VISIBLE is NSWindow's isVisible, which is false in the Dock."""
    cocoa = SimpleNamespace(
        getBuildInformation=lambda: "GUI: COCOA",
        waitKeyEx=lambda milliseconds: -1,
        getWindowProperty=lambda name, which: 0.0,
        WND_PROP_VISIBLE=4,
    )
    monkeypatch.setattr(windows, "load_opencv", lambda: cocoa)
    monkeypatch.setattr(windows, "sys", SimpleNamespace(platform="darwin"))
    window = windows.Window("preview")
    window._opened = True
    assert window.key(0) is None


def test_the_preview_shows_the_camera_and_q_finishes_the_file(screen, spawn, mjpeg, tmp_path):
    out = tmp_path / "seen.hvq"
    recorder = spawn("record", out, "--camera", mjpeg.url, "--preview", env=screen.env)
    window = playing(screen, "seen.hvq")
    seen = until(lambda: number_in(window.shot()))
    window.press("q")
    assert recorder.wait(PATIENCE) == 0
    assert seen in [number_in(frame) for frame in frames_in(out)]


NO_LIBGL = """
import sys
class Finder:
    def find_spec(self, name, *details):
        if name == "cv2":
            raise ImportError("libGL.so.1: cannot open shared object file")
sys.meta_path.insert(0, Finder())
"""
HEADLESS = "import cv2; cv2.getBuildInformation = lambda: '  GUI:       NONE'"


@pytest.mark.parametrize(
    ("first", "display", "advice"),
    [
        ("pass", "", "no display.*ssh -X"),
        ("pass", "nonsense", "cannot reach display nonsense"),
        (NO_LIBGL, "", "libGL.*apt install libgl1"),
        (HEADLESS, "", "headless.*pip install"),
    ],
)
def test_with_no_window_to_be_had_it_says_what_to_do(spawn, clip, first, display, advice):
    player = spawn("play", clip, first=first, env={"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"})
    assert player.wait(PATIENCE) == 1
    assert re.fullmatch(f"hvq: error: .*{advice}.*\n", player.stderr.read().decode())


def test_serving_and_watching_need_no_opencv():
    program = """
import numpy as np, hvqvideo as hvq
with hvq.serve(port=0) as server, hvq.open(server.url) as video:
    server.write(hvq.Frame.from_bgr(np.zeros((16, 16, 3), np.uint8)))
    assert next(iter(video)).width == 16
"""
    subprocess.run([sys.executable, "-c", NO_LIBGL + program], check=True, timeout=PATIENCE)


@pytest.mark.parametrize(
    ("picture", "window"),
    [
        ((640, 480, 1), (640, 480)),
        ((720, 576, Fraction(64, 45)), (1024, 576)),
        ((720, 480, Fraction(8, 9)), (720, 540)),
        ((3840, 2160, 1), (1280, 720)),
        ((176, 144, 1), (352, 288)),
        ((8192, 1, 1), (1280, 1)),
    ],
)
def test_the_first_size_of_the_window(picture, window):
    assert start_size(*picture) == window
