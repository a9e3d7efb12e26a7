"""Short, small clips to learn from: parts of real footage at several scales, and rendered text."""

import string
from itertools import islice
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hvqvideo import Frame
from hvqvideo.media.reading.source import open_source

WIDTH, HEIGHT = 384, 256
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
PAGES = (  # font, size, ink, paper
    ("DejaVuSans.ttf", 13, "#000000", "#ffffff"),
    ("DejaVuSansMono.ttf", 14, "#d0e0d0", "#202428"),
    ("STIXGeneral.ttf", 18, "#103080", "#f4f0e8"),
)


def scrolling_text(
    page: tuple[str, int, str, str], frames: int, random: np.random.Generator
) -> list[Frame]:
    name, size, ink, paper = page
    font, image = (
        ImageFont.truetype(FONTS / name, size),
        Image.new("RGB", (WIDTH, HEIGHT + 20 * frames), paper),
    )
    letters = list(string.ascii_letters + string.digits + "etaoinshr" * 8 + " " * 30 + ".,()-")
    for y in range(0, image.height, size * 3 // 2):
        line = "".join(random.choice(letters, random.integers(10, 70)))
        ImageDraw.Draw(image).text((8, y), line, ink, font)
    tops = np.cumsum(random.choice([0, 0, 0, 0, 2, 7, 20], frames))
    return [Frame.from_rgb(np.asarray(image)[top : top + HEIGHT]) for top in tops]


def _viewed(frame: Frame, zoom: float) -> Frame:
    """The middle of the frame, after scaling."""
    width = min(WIDTH, int(zoom * frame.width) & -16)
    height = min(HEIGHT, int(zoom * frame.height) & -16)
    left, top = (frame.width - width / zoom) / 2, (frame.height - height / zoom) / 2
    box, planes = np.array([left, top, frame.width - left, frame.height - top]), []
    for plane, shrink in zip(frame.planes, (1, 2, 2), strict=True):
        size, part = (width // shrink, height // shrink), tuple(np.floor(box / shrink))
        planes.append(
            np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.LANCZOS, part))
        )
    return Frame.from_planes(*planes)


def material(folder: Path, frames: int, seed: int = 0) -> dict[str, list[Frame]]:
    """Of each clip, its start as it is, and its end reduced or enlarged, as cameras differ."""
    random, clips = np.random.default_rng(seed), {}
    for turn, path in enumerate(sorted(folder.iterdir())):
        with open_source(path) as source:
            whole = [
                Frame.from_planes(*map(np.array, f.planes)) for f in islice(source.frames(), 120)
            ]
        clips[path.stem] = [_viewed(frame, 1) for frame in whole[:frames]]
        zoom = 1.6 if turn % 4 == 3 else min(WIDTH / whole[0].width, 0.7)
        clips[f"{path.stem} x{zoom:.1f}"] = [_viewed(frame, zoom) for frame in whole[-frames:]]
    return clips | {page[0]: scrolling_text(page, frames, random) for page in PAGES}
