"""The player's loop: pictures to the window, keys to the playback."""

import math
import time
from typing import NamedTuple

from ..frame import Frame
from . import overlay
from .live import LivePlayback
from .playback import FilePlayback
from .window import QUIT_KEYS, Window

SEEK_SECONDS = {"left": -5, "right": 5, "down": -60, "up": 60}
POSITION_SECONDS = 2.0  # for which the position shows after a seek
BLOCKS, FIGURES, HELP = OVERLAYS = "b", "i", "h"
PAUSE_KEYS = ("space", "pause"), (".", "next frame")
SEEK_KEYS = (
    ("left, right", f"seek {SEEK_SECONDS['right']} s"),
    ("down, up", f"seek {SEEK_SECONDS['up']} s"),
)
OTHER_KEYS = (
    ("f", "full screen"),
    (BLOCKS, "blocks and motion"),
    (FIGURES, "bitrate, frame rate"),
    (HELP, "these keys"),
    ("q", "quit"),
)

Playback = FilePlayback | LivePlayback


class Footer(NamedTuple):
    text: str
    fraction: float | None


class Player:
    def __init__(self, playback: Playback, window: Window) -> None:
        self._playback, self._window = playback, window
        self._frame: Frame | None = None
        self._meter = overlay.Meter()
        self._overlays: set[str] = set()
        self._sought = -math.inf
        self._drawn_footer: Footer | None = None

    def run(self) -> None:
        """Plays until the end, or until the user quits."""
        key = None
        while key not in QUIT_KEYS and not self._playback.finished:
            changed = self._advance() or self._footer() != self._drawn_footer
            if changed or key or self._window.resized:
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
            self._meter, self._sought = overlay.Meter(), time.perf_counter()
        elif key in OVERLAYS:
            self._overlays ^= {key}

    def _draw(self) -> None:
        if (frame := self._frame) is None:
            return
        image = self._window.picture(frame)
        overlay.draw_blocks(image, frame, self._playback.blocks(BLOCKS in self._overlays))
        if self._playback.trouble:
            overlay.dim(image)
            self._meter = overlay.Meter()
        if rows := self._rows(frame):
            overlay.draw_table(image, rows)
        self._drawn_footer = self._footer()
        if self._drawn_footer:
            overlay.draw_footer(image, *self._drawn_footer)
        self._window.show(image)

    def _rows(self, frame: Frame) -> list[overlay.Row]:
        rows: list[overlay.Row] = []
        if FIGURES in self._overlays:
            rows += self._meter.rows()
            rows += ("time", f"{frame.time:.2f} s"), ("size", f"{frame.width}x{frame.height}")
        if HELP in self._overlays:
            rows += *PAUSE_KEYS, *(SEEK_KEYS if self._playback.seekable else ()), *OTHER_KEYS
        return rows

    def _footer(self) -> Footer | None:
        """Whatever sets the picture apart from one that is simply playing."""
        playback, fraction = self._playback, None
        parts = ["paused"] if playback.paused else []
        if trouble := playback.trouble:
            parts.append(f"{trouble[0]} ({overlay.clock_text(trouble[1])})")
        sought = time.perf_counter() - self._sought < POSITION_SECONDS
        if (playback.paused or sought or FIGURES in self._overlays) and playback.position:
            seconds, length = playback.position
            times = [seconds, length] if length else [seconds]
            parts.append(" / ".join(map(overlay.clock_text, times)))
            fraction = seconds / length if length else None
        return Footer("   ".join(parts), fraction) if parts else None
