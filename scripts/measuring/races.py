"""Each way to use hvqvideo beside its strongest peer: the races, their results, and their file."""

import json
import math
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import hvqvideo as hvq

from .contenders import Hvq, HvqFile, Peer, svt_av1, x264, x265
from .curves import Point, measure, ratio
from .footage import Clip

SAVED_DECIMALS = 6


class Race(NamedTuple):
    ours: Hvq
    peer: Peer

    @property
    def label(self) -> str:
        return f"{self.ours.preset}, {'file' if isinstance(self.ours, HvqFile) else 'no delay'}"


RACES = {
    "live": Race(Hvq("live"), x264("ultrafast")),
    "balanced": Race(Hvq("balanced"), svt_av1(10, real_time=True)),
    "best": Race(Hvq("best"), x264("medium")),
    "file-balanced": Race(HvqFile("balanced"), x265("medium")),
    "file-best": Race(HvqFile("best"), svt_av1(8)),
}


class Ratios(NamedTuple):
    """Ours over the peer's, at equal quality."""

    size: float  # the geometric mean of the last three
    encoding: float  # speeds, at equal PSNR
    decoding: float
    by_psnr: float
    by_ssim: float
    by_vmaf: float


def is_loss(field: str, value: float) -> bool:
    """Of a field of `Ratios`, as it is printed."""
    return round(value, 2) < 1 if field in ("encoding", "decoding") else round(value, 2) > 1


class Heat(NamedTuple):
    """One race on one clip."""

    race: str
    clip: str
    width: int
    height: int
    frames: int
    ours: list[Point]
    peer: list[Point]

    def ratios(self) -> Ratios:
        sizes = [ratio(self.ours, self.peer, "size", by) for by in ("psnr", "ssim", "vmaf")]
        speeds = [ratio(self.peer, self.ours, work) for work in ("encoding", "decoding")]
        return Ratios(_mean(sizes), *speeds, *sizes)


class Results(NamedTuple):
    machine: str
    heats: list[Heat]

    def by_race(self) -> dict[str, list[Heat]]:
        races = dict.fromkeys(heat.race for heat in self.heats)
        return {race: [heat for heat in self.heats if heat.race == race] for race in races}

    def by_clip(self) -> dict[str, list[Heat]]:
        clips = dict.fromkeys(heat.clip for heat in self.heats)
        return {clip: [heat for heat in self.heats if heat.clip == clip] for clip in clips}


def run_races(names: Sequence[str], clip: Clip, repeats: int) -> list[Heat]:
    curves = measure([codec for name in names for codec in RACES[name]], clip.frames, repeats)
    shape = clip.frames[0].width, clip.frames[0].height, len(clip.frames)
    pairs = zip(names, curves[::2], curves[1::2], strict=True)
    return [Heat(name, clip.name, *shape, ours, peer) for name, ours, peer in pairs]


def mean_ratios(heats: Iterable[Heat]) -> Ratios:
    return Ratios(*map(_mean, zip(*(heat.ratios() for heat in heats), strict=True)))


def _mean(values: Iterable[float]) -> float:
    """Geometric, of those that are known."""
    known = [value for value in values if not math.isnan(value)]
    return statistics.geometric_mean(known) if known else math.nan


def save(results: Results, path: Path) -> None:
    """As JSON lines: the machine and the fields of a point, then a line for each heat."""
    lines = [{"machine": results.machine, "point": Point._fields}]
    for heat in results.heats:
        lines.append(heat._asdict() | {"ours": _rounded(heat.ours), "peer": _rounded(heat.peer)})
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{json.dumps(line)}\n" for line in lines), encoding="utf-8")


def _rounded(curve: list[Point]) -> list[list[float]]:
    return [[round(value, SAVED_DECIMALS) for value in point] for point in curve]


def load(path: Path) -> Results:
    try:
        head, *lines = map(json.loads, path.read_text(encoding="utf-8").splitlines())
        for line in lines:
            line |= {side: [Point(*point) for point in line[side]] for side in ("ours", "peer")}
        return Results(head["machine"], [Heat(**line) for line in lines])
    except (ValueError, KeyError, TypeError):
        raise hvq.HvqError(f"{path} does not hold this script's results") from None
