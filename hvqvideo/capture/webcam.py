"""A webcam, through OpenCV."""

import os
import sys
import time
from collections.abc import Iterator
from typing import Any

from ..errors import HvqError
from .opencv import load_opencv
from .permission import await_permission
from .sources import Shot, Source, Wishes, rate_or_fallback

RETRY_SECONDS = 0.1
GIVE_UP_SECONDS = 0.5  # a healthy webcam can fail a read now and then, but not for this long
STALL_SECONDS = 5


class Webcam(Source):
    """By number or by path. `node` is its file, on a system that has one."""

    # A read cannot be interrupted, and one that returns while Python exits aborts the process.
    closing_seconds = 12.0
    reports_itself = True

    def __init__(self, name: str, node: str | None) -> None:
        if node and not os.path.exists(node):
            raise HvqError(f"camera {name} is missing: there is no {node}")
        if node and not os.access(node, os.R_OK | os.W_OK):
            raise HvqError(f"no permission to use camera {name}: join the group that owns {node}")
        super().__init__(name)
        os.environ.setdefault("OPENCV_VIDEOIO_V4L_SELECT_TIMEOUT", str(STALL_SECONDS))
        self._node, self._cv2 = node, load_opencv()
        self._capture: Any = self._cv2.VideoCapture()

    def open(self, wishes: Wishes) -> Shot:
        # On macOS the first try only makes the system ask the user, and fails.
        if self._connect() or (await_permission("camera") and self._connect()):
            self._ask_for(wishes)
            if shot := self._read():
                self.fps = rate_or_fallback(self._capture.get(self._cv2.CAP_PROP_FPS))
                return shot
        otherwise = "is not a camera" if self._node else "is missing, or access to it is denied"
        raise HvqError(f"camera {self.name} is busy in another program, or {otherwise}")

    def items(self) -> Iterator[Shot]:
        while not self.closing.is_set():
            if shot := self._read():
                yield shot
            elif not self.closing.is_set():
                raise HvqError(f"camera {self.name} was unplugged, or stopped giving pictures")

    def close(self) -> None:
        self._capture.release()

    def _connect(self) -> bool:
        backend = self._cv2.CAP_V4L2 if sys.platform == "linux" else self._cv2.CAP_ANY
        return self._capture.open(int(self.name) if self.name.isdigit() else self.name, backend)

    def _ask_for(self, wishes: Wishes) -> None:
        cv2, capture = self._cv2, self._capture
        if wishes.size or wishes.fps:  # over USB 2, large or fast video comes only as JPEG
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        if wishes.size:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, wishes.size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, wishes.size[1])
        if wishes.fps:
            capture.set(cv2.CAP_PROP_FPS, float(wishes.fps))

    def _read(self) -> Shot | None:
        """A read that fails at once is tried again. One that has waited in vain is not."""
        deadline = time.perf_counter() + GIVE_UP_SECONDS
        while True:
            try:
                got, image = self._capture.read()
            except self._cv2.error:
                got = False
            if got:
                return Shot(image, time.perf_counter())
            if time.perf_counter() > deadline or self.closing.wait(RETRY_SECONDS):
                return None
