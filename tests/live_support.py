"""What the live tests share: pictures that show their own number, and patient waiting."""

import os
import shutil
import time

import numpy as np
import pytest

import hvqvideo as hvq

BITS = 10
PATCHES = np.array([(40, 40, 200), (40, 200, 40), (200, 40, 40), (128, 128, 128)], np.uint8)  # BGR
PATIENCE = 90  # seconds; only a failing test waits this long


def numbered(number, width=160, height=96):
    """A BGR image: the number's bits as bars above, four colour patches below."""
    image = np.empty((height, width, 3), np.uint8)
    columns = np.arange(width)
    image[: height // 2] = (30 + 190 * (number >> (columns * BITS // width) & 1))[:, None]
    image[height // 2 :] = PATCHES[columns * len(PATCHES) // width]
    return image


def numbered_frame(number, **tags):
    return hvq.Frame.from_bgr(numbered(number), **tags)


def number_in(picture):
    """Reads the bars of a frame, or of a BGR image of any size."""
    image = picture.to_bgr() if isinstance(picture, hvq.Frame) else picture
    height, width = image.shape[:2]
    centres = ((np.arange(BITS) + 0.5) * width / BITS).astype(int)
    return int((image[height // 4, centres, 1] > 125) @ (1 << np.arange(BITS)))


def read_qr_code(rows):
    """From a terminal's rows of half blocks."""
    import cv2

    halves = {" ": (0, 0), "▀": (255, 0), "▄": (0, 255), "█": (255, 255)}
    cells = np.array([[halves[sign] for sign in row] for row in rows])
    modules = cells.transpose(0, 2, 1).reshape(-1, cells.shape[1])[:-1]
    image = np.kron(np.pad(modules, 2, constant_values=255), np.ones((8, 8))).astype(np.uint8)
    # QRCodeDetector misses one valid code in twenty.
    return cv2.QRCodeDetectorAruco().detectAndDecode(image)[0]


def frames_in(file):
    with hvq.open(file) as video:
        return list(video)


def until(condition, patience=PATIENCE):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "what the test waits for did not happen"
        time.sleep(0.02)
    return value


def require(*programs):
    if missing := [name for name in programs if not shutil.which(name)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")
