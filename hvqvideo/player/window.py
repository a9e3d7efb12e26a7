"""An OpenCV window that keeps a picture's shape, and names the keys pressed in it."""

import ctypes
import os
import re
import sys
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

from ..capture.opencv import load_opencv
from ..errors import HvqError
from ..frame import Frame
from ..planes import Pixels

LARGEST_START = 1280, 720  # OpenCV cannot tell the screen's size; this fits on nearly any
LEAST_START_SIDE = 480
CLOSED = "closed"
QUIT_KEYS = "q", "escape", CLOSED

# `waitKeyEx` gives each toolkit's own codes: X11, Qt, Windows, macOS.
_KEY_CODES = {
    "left": (0xFF51, 0x1000012, 0x250000, 0xF702),
    "up": (0xFF52, 0x1000013, 0x260000, 0xF700),
    "right": (0xFF53, 0x1000014, 0x270000, 0xF703),
    "down": (0xFF54, 0x1000015, 0x280000, 0xF701),
    "escape": (27, 0x1000000),
}
_KEY_NAMES = {code: name for name, codes in _KEY_CODES.items() for code in codes}
_NAME = "hvq"


def start_size(width: int, height: int, pixel_aspect: Fraction) -> tuple[int, int]:
    """The picture's shape on square pixels: whole times larger if tiny, shrunk if huge."""
    wide, high = width * max(float(pixel_aspect), 1.0), height / min(float(pixel_aspect), 1.0)
    fits = min(LARGEST_START[0] / wide, LARGEST_START[1] / high)
    scale = min(fits, max(1.0, LEAST_START_SIDE // max(wide, high)))
    return max(1, round(wide * scale)), max(1, round(high * scale))


class Window:
    """Appears at the first `show`. Use it from the main thread only."""

    def __init__(self, title: str) -> None:
        self._cv2 = load_opencv()
        _check_toolkit(self._cv2)
        if sys.platform == "linux":
            _choose_platform(self._cv2)
            _check_display()
            _prefer_own_x_libraries(self._cv2)
        self._title = title.encode(errors="replace").decode()
        self._opened = self.fullscreen = False
        self._shown: tuple[int, ...] = ()

    def picture(self, frame: Frame) -> Pixels:
        """The frame in BGR with square pixels, at the size that it has on the screen."""
        cv2, image = self._cv2, frame.to_bgr()
        width, height = start_size(frame.width, frame.height, frame.pixel_aspect)
        if (room := self._room()) is not None:
            shape = float(frame.pixel_aspect * frame.width / frame.height)
            width = max(1, min(room[0], round(room[1] * shape)))
            height = max(1, min(room[1], round(room[0] / shape)))
        if (width, height) == (frame.width, frame.height):
            return image
        shrinks_much = 2 * width <= frame.width
        method = cv2.INTER_AREA if shrinks_much else cv2.INTER_LINEAR
        return cv2.resize(image, (width, height), interpolation=method)

    def show(self, image: Pixels) -> None:
        """Shows what `picture` made, between black bars where the window has another shape."""
        cv2, (height, width) = self._cv2, image.shape[:2]
        if not self._opened:
            self._open(width, height)
        elif not self._is_open():  # showing would bring a closed window back
            return
        elif room := self._room():
            across, down = max(0, room[0] - width), max(0, room[1] - height)
            bars = down // 2, down - down // 2, across // 2, across - across // 2
            image = cv2.copyMakeBorder(image, *bars, cv2.BORDER_CONSTANT) if any(bars) else image
        cv2.imshow(_NAME, image)
        self._shown = image.shape[1::-1]

    @property
    def resized(self) -> bool:
        """Whether the window's size has changed since the last `show`."""
        return self._room() not in (None, self._shown)

    def key(self, seconds: float) -> str | None:
        """Waits up to `seconds` for a key: its letter or name, or CLOSED for the close button."""
        if not self._opened:
            time.sleep(max(0, seconds))
            return None
        code = self._cv2.waitKeyEx(max(1, int(seconds * 1000)))
        if not self._is_open():
            return CLOSED
        return _KEY_NAMES.get(code) or (chr(code).lower() if 0 < code < 128 else None)

    def toggle_fullscreen(self) -> None:
        cv2, self.fullscreen = self._cv2, not self.fullscreen
        mode = cv2.WINDOW_FULLSCREEN if self.fullscreen else cv2.WINDOW_NORMAL
        cv2.setWindowProperty(_NAME, cv2.WND_PROP_FULLSCREEN, mode)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._opened:
            with suppress(self._cv2.error):
                self._cv2.destroyWindow(_NAME)

    def _open(self, width: int, height: int) -> None:
        cv2 = self._cv2
        cv2.namedWindow(_NAME, cv2.WINDOW_NORMAL | cv2.WINDOW_FREERATIO | cv2.WINDOW_GUI_NORMAL)
        cv2.setWindowTitle(_NAME, self._title)
        cv2.resizeWindow(_NAME, width, height)
        self._opened = True

    def _is_open(self) -> bool:
        if sys.platform == "darwin":  # there it has no close button, and is invisible if minimised
            return True
        try:
            visible = self._cv2.getWindowProperty(_NAME, self._cv2.WND_PROP_VISIBLE)
            if visible < 0:  # a toolkit without this property; any other tells that it is gone
                return self._cv2.getWindowProperty(_NAME, self._cv2.WND_PROP_AUTOSIZE) >= 0
        except self._cv2.error:  # Qt, once its last window is closed
            return False
        return visible > 0

    def _room(self) -> tuple[int, int] | None:
        if self._opened:
            with suppress(self._cv2.error):
                *_, width, height = self._cv2.getWindowImageRect(_NAME)
                return (width, height) if width > 0 and height > 0 else None
        return None


def _check_toolkit(cv2: Any) -> None:
    if re.search(r"^\s*GUI:\s*NONE", cv2.getBuildInformation(), re.MULTILINE):
        raise HvqError(
            "this OpenCV is headless and cannot open a window: run `pip uninstall "
            "opencv-python-headless`, then `pip install --force-reinstall opencv-python`"
        )


def _choose_platform(cv2: Any) -> None:
    """OpenCV's wheels bring a Qt for X alone, which aborts if the user's desktop names another."""
    plugins = Path(cv2.__file__).parent / "qt" / "plugins" / "platforms"
    offered = {path.stem.removeprefix("libq") for path in plugins.glob("libq*.so")}
    if offered:
        asked = os.environ.get("QT_QPA_PLATFORM", "").split(";")
        usable = [name for name in asked if name.partition(":")[0] in offered]
        os.environ["QT_QPA_PLATFORM"] = usable[0] if usable else "xcb"


def _check_display() -> None:
    """Qt aborts the whole process when it cannot reach the display, so ask the display first."""
    if os.environ.get("QT_QPA_PLATFORM", "xcb").partition(":")[0] != "xcb":
        return
    advice = "run this on a desktop or over `ssh -X`, or write a file with `hvq decode`"
    if not (display := os.environ.get("DISPLAY")):
        raise HvqError(f"there is no display for a window (DISPLAY is not set): {advice}")
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        raise HvqError(
            "a window needs libxcb: on Debian or Ubuntu, `apt install libxcb1`"
        ) from None
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    if failed:
        raise HvqError(f"cannot reach display {display}: {advice}")


def _prefer_own_x_libraries(cv2: Any) -> None:
    """Keeps `imshow` from hanging in a process that loaded PyAV first.

    Both wheels bundle these libraries under the same names, and the first one loaded serves both.
    PyAV's are linked to a private libxcb, which never sees the replies on Qt's connection. Loading
    OpenCV's copies by path, with global symbols, makes Qt bind to them in either order.
    """
    packages = Path(cv2.__file__).parent.parent
    for extension in "shm", "shape", "xfixes":
        for library in packages.glob(f"opencv*.libs/libxcb-{extension}-*"):
            with suppress(OSError):
                ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
