#!/usr/bin/env python3
"""Measures what a codebook trained on a fixed camera gains on later footage from that camera.

Each clip's first half trains, as `hvq train` would, and its last quarter is coded. Use cameras that
the default codebook was not trained on. Writes that table of docs/method.md.
"""

from pathlib import Path

from measuring import pages
from measuring.contenders import Hvq
from measuring.curves import measure, ratio, times
from measuring.footage import FPS, Clip, read_clip

import hvqvideo as hvq
from hvqvideo.cli.progress import format_bytes, format_time
from hvqvideo.training.sample import Sampler
from hvqvideo.training.train import train_codebook
from hvqvideo.vq.codebook import Codebook

MIN_FRAMES = 8


def train(clip: Clip) -> Codebook:
    sampler = Sampler()
    sampler.add(clip.frames[: len(clip.frames) // 2])
    return train_codebook(sampler.clips())


def row(clip: Clip) -> list[str]:
    later = clip.frames[-(len(clip.frames) // 4) :]
    codebook = train(clip)
    own, default = measure([Hvq("balanced", codebook), Hvq("balanced")], later)
    beside_default = ratio(own, default, "size")
    embedded = len(codebook.to_bytes(decoder_only=True))
    saved_a_second = (1 - beside_default) * default[len(default) // 2].size * FPS / len(later)
    repaid = format_time(embedded / saved_a_second) if saved_a_second > 0 else "never"
    return [clip.name, times(beside_default), format_bytes(embedded), repaid]


def main() -> None:
    parser = pages.parser_for(__doc__)
    parser.add_argument("clips", nargs="+", type=Path, help="each from one fixed camera")
    parser.add_argument("--frames", type=int, default=400, help="of each clip (default: 400)")
    args = parser.parse_args()
    clips = [read_clip(path, max(args.frames, 1)) for path in args.clips]
    if short := [clip.name for clip in clips if len(clip.frames) < MIN_FRAMES]:
        raise hvq.HvqError(f"{short[0]} gives fewer than {MIN_FRAMES} frames")
    header = "camera", "size, of the default's", "embedded", "repaid after (min:s)"
    table = pages.table(header, map(row, clips))
    pages.publish(args.docs / "method.md", "own_codebook", table)


if __name__ == "__main__":
    pages.run(main)
