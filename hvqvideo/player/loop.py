"""The player's loop: pictures to the window, keys to the playback."""

from ..frame import Frame
from . import overlay
from .playback import Playback
from .window import QUIT_KEYS, Window

SEEK_SECONDS = {"left": -5, "right": 5, "down": -60, "up": 60}
BLOCKS, FIGURES, HELP = OVERLAYS = "b", "i", "h"
KEYS = (
    ("space", "pause"),
    (".", "next frame"),
    ("left, right", f"seek {SEEK_SECONDS['right']} s"),
    ("down, up", f"seek {SEEK_SECONDS['up']} s"),
    ("f", "full screen"),
    (BLOCKS, "blocks and motion"),
    (FIGURES, "bitrate, frame rate"),
    (HELP, "these keys"),
    ("q", "quit"),
)


class Player:
    def __init__(self, playback: Playback, window: Window) -> None:
        self._playback, self._window = playback, window
        self._frame: Frame | None = None
        self._meter = overlay.Meter()
        self._overlays: set[str] = set()

    def run(self) -> None:
        """Plays until the end, or until the user quits."""
        key = None
        while key not in QUIT_KEYS and not self._playback.finished:
            if self._advance() or key or self._window.resized:
                self._draw()
            key = self._window.key(self._playback.idle_seconds())
            if key == "escape" and self._window.fullscreen:
                key = "f"
            if key:
                self._obey(key)

    def _advance(self) -> bool:
        before = self._frame
        for picture in self._playback.advance():
            self._frame = picture.frame
            self._meter.add(picture.frame.time or 0, picture.coded_bytes)
        return self._frame is not before

    def _obey(self, key: str) -> None:
        if key == " ":
            self._playback.toggle_pause()
        elif key == ".":
            self._playback.step()
        elif key == "f":
            self._window.toggle_fullscreen()
        elif key in SEEK_SECONDS:
            self._playback.seek(SEEK_SECONDS[key])
            self._meter = overlay.Meter()
        elif key in OVERLAYS:
            self._overlays ^= {key}

    def _draw(self) -> None:
        if (frame := self._frame) is None:
            return
        image = self._window.picture(frame)
        overlay.draw_blocks(image, frame, self._playback.blocks(BLOCKS in self._overlays))
        rows: list[overlay.Row] = []
        if FIGURES in self._overlays:
            rows += self._meter.rows()
            rows += ("time", f"{frame.time:.2f} s"), ("size", f"{frame.width}x{frame.height}")
        if HELP in self._overlays:
            rows += KEYS
        if rows:
            overlay.draw_table(image, rows)
        self._window.show(image)
