#!/usr/bin/env python3
"""Tunes a preset's numbers on a folder of clips, and rewrites hvqvideo/encoder/presets.toml.

    python scripts/tune_presets.py FOLDER file-balanced --seconds 600

The aim is the least size at equal PSNR, SSIM and VMAF, plus a price for time. A round nudges some
of the numbers one way and then the opposite way, encodes one clip with both, and moves a little
towards the better (Spall's simultaneous perturbation). Times are noisy, so the numbers wander; the
result is their mean over the later rounds.
"""

import argparse
import gc
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tuning.knobs import Knobs
from tuning.material import material
from tuning.scores import Curve, scores
from tuning.table import write_presets

from hvqvideo import Frame
from hvqvideo.encoder import effort
from hvqvideo.encoder.effort import Tables, make_preset, read_presets
from hvqvideo.training.runs import Run

QPS = (22, 29, 36)
SHARE = 0.3  # of the numbers, that each round nudges
PACE = 0.07  # nudges to move, for a usual difference between the two
SETTLING = 0.4  # the share of the rounds that is left out of the mean
MOST_SIZE, MOST_TIME = 0.04, 0.2  # a greater change in one round is cut to this


class Race(NamedTuple):
    preset: str
    ahead: bool
    prices: tuple[float, float]  # the share of size that all the time to encode or decode is worth


RACES = {
    "live": Race("live", False, (1.1, 0.4)),
    "balanced": Race("balanced", False, (0.22, 0.02)),
    "best": Race("best", False, (0.055, 0.03)),
    "file-balanced": Race("balanced", True, (0.27, 0.01)),
    "file-best": Race("best", True, (0.02, 0.005)),
}


def tune(tables: Tables, race: Race, clips: list[list[Frame]], seconds: float) -> Tables:
    kinds = (effort.KEY_ANCHOR, effort.ANCHOR, effort.BETWEEN)
    knobs = Knobs(tables, kinds if race.ahead else (effort.PREDICTED, effort.KEY_FRAME))
    random, start, curves = np.random.default_rng(0), make_preset(tables), {}
    weights, most = [1 / 3] * 3 + [*race.prices], np.repeat([MOST_SIZE, MOST_TIME], [3, 2])
    scores([Run(clips[0], QPS[0], start, race.ahead)])  # compiles
    gc.freeze()  # VMAF collects garbage each time
    began, differences, places = time.monotonic(), [], []
    while (done := (time.monotonic() - began) / seconds) < 1:
        clip, qp, phase = random.integers(len(clips)), random.choice(QPS), random.integers(1000)
        run = Run(clips[clip], qp, start, race.ahead)
        if (clip, qp) not in curves:
            curves[clip, qp] = Curve(*scores([run._replace(qp=qp + side) for side in (-3, 3)]))
        nudge = knobs.nudge(random, SHARE)
        runs = [run._replace(preset=make_preset(knobs.tables(sign * nudge))) for sign in (-1, 1)]
        change = curves[clip, qp].change(*scores(runs, phase))
        differences.append(np.dot(change.clip(-most, most), weights))
        surprise = differences[-1] - np.mean(differences)  # the first of two is always the faster
        knobs.place -= PACE * surprise / (np.std(differences) + 1e-9) * nudge
        if done > SETTLING:
            places.append(knobs.place.copy())
    knobs.place = np.mean(places or [knobs.place], axis=0)
    return knobs.tables()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("race", choices=RACES)
    parser.add_argument("--seconds", type=float, default=600)
    args = parser.parse_args()

    race = RACES[args.race]
    clips = list(material(args.folder, 49 if race.ahead else 41).values())
    tuned = tune(read_presets()[race.preset], race, clips, args.seconds)
    write_presets(read_presets() | {race.preset: tuned})


if __name__ == "__main__":
    main()
