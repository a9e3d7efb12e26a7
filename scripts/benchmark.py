#!/usr/bin/env python3
"""Measures hvqvideo beside x264, x265 and SVT-AV1: size and speed at equal quality, on one core.

Writes the tables of docs/performance.md and README.md, and their plot. The measurements are saved
in docs/benchmark.jsonl, from which --redraw makes all of these again.
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from measuring import pages, races
from measuring.curves import times
from measuring.footage import Clip, read_clip, tiled
from measuring.race_plot import plot_races
from measuring.races import RACES, Heat, Ratios, Results, is_loss, mean_ratios

HEADLINE = {"size": "size", "encoding": "encoding speed", "decoding": "decoding speed"}
MEASURES = {"by_psnr": "size by PSNR", "by_ssim": "by SSIM", "by_vmaf": "by VMAF"}
WARM_UP_SIZE, WARM_UP_FRAMES = (128, 128), 4


def cell(field: str, value: float) -> str:
    return f"**{times(value)}**" if is_loss(field, value) else times(value)


def cells(ratios: Ratios, fields: Iterable[str]) -> list[str]:
    return [cell(field, getattr(ratios, field)) for field in fields]


def worst_size(heats: list[Heat]) -> str:
    sizes = [(heat.ratios().size, heat.clip) for heat in heats]
    size, clip = max((pair for pair in sizes if not math.isnan(pair[0])), default=(math.nan, ""))
    return f"{cell('size', size)} {clip}"


def summary(results: Results) -> str:
    rows = [
        [race.label, race.peer.name, *cells(mean_ratios(heats), HEADLINE), worst_size(heats)]
        for name, heats in results.by_race().items()
        for race in [RACES[name]]
    ]
    return pages.table(("preset", "beside", *HEADLINE.values(), "size on the worst clip"), rows)


def by_measure(results: Results) -> str:
    rows = [
        [RACES[name].label, *cells(mean_ratios(heats), MEASURES)]
        for name, heats in results.by_race().items()
    ]
    return pages.table(("preset", *MEASURES.values()), rows)


def clip_table(results: Results, figures: Callable[[Heat], Iterable[str]]) -> str:
    rows = [
        [f"{clip}, {heats[0].width}x{heats[0].height}", *(" / ".join(figures(h)) for h in heats)]
        for clip, heats in results.by_clip().items()
    ]
    return pages.table(("clip", *(RACES[name].label for name in results.by_race())), rows)


def by_clip(results: Results) -> str:
    return clip_table(results, lambda heat: cells(heat.ratios(), HEADLINE))


def frame_rates(results: Results) -> str:
    def rates(heat: Heat) -> list[str]:
        middle = heat.ours[len(heat.ours) // 2]
        return [f"{heat.frames / took:,.0f}" for took in (middle.encoding, middle.decoding)]

    return f"{clip_table(results, rates)}\n\nMeasured on {results.machine}."


def measure_clips(args: argparse.Namespace, saved: Path) -> None:
    """Saves after each clip, so that an interrupted run can still be drawn."""
    names = [name for name in RACES if name in args.races]
    # A bad last clip should not cost the minutes spent on the others.
    starts = [read_clip(path, WARM_UP_FRAMES) for path in args.clips]
    small = [tiled(frame, *WARM_UP_SIZE) for frame in starts[0].frames]
    races.run_races(names, Clip("", small), repeats=1)  # compiling is not to be timed
    results = Results(pages.machine(), [])
    for path in args.clips:
        print(f"measuring {path.stem}", file=sys.stderr, flush=True)
        results.heats.extend(races.run_races(names, read_clip(path, args.frames), args.repeats))
        races.save(results, saved)


def draw(results: Results, docs: Path) -> None:
    page = docs / "performance.md"
    for section in summary, by_measure, by_clip, frame_rates:
        pages.publish(page, section.__name__, section(results))
    if docs.resolve() == pages.DOCS:
        pages.replace(pages.README, "summary", summary(results))
    plot_races(results, pages.image_folder(page) / "size-speed.png")


def main() -> None:
    parser = pages.parser_for(__doc__)
    parser.add_argument("clips", nargs="*", type=Path, help="any video files; raw ones are fairest")
    parser.add_argument("--races", nargs="+", choices=RACES, default=list(RACES))
    parser.add_argument("--frames", type=int, default=60, help="of each clip (default: 60)")
    parser.add_argument("--repeats", type=int, default=3, help="most timed passes (default: 3)")
    parser.add_argument("--redraw", action="store_true", help="use the saved measurements")
    args = parser.parse_args()
    if min(args.frames, args.repeats) < 1:
        parser.error("--frames and --repeats must be at least 1")
    if bool(args.clips) == args.redraw:
        parser.error("give either clips or --redraw")
    if len({path.stem for path in args.clips}) < len(args.clips):
        parser.error("each clip needs a name of its own")
    saved = args.docs / "benchmark.jsonl"
    if args.clips:
        measure_clips(args, saved)
    draw(races.load(saved), args.docs)


if __name__ == "__main__":
    pages.run(main)
