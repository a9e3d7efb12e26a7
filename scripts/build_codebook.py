#!/usr/bin/env python3
"""Builds a codebook from nothing but a folder of clips and text that it renders itself.

    python scripts/build_codebook.py FOLDER OUT.hvqc [--keep-filters]

This is how the default codebook was made. A shipped codebook never changes: a better one gets a
new file, which is added to `_SHIPPED` in hvqvideo/vq/codebook.py.

Least squares fits the loop filter to PSNR, and one run's filter can cost a few percent more by VMAF
than another's. `--keep-filters` keeps the default codebook's, which the presets are tuned for.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from tuning.material import material

from hvqvideo import Frame
from hvqvideo.training.books import train_books
from hvqvideo.training.odds import even_odds
from hvqvideo.training.patches import picture_patches
from hvqvideo.training.train import Trainer
from hvqvideo.vq.codebook import FILTER_SHAPE, Codebook, default_codebook

FRAMES = 49  # of each clip: a key frame and three groups
VECTORS = (500_000, 3_000_000)  # for each round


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
    parser.add_argument("--keep-filters", action="store_true")
    args = parser.parse_args()

    clips = list(material(args.folder, FRAMES, args.seed).values())

    def show(label: str, done: float) -> None:
        print(f"\r{done:4.0%} {label:16}", end="", flush=True)

    start = first_codebook(clips, args.seed)
    if args.keep_filters:
        start = replace(start, filters=default_codebook().filters)
    steps = (1 if args.keep_filters else 2) + (3 if args.keep_filters else 4) * len(VECTORS)
    trainer = Trainer(clips, start, args.seed, show, steps)
    learn_filters = (lambda: None) if args.keep_filters else trainer.learn_filters
    trainer.learn_odds()
    learn_filters()
    for vectors in VECTORS:
        trainer.learn_books("refined", 4096, vectors)
        trainer.learn_odds()
        learn_filters()
        trainer.learn_odds()
    args.output.write_bytes(trainer.codebook.to_bytes())
    print(f"\n{args.output}: identity {trainer.codebook.identity.hex()}")


if __name__ == "__main__":
    main()
