"""What the player draws over a picture: blocks and motion, figures, keys and its own state."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..capture.opencv import load_opencv
from ..decoder.decoder import Block
from ..frame import Frame
from ..planes import Pixels

# BGR, in drawing order: where two kinds share an edge, the rarer one shows.
BLOCK_COLORS = {"skip": (110, 110, 110), "inter": (60, 220, 60), "intra": (60, 60, 255)}
MOTION_COLOR = 0, 255, 255
TEXT_COLOR = 255, 255, 255
FONT_SCALE = 0.5
LINE_PIXELS = 20
MARGIN_PIXELS = 8
METER_SECONDS = 1.0
BAR_PIXELS = 3
TRACK_COLOR = 90, 90, 90

Row = tuple[str, str]


def draw_blocks(image: Pixels, frame: Frame, blocks: Sequence[Block]) -> None:
    """Outlines each block, with a line from its centre to its place in the first reference."""
    cv2 = load_opencv()
    scale = np.array([image.shape[1] / frame.width, image.shape[0] / frame.height])

    def draw(shapes: list[list[tuple[float, float]]], color: tuple[int, int, int]) -> None:
        if shapes:
            cv2.polylines(image, np.rint(np.array(shapes) * scale).astype(np.int32), True, color)

    for kind, color in BLOCK_COLORS.items():
        draw([_outline(block) for block in blocks if block.kind == kind], color)
    draw([_motion(block) for block in blocks if block.dx or block.dy], MOTION_COLOR)


def _outline(block: Block) -> list[tuple[float, float]]:
    right, bottom = block.x + block.size, block.y + block.size
    return [(block.x, block.y), (right, block.y), (right, bottom), (block.x, bottom)]


def _motion(block: Block) -> list[tuple[float, float]]:
    x, y = block.x + block.size / 2, block.y + block.size / 2
    return [(x, y), (x + block.dx, y + block.dy)]


def draw_table(image: Pixels, rows: Sequence[Row]) -> None:
    """Two columns of text on a dark panel, in the upper left corner."""
    cv2 = load_opencv()
    font = cv2.FONT_HERSHEY_SIMPLEX
    widths = [
        max(cv2.getTextSize(text, font, FONT_SCALE, 1)[0][0] for text in column) + 2 * MARGIN_PIXELS
        for column in zip(*rows, strict=True)
    ]
    image[: len(rows) * LINE_PIXELS + MARGIN_PIXELS, : sum(widths)] //= 4
    for line, row in enumerate(rows, 1):
        for indent, text in zip((0, widths[0]), row, strict=True):
            corner = indent + MARGIN_PIXELS, line * LINE_PIXELS
            cv2.putText(image, text, corner, font, FONT_SCALE, TEXT_COLOR, 1, cv2.LINE_AA)


def dim(image: Pixels) -> None:
    image //= 3


def draw_footer(image: Pixels, text: str, fraction: float | None) -> None:
    """A line of text along the bottom, and under it a bar that is filled to `fraction`."""
    cv2, (height, width) = load_opencv(), image.shape[:2]
    font, room = cv2.FONT_HERSHEY_SIMPLEX, max(width - 2 * MARGIN_PIXELS, 1)
    scale = FONT_SCALE * min(1, room / cv2.getTextSize(text, font, FONT_SCALE, 1)[0][0])
    image[-LINE_PIXELS - MARGIN_PIXELS :] //= 4
    corner = MARGIN_PIXELS, height - MARGIN_PIXELS - 1
    cv2.putText(image, text, corner, font, scale, TEXT_COLOR, 1, cv2.LINE_AA)
    if fraction is not None:
        image[-BAR_PIXELS:] = TRACK_COLOR
        image[-BAR_PIXELS:, : round(min(max(fraction, 0), 1) * width)] = TEXT_COLOR


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(int(max(seconds, 0)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


class Meter:
    """Bitrate and frame rate over the last second of a stream."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, int]] = deque()

    def add(self, seconds: float, coded_bytes: int) -> None:
        if self._recent and seconds <= self._recent[-1][0]:  # a loop has begun again
            self._recent.clear()
        self._recent.append((seconds, coded_bytes))
        while len(self._recent) > 2 and seconds - self._recent[1][0] >= METER_SECONDS:
            self._recent.popleft()

    def rows(self) -> list[Row]:
        span = self._recent[-1][0] - self._recent[0][0] if self._recent else 0
        if span <= 0:
            return [("bitrate", "-"), ("frame rate", "-")]
        bits = 8 * (sum(size for _, size in self._recent) - self._recent[0][1])
        return [
            ("bitrate", f"{bits / span / 1000:.0f} kbit/s"),
            ("frame rate", f"{(len(self._recent) - 1) / span:.1f} fps"),
        ]
