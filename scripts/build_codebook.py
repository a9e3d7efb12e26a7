#!/usr/bin/env python3
"""Builds a codebook from nothing but a folder of clips and text that it renders itself.

    python scripts/build_codebook.py FOLDER OUT.hvqc

This is how the default codebook was made. A shipped codebook never changes: a better one gets a
new file, which is added to `_SHIPPED` in hvqvideo/vq/codebook.py.
"""

import argparse
import string
from itertools import islice
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hvqvideo import Frame
from hvqvideo.media.reading.source import open_source
from hvqvideo.training.books import train_books
from hvqvideo.training.odds import even_odds
from hvqvideo.training.patches import picture_patches
from hvqvideo.training.train import Trainer
from hvqvideo.vq.codebook import FILTER_SHAPE, Codebook

FRAMES = 24  # in each run; a clip gives one from its start and one from its middle
VECTORS = (500_000, 3_000_000)  # for each round
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
PAGES = (  # font, size, ink, paper
    ("DejaVuSans.ttf", 13, "#000000", "#ffffff"),
    ("DejaVuSansMono.ttf", 14, "#d0e0d0", "#202428"),
    ("STIXGeneral.ttf", 18, "#103080", "#f4f0e8"),
)


def scrolling_text(page: tuple[str, int, str, str], random: np.random.Generator) -> list[Frame]:
    name, size, ink, paper = page
    font, image = ImageFont.truetype(FONTS / name, size), Image.new("RGB", (448, 512), paper)
    letters = list(string.ascii_letters + string.digits + "etaoinshr" * 8 + " " * 30 + ".,()-")
    for y in range(0, image.height, size * 3 // 2):
        line = "".join(random.choice(letters, random.integers(10, 70)))
        ImageDraw.Draw(image).text((8, y), line, ink, font)
    tops = np.cumsum(random.choice([0, 0, 2, 7, 20], FRAMES // 2))
    return [Frame.from_rgb(np.asarray(image)[top : top + 256]) for top in tops]


def excerpts(path: Path) -> list[list[Frame]]:
    with open_source(path) as source:
        frames = [Frame.from_planes(*map(np.array, f.planes)) for f in islice(source.frames(), 250)]
    return [frames[start : start + FRAMES] for start in (0, len(frames) // 2)]


def first_codebook(clips: list[list[Frame]], seed: int) -> Codebook:
    """Books for the pictures themselves, even odds and no filter: enough to start encoding."""
    patches = picture_patches([clip[0] for clip in clips], 200_000, seed).reshape(-1, 16)
    books = train_books(patches, np.ones(len(patches), np.float32), seed=seed)
    return Codebook(odds=even_odds(), filters=np.zeros(FILTER_SHAPE, np.int8), **books._asdict())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    random = np.random.default_rng(args.seed)
    clips = [clip for path in sorted(args.folder.iterdir()) for clip in excerpts(path)]
    clips += [scrolling_text(page, random) for page in PAGES]

    def show(label: str, done: float) -> None:
        print(f"\r{done:4.0%} {label:16}", end="", flush=True)

    steps = 2 + 4 * len(VECTORS)
    trainer = Trainer(clips, first_codebook(clips, args.seed), args.seed, show, steps)
    trainer.learn_odds()
    trainer.learn_filters()
    for vectors in VECTORS:
        trainer.learn_books("refined", 4096, vectors)
        trainer.learn_odds()
        trainer.learn_filters()
        trainer.learn_odds()
    args.output.write_bytes(trainer.codebook.to_bytes())
    print(f"\n{args.output}: identity {trainer.codebook.identity.hex()}")


if __name__ == "__main__":
    main()
