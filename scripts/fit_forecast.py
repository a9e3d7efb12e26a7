#!/usr/bin/env python3
"""Fits the models by which the look-ahead foresees a picture's bytes, and prints them.

    python scripts/fit_forecast.py FOLDER

FOLDER holds the training clips. The result replaces `MODELS` in encoder/planning/forecast.py.
"""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tuning.material import material

from hvqvideo import Frame
from hvqvideo.codec.header import REPEAT
from hvqvideo.encoder.coder import new_coder
from hvqvideo.encoder.effort import load_preset
from hvqvideo.encoder.planning.average import Steady
from hvqvideo.encoder.planning.forecast import LEAST_BYTES, MODELS, Model, Outlook
from hvqvideo.encoder.planning.lookahead import Lookahead
from hvqvideo.settings import Settings

FRAMES = 49
QPS = (16, 24, 32, 40)
KNEES = np.geomspace(0.01, 2.56, 17)
OVERHEADS = (0, *np.geomspace(0.0005, 0.064, 8))
FEW_BYTES = 50  # added to both sides of a ratio, since tiny pictures hardly matter


def coded(frames: list[Frame], qp: int) -> Iterator[tuple[Outlook, float, int]]:
    """Each picture's outlook, base and size."""
    settings, size = Settings(qp=qp, threads=1), (frames[0].width, frames[0].height)
    preset = load_preset(settings.preset)
    coder, control = new_coder(*size, settings, preset), Steady(settings, preset.strategy)
    lookahead = Lookahead(size, preset, len(frames), settings.keyframe_interval)
    lookahead.step, lookahead.forecasting = control.step(), True
    for frame in frames:
        lookahead.push(frame.planes)
    for plan in lookahead.plans(last=True):
        for shot, drop, outlook in zip(plan.shots, plan.drops, plan.outlooks, strict=False):
            coder.load(shot)
            coder.keep(data := coder.code(control.quantiser(drop)))
            if shot.role.kind != REPEAT:
                yield outlook, control.base, len(data) - LEAST_BYTES


def fitted(clips: NDArray, censuses: NDArray, bases: NDArray, sizes: NDArray) -> Model:
    """The shape is judged with each clip at its own scale, as the encoder soon learns that."""
    trials = []
    for knee, overhead in itertools.product(KNEES, OVERHEADS):
        octaves = np.einsum("pb,bp->p", censuses, Model(1, knee, overhead).table(bases))
        ratios = np.log(np.maximum(sizes, 1) / np.maximum(octaves, 1e-3))
        weights = sizes / (sizes + FEW_BYTES) + 1e-3
        scales = np.bincount(clips, ratios * weights) / np.bincount(clips, weights)
        miss = np.average(abs(ratios - scales[clips]), weights=weights)
        trials.append((miss, Model(np.exp(np.median(scales)), knee, overhead)))
    return min(trials)[1]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    pictures = defaultdict(list)
    for clip, frames in enumerate(material(parser.parse_args().folder, FRAMES).values()):
        for qp in QPS:
            for outlook, base, size in coded(frames, qp):
                pictures[outlook.sort].append((clip, outlook.census, base, max(size, 0)))
    for sort in range(len(MODELS)):
        model = fitted(*map(np.array, zip(*pictures[sort], strict=True)))
        print(f"    Model({model.scale:.2f}, {model.knee:.3g}, {model.overhead:.2g}),")


if __name__ == "__main__":
    main()
