"""Pictures of a training: the co-occurrence map, its partition and the entries."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import HvqError
from .large import averaged_entries, smoothed_entries
from .patches import SIDE, draw_blocks, normalise
from .refine import Floats
from .tables import Hierarchy, cells_of, co_occurrence, to_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DPI = 100
PATCHES_COUNTED = 500_000
LARGE_SIZES = (16, 32)
FILES = (
    "co-occurrence.png",
    "partition.png",
    "codebook-4x4.png",
    *(f"codebook-{size}x{size}.png" for size in LARGE_SIZES),
)
LARGE_SHEET_ENTRIES = 256  # more would be too small to see
BORDER_ZOOM = 4
SHEET_RANGE = 2.5  # standard deviations from mid-grey to white


def check_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise HvqError("plots need matplotlib: pip install matplotlib")


def new_figure(width: float, height: float) -> "Figure":
    """A figure of that many inches, which needs no display."""
    check_matplotlib()
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save(figure: "Figure", path: Path) -> None:
    figure.savefig(path, dpi=DPI, metadata={"Software": None})


def draw_training(
    folder: Path, hierarchy: Hierarchy, planes: Sequence[NDArray], seed: int = 0
) -> None:
    """Writes FILES for a hierarchy of four levels, whose books are in order of size."""
    patches = normalise(draw_blocks(planes, SIDE, PATCHES_COUNTED, seed))
    counts = co_occurrence(cells_of(to_bytes(patches), 0), np.ones(len(patches)))
    books = {len(book.entries): book for book in hierarchy.books}
    figures = [
        _count_map(counts),
        _partition_map(hierarchy.tables[0]),
        _sheets({f"{n} entries, 4x4": normalise(book.entries) for n, book in books.items()}),
    ]
    shown = books[max((n for n in books if n <= LARGE_SHEET_ENTRIES), default=min(books))]
    hierarchy = hierarchy._replace(books=[shown])
    for size in LARGE_SIZES:
        ways = {
            "doubled and smoothed": smoothed_entries(shown.entries, size),
            "source patches averaged": averaged_entries(hierarchy, planes, size, seed),
        }
        figures.append(_sheets({f"{size}x{size}, {way}": ways[way] for way in ways}))
    for figure, name in zip(figures, FILES, strict=True):
        save(figure, folder / name)


def _pixel_pair_axes(title: str) -> tuple["Figure", "Axes"]:
    figure = new_figure(5.4, 4.6)
    return figure, figure.add_subplot(title=title, xlabel="left pixel", ylabel="right pixel")


def _count_map(counts: NDArray) -> "Figure":
    figure, axes = _pixel_pair_axes("Co-occurrence of normalised pixels")
    image = axes.imshow(counts.T + 1, origin="lower", cmap="turbo", norm="log")
    figure.colorbar(image, label="pairs + 1")
    return figure


def _partition_map(table: NDArray) -> "Figure":
    figure, axes = _pixel_pair_axes("The first table")
    codes = table.T.repeat(BORDER_ZOOM, 0).repeat(BORDER_ZOOM, 1).astype(float)
    borders = np.diff(codes, axis=0, prepend=codes[:1]) != 0
    borders |= np.diff(codes, axis=1, prepend=codes[:, :1]) != 0
    extent = 0, table.shape[0], 0, table.shape[1]
    image = axes.imshow(codes, origin="lower", cmap="turbo", extent=extent)
    ink = np.zeros((*codes.shape, 4))
    ink[borders, 3] = 1
    axes.imshow(ink, origin="lower", extent=extent)
    figure.colorbar(image, label="code")
    return figure


def _sheets(books: dict[str, Floats]) -> "Figure":
    figure = new_figure(5.6 * len(books), 5.9)
    for place, (title, entries) in enumerate(books.items(), 1):
        axes = figure.add_subplot(1, len(books), place, title=title)
        limit = SHEET_RANGE / entries.shape[1]
        axes.imshow(
            contact_sheet(entries), "gray", vmin=-limit, vmax=limit, interpolation="nearest"
        )
        axes.set_axis_off()
    return figure


def contact_sheet(entries: Floats) -> NDArray:
    """Entries with gaps of NaN between them, in the paper's order: down each column in turn."""
    rows = 1 << len(entries).bit_length() // 2
    tiles = np.pad(entries, ((0, 0), (0, 1), (0, 1)), constant_values=np.nan)
    side = tiles.shape[1]
    return tiles.reshape(-1, rows, side, side).transpose(1, 2, 0, 3).reshape(rows * side, -1)
