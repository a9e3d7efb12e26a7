"""The three kinds of camera behind `cv2.VideoCapture`: a device, a network address, a file."""

import os
import re
import stat
import sys
import threading
import time
import warnings
from abc import ABC, abstractmethod
from typing import Any

from ..errors import HvqError, HvqWarning
from ..planes import Pixels
from .opencv import load_opencv

FALLBACK_FPS = 30.0
MAX_CLAIMED_FPS = 1000  # above this a camera has stated its time base, not its rate
DEVICE_ATTEMPTS = 5  # a healthy webcam can fail a read now and then
DEVICE_RETRY_SECONDS = 0.1
NETWORK_TIMEOUT_SECONDS = 5
NETWORK_RETRY_SECONDS = 0.5
FIRST_CONTACT_SECONDS = 5.0
FRESH_WAIT_SECONDS = 0.01  # an image that had to be waited for is new
MAX_STALE_IMAGES = 8

# By default FFmpeg studies a stream for seconds, then hands over those frames all at once.
_NETWORK_OPTIONS = "rtsp_flags;prefer_tcp|fpsprobesize;0|analyzeduration;1"
_OPTIONS_VARIABLE = "OPENCV_FFMPEG_CAPTURE_OPTIONS"

Size = tuple[int, int]
Shot = tuple[Pixels, float]  # a BGR image, and when it was taken by time.monotonic


def find_source(name: str) -> "Source":
    """The camera that `--camera` names, not yet opened. One that is plainly missing is refused."""
    if re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", name):
        return NetworkCamera(name)
    if re.fullmatch(r"[0-9]{1,4}", name):
        return Device(name, f"/dev/video{int(name)}" if sys.platform == "linux" else None)
    try:
        mode = os.stat(name).st_mode
    except OSError as error:
        raise HvqError(f"camera {name} is missing: {error.strerror}") from None
    return Device(name, name) if stat.S_ISCHR(mode) else VideoFile(name)


class Source(ABC):
    """Opened once, then read from one thread until it ends."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.fps = FALLBACK_FPS  # what the camera claims, once it is open
        self.pixel_aspect = 1.0
        self.began = 0.0  # when the first image came
        self._cv2 = load_opencv()
        self._capture: Any = self._cv2.VideoCapture()

    @abstractmethod
    def open(self, size: Size | None, fps: float | None) -> Pixels:
        """Returns the first image. Size and rate are wishes, which only a device can grant."""

    @abstractmethod
    def read(self, closing: threading.Event) -> Shot | None:
        """Waits for the next image. None at the end, or once `closing` is set."""

    def close(self) -> None:
        self._capture.release()

    def _grab(self) -> Pixels | None:
        try:
            got, image = self._capture.read()
        except self._cv2.error:
            return None
        return image if got else None

    def _first_image(self) -> Pixels | None:
        if (image := self._grab()) is None:
            return None
        self.began = time.monotonic()
        cv2, get = self._cv2, self._capture.get
        if 0 < (claimed := get(cv2.CAP_PROP_FPS)) <= MAX_CLAIMED_FPS:
            self.fps = claimed
        wide, high = get(cv2.CAP_PROP_SAR_NUM), get(cv2.CAP_PROP_SAR_DEN)
        if wide > 0 and high > 0:
            self.pixel_aspect = wide / high
        return image


class Device(Source):
    """A webcam, by number or by path."""

    def __init__(self, name: str, node: str | None) -> None:
        if node and not os.path.exists(node):
            raise HvqError(f"camera {name} is missing: there is no {node}")
        if node and not os.access(node, os.R_OK | os.W_OK):
            raise HvqError(f"no permission to use camera {name}: join the group that owns {node}")
        super().__init__(name)
        self._node = node

    def open(self, size: Size | None, fps: float | None) -> Pixels:
        cv2, capture = self._cv2, self._capture
        backend = cv2.CAP_V4L2 if sys.platform == "linux" else cv2.CAP_ANY
        opened = capture.open(int(self.name) if self.name.isdigit() else self.name, backend)
        if opened and size:
            # Over USB 2, large pictures come at full rate only as JPEG.
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
        if opened and fps:
            capture.set(cv2.CAP_PROP_FPS, fps)
        for _ in range(DEVICE_ATTEMPTS if opened else 0):
            if (image := self._first_image()) is not None:
                return image
            time.sleep(DEVICE_RETRY_SECONDS)
        otherwise = "is not a camera" if self._node else "is missing, or access to it is denied"
        raise HvqError(f"camera {self.name} is busy in another program, or {otherwise}")

    def read(self, closing: threading.Event) -> Shot | None:
        for _ in range(DEVICE_ATTEMPTS):
            if (image := self._grab()) is not None:
                return image, time.monotonic()
            if closing.wait(DEVICE_RETRY_SECONDS):
                return None
        raise HvqError(f"camera {self.name} was unplugged, or stopped giving pictures")


class NetworkCamera(Source):
    """Any URL that OpenCV's FFmpeg reads, such as MJPEG over HTTP, or RTSP."""

    def __init__(self, url: str) -> None:
        # Passwords hide before the host and in the query: keep both out of messages.
        super().__init__(re.sub(r"(?<=://)[^/]*@", "", url).partition("?")[0])
        self._url = url

    def open(self, size: Size | None, fps: float | None) -> Pixels:
        deadline = time.monotonic() + FIRST_CONTACT_SECONDS
        while (image := self._connect()) is None:
            if time.monotonic() >= deadline:
                raise HvqError(f"camera {self.name} does not answer, or sends no video")
            time.sleep(NETWORK_RETRY_SECONDS)
        return image

    def read(self, closing: threading.Event) -> Shot | None:
        image = self._grab()
        if image is None and not closing.is_set():
            warnings.warn(f"lost camera {self.name}; retrying", HvqWarning, stacklevel=1)
            while image is None and not closing.wait(NETWORK_RETRY_SECONDS):
                image = self._connect()
            if image is not None:
                warnings.warn(f"camera {self.name} is back", HvqWarning, stacklevel=1)
        return None if image is None else (image, time.monotonic())

    def _connect(self) -> Pixels | None:
        cv2, patience = self._cv2, NETWORK_TIMEOUT_SECONDS * 1000
        settings = {
            cv2.CAP_PROP_OPEN_TIMEOUT_MSEC: patience,
            cv2.CAP_PROP_READ_TIMEOUT_MSEC: patience,
            cv2.CAP_PROP_N_THREADS: 1,  # each further thread holds a frame back
        }
        ours = _OPTIONS_VARIABLE not in os.environ  # OpenCV takes these options no other way
        os.environ.setdefault(_OPTIONS_VARIABLE, _NETWORK_OPTIONS)
        try:
            flat = [number for pair in settings.items() for number in pair]
            opened = self._capture.open(self._url, cv2.CAP_FFMPEG, flat)
        finally:
            if ours:
                os.environ.pop(_OPTIONS_VARIABLE, None)
        return self._fresh_image() if opened else None

    def _fresh_image(self) -> Pixels | None:
        """Passes over what FFmpeg read while opening, whose true times are lost."""
        image = None
        for _ in range(MAX_STALE_IMAGES):
            asked = time.monotonic()
            if (newer := self._first_image()) is None:
                break
            image = newer
            if self.began - asked > FRESH_WAIT_SECONDS:
                break
        return image


class VideoFile(Source):
    """A file that stands in for a camera: each frame comes when it is due."""

    def open(self, size: Size | None, fps: float | None) -> Pixels:
        # An absolute path, or FFmpeg would take a colon in the name for a protocol.
        path = os.path.abspath(self.name)
        if path.encode(errors="replace").decode() != path:  # not Unicode: OpenCV would crash
            raise HvqError(f"OpenCV cannot open a file named {path!r}: rename it")
        opened = self._capture.open(path, self._cv2.CAP_FFMPEG)
        if not opened or (image := self._first_image()) is None:
            raise HvqError(f"camera {self.name} is not a video that OpenCV can read")
        self._position, self._due = self._tell(), self.began
        return image

    def read(self, closing: threading.Event) -> Shot | None:
        if (image := self._grab()) is None:
            return None
        before, self._position = self._position, self._tell()
        self._due += self._position - before if self._position > before else 1 / self.fps
        return None if closing.wait(self._due - time.monotonic()) else (image, self._due)

    def _tell(self) -> float:
        return self._capture.get(self._cv2.CAP_PROP_POS_MSEC) / 1000
