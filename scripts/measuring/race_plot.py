"""The picture of the races: a bar for each mean, and a dot for each clip."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from hvqvideo.training.plots import new_figure, save

from .curves import times
from .races import RACES, Heat, Results, is_loss, mean_ratios

WIN, LOSS, CLIP = "#4a90c9", "#e8833a", "#222222"
PANELS = {
    "size": "size (left is better)",
    "encoding": "encoding speed (right is better)",
    "decoding": "decoding speed (right is better)",
}


def plot_races(results: Results, path: Path) -> None:
    races = results.by_race()
    figure = new_figure(10, 1.2 + 0.62 * len(races))
    panels = figure.subplots(1, len(PANELS), sharey=True)
    for axes, (field, title) in zip(panels, PANELS.items(), strict=True):
        for row, heats in enumerate(races.values()):
            _draw_race(axes, row, heats, field)
        _dress(axes, title)
    labels = [f"{RACES[name].label}\nbeside {RACES[name].peer.name}" for name in races]
    panels[0].set_yticks(range(len(races)), labels)
    panels[0].set_ylim(len(races) - 0.5, -0.7)
    key = "Wins are blue, losses orange, and dots are clips."
    figure.suptitle(f"hvqvideo over its peer, at equal quality on one core. {key}", fontsize=11)
    save(figure, path)


def _draw_race(axes: Axes, row: int, heats: list[Heat], field: str) -> None:
    mean = getattr(mean_ratios(heats), field)
    if math.isnan(mean):
        return
    axes.barh(row, mean - 1, 0.4, left=1, color=LOSS if is_loss(field, mean) else WIN)
    clips = [getattr(heat.ratios(), field) for heat in heats]
    axes.plot(clips, [row] * len(clips), "o", color=CLIP, markersize=3)
    backing = {"color": "white", "pad": 0}  # hides the line at 1x
    axes.text(mean, row - 0.25, times(mean), ha="center", va="bottom", weight="bold", bbox=backing)


def _dress(axes: Axes, title: str) -> None:
    axes.axvline(1, color=CLIP, linewidth=1)
    axes.set_xscale("log", base=2)
    low, high = axes.get_xlim()
    axes.set_xlim(min(low / 1.2, 0.48), max(high * 1.2, 2.1))
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel(title)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
