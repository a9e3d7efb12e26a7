#!/usr/bin/env python3
"""Measures what a codebook trained on a fixed camera gains on later footage from that camera.

Each clip's first half trains, as `hvq train` would, and its last quarter is coded. Given several
clips, it also compares with a codebook trained on the others, which has surely never met the
camera. Writes that table of docs/method.md.
"""

import math
from collections.abc import Iterable
from pathlib import Path

from measuring import pages
from measuring.contenders import Hvq
from measuring.curves import Point, measure, ratio, times
from measuring.footage import FPS, Clip, read_clip

import hvqvideo as hvq
from hvqvideo.cli.progress import format_bytes, format_time
from hvqvideo.training.sample import Sampler
from hvqvideo.training.train import train_codebook
from hvqvideo.vq.codebook import Codebook

MIN_FRAMES = 8


def train(clips: Iterable[Clip]) -> Codebook:
    sampler = Sampler()
    for clip in clips:
        sampler.add(clip.frames[: len(clip.frames) // 2])
    return train_codebook(sampler.clips())


def row(clip: Clip, others: list[Clip]) -> list[str]:
    later = clip.frames[-(len(clip.frames) // 4) :]

    def curve(codebook: Codebook | None) -> list[Point]:
        codec = Hvq("balanced", codebook)
        return [measure(codec, later, qp, repeats=0) for qp in codec.quantisers]

    codebook = train([clip])
    own, default = curve(codebook), curve(None)
    beside_default = ratio(own, default, "size")
    beside_others = ratio(own, curve(train(others)), "size") if others else math.nan
    embedded = len(codebook.to_bytes(decoder_only=True))
    saved_a_second = (1 - beside_default) * default[len(default) // 2].size * FPS / len(later)
    repaid = format_time(embedded / saved_a_second) if saved_a_second > 0 else "never"
    return [clip.name, times(beside_default), times(beside_others), format_bytes(embedded), repaid]


def main() -> None:
    parser = pages.parser_for(__doc__)
    parser.add_argument("clips", nargs="+", type=Path, help="each from one fixed camera")
    parser.add_argument("--frames", type=int, default=400, help="of each clip (default: 400)")
    args = parser.parse_args()
    clips = [read_clip(path, max(args.frames, 1)) for path in args.clips]
    if short := [clip.name for clip in clips if len(clip.frames) < MIN_FRAMES]:
        raise hvq.HvqError(f"{short[0]} gives fewer than {MIN_FRAMES} frames")
    rows = [row(clip, [other for other in clips if other is not clip]) for clip in clips]
    header = "camera", "size, of the default's", "of the other cameras' codebook's", "embedded"
    table = pages.table((*header, "repaid after (min:s)"), rows)
    pages.publish(args.docs / "method.md", "own_codebook", table)


if __name__ == "__main__":
    pages.run(main)
