#!/usr/bin/env python3
"""Measures hvqvideo beside x264, VP8 and Motion JPEG: size and speed at equal quality, one core.

Writes the tables of docs/performance.md and its two plots.
"""

import math
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

from measuring import pages
from measuring.contenders import MOTION_JPEG, VP8, Contender, Hvq, x264
from measuring.curves import Point, measure, ratio, times
from measuring.footage import FPS, read_clip

from hvqvideo.training.plots import new_figure, save

PEERS = {"live": "ultrafast", "balanced": "superfast", "best": "medium"}
BASE = "x264 ultrafast"
COLUMNS = ("size", "size by SSIM", "encoding speed", "decoding speed")
COLOURS = {"hvq": "#d1341f", "x264": "#1f66b3", "VP8": "#2b8a3e", "Motion": "#777777"}
LINES = dict(zip([*PEERS, *PEERS.values()], [":", "--", "-"] * 2, strict=True))
PLOTS_ACROSS = 4


class Result(NamedTuple):
    """Every codec's curve on one clip."""

    name: str
    width: int
    height: int
    frames: int
    curves: dict[str, list[Point]]


class Ratios(NamedTuple):
    size: float
    size_by_ssim: float
    encoding: float
    decoding: float


def run_clip(path: Path, codecs: list[Contender], count: int, repeats: int) -> Result:
    name, frames = read_clip(path, count)
    print(f"measuring {name}", file=sys.stderr, flush=True)
    curves: dict[str, list[Point]] = {codec.name: [] for codec in codecs}
    # The codecs take turns, so that a change in the machine's speed touches all alike.
    for quantisers in zip(*(codec.quantisers for codec in codecs), strict=True):
        for codec, quantiser in zip(codecs, quantisers, strict=True):
            curves[codec.name].append(measure(codec, frames, quantiser, repeats))
    return Result(name, frames[0].width, frames[0].height, len(frames), curves)


def compare(results: list[Result], codec: str, base: str) -> Ratios:
    """Geometric means over the clips on which the two reach the same qualities."""
    rows = [
        (
            ratio(ours, theirs, "size"),
            ratio(ours, theirs, "size", "ssim"),
            ratio(theirs, ours, "encoding"),
            ratio(theirs, ours, "decoding"),
        )
        for ours, theirs in ((result.curves[codec], result.curves[base]) for result in results)
    ]
    known = [[x for x in column if not math.isnan(x)] for column in zip(*rows, strict=True)]
    return Ratios(*(statistics.geometric_mean(column) if column else math.nan for column in known))


def cells(ratios: Ratios) -> list[str]:
    """Ratios as text, with the losses in bold."""
    lost = ratios.size > 1, ratios.size_by_ssim > 1, ratios.encoding < 1, ratios.decoding < 1
    return [f"**{times(x)}**" if loss else times(x) for x, loss in zip(ratios, lost, strict=True)]


def summary(results: list[Result], presets: list[str]) -> str:
    rows = [
        [preset, peer, *cells(compare(results, f"hvq {preset}", peer))]
        for preset in presets
        for peer in [f"x264 {PEERS[preset]}"]
    ]
    return pages.table(("preset", "beside", *COLUMNS), rows)


def by_clip(results: list[Result], presets: list[str]) -> str:
    rows = [
        [preset, result.name, *cells(compare([result], f"hvq {preset}", f"x264 {PEERS[preset]}"))]
        for preset in presets
        for result in results
    ]
    return pages.table(("preset", "clip", *COLUMNS), rows)


def other_peers(results: list[Result], presets: list[str]) -> str:
    rows = [
        [preset, peer.name, *cells(compare(results, f"hvq {preset}", peer.name))]
        for peer in (VP8, MOTION_JPEG)
        for preset in presets
    ]
    return pages.table(("preset", "beside", *COLUMNS), rows)


def frame_rates(results: list[Result], presets: list[str]) -> str:
    def rates(result: Result, preset: str) -> str:
        curve = result.curves[f"hvq {preset}"]
        middle = curve[len(curve) // 2]
        return f"{result.frames / middle.encoding:,.0f} / {result.frames / middle.decoding:,.0f}"

    rows = [
        [result.name, f"{result.width}x{result.height}", result.frames]
        + [rates(result, preset) for preset in presets]
        for result in results
    ]
    table = pages.table(("clip", "size", "frames", *presets), rows)
    return f"{table}\n\nMeasured on {pages.machine()}."


def plot_quality(results: list[Result], path: Path) -> None:
    across = min(len(results) + 1, PLOTS_ACROSS)
    down = len(results) // across + 1  # leaves a place for the legend
    figure = new_figure(3.2 * across, 3 * down)
    places = list(figure.subplots(down, across, squeeze=False).flat)
    for result, axes in zip(results, places, strict=False):
        for name, curve in result.curves.items():
            family, setting = name.split()
            rates = [point.size * 8 * FPS / result.frames / 1000 for point in curve]
            style = {"color": COLOURS[family], "linestyle": LINES.get(setting, "-"), "label": name}
            axes.semilogx(rates, [point.psnr for point in curve], **style)
        axes.set(title=result.name, xlabel=f"kbit/s at {FPS} fps", ylabel="PSNR, dB")
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.3)
    for axes in places[len(results) :]:
        axes.set_axis_off()
    places[len(results)].legend(*places[0].get_legend_handles_labels(), loc="center", frameon=False)
    save(figure, path)


def plot_speed(results: list[Result], path: Path) -> None:
    figure = new_figure(10, 5)
    points = {name: compare(results, name, BASE) for name in results[0].curves}
    for axes, work in zip(figure.subplots(1, 2), ("encoding", "decoding"), strict=True):
        for family, colour in COLOURS.items():
            named = {name: point for name, point in points.items() if name.startswith(family)}
            places = [(getattr(point, work), point.size) for point in named.values()]
            axes.plot(*zip(*places, strict=True), "o-", color=colour)
            for name, place in zip(named, places, strict=True):
                ours = family == "hvq"  # our points lie right of the peers', so their names do too
                style = {"color": colour, "ha": "left" if ours else "right", "fontsize": 9}
                offset = (7, -6) if ours else (-6, 1)
                axes.annotate(name, place, offset, textcoords="offset points", **style)
        axes.set_xscale("log", base=2)
        axes.set_yscale("log", base=2)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter("{x:.2g}x")
        axes.set(xlabel=f"{work} speed (right is better)", ylabel="size (lower is better)")
        axes.margins(0.42, 0.06)
        axes.grid(alpha=0.3)
    figure.suptitle(f"At equal PSNR on one core, relative to {BASE}")
    save(figure, path)


def main() -> None:
    parser = pages.parser_for(__doc__)
    parser.add_argument("clips", nargs="+", type=Path, help="any video files; raw ones are fairest")
    parser.add_argument("--presets", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--frames", type=int, default=60, help="of each clip (default: 60)")
    parser.add_argument("--repeats", type=int, default=3, help="timed passes (default: 3)")
    args = parser.parse_args()
    if min(args.frames, args.repeats) < 1:
        parser.error("--frames and --repeats must be at least 1")
    for path in args.clips:
        read_clip(path, 1)  # a bad last clip should not cost the minutes spent on the others

    presets = [preset for preset in PEERS if preset in args.presets]
    peers = dict.fromkeys([PEERS["live"], *map(PEERS.__getitem__, presets)])
    codecs: list[Contender] = [*map(Hvq, presets), *map(x264, peers), VP8, MOTION_JPEG]
    results = [run_clip(path, codecs, args.frames, args.repeats) for path in args.clips]

    page = args.docs / "performance.md"
    for section in summary, by_clip, other_peers, frame_rates:
        pages.publish(page, section.__name__, section(results, presets))
    plot_quality(results, pages.image_folder(page) / "quality-bitrate.png")
    plot_speed(results, pages.image_folder(page) / "size-speed.png")


if __name__ == "__main__":
    pages.run(main)
