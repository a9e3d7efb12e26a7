"""`hvq train`: a codebook from the user's own footage."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import HvqError
from ..settings import check_integer
from . import options
from .progress import Progress, count_of, format_bytes, say

if TYPE_CHECKING:
    from ..frame import Frame
    from ..vq.codebook import Codebook

MAX_SEED = 2**32 - 1

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="CLIPS_OR_IMAGES...", help="Videos, pictures, or folders of them."),
]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The codebook file to write.")
]
Method = Annotated[
    str, typer.Option(metavar="refined|paper", help="paper follows the 1998 paper to the letter.")
]
Entries = Annotated[int, typer.Option(metavar="N", help="A power of two from 16 to 4096.")]
Plots = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Draw the tables and entries into this folder.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same codebook.")]


def command(
    inputs: Inputs,
    output: Output,
    method: Method = "refined",
    entries: Entries = 4096,
    plots: Plots = None,
    seed: Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Train a codebook on your own footage, for `hvq encode --codebook`."""
    from ..media.output import staged
    from ..training.books import check_options
    from ..training.train import train_codebook

    check_options(method, entries)
    check_integer("seed", seed, 0, MAX_SEED)
    files = [file for path in inputs for file in _files_in(path)]
    if plots:
        _check_plots(plots, overwrite, files)
    with staged(output, overwrite, files) as draft:
        clips = _sample(files, set(inputs), seed)
        with Progress("training") as progress:
            codebook = train_codebook(
                clips,
                method=method,
                entries=entries,
                seed=seed,
                progress=lambda stage, fraction: progress.update(fraction, stage),
            )
        size = draft.write_bytes(codebook.to_bytes())
    embedded = format_bytes(len(codebook.to_bytes(decoder_only=True)))
    say(f"wrote {output} ({format_bytes(size)}); it adds {embedded} to each stream that uses it")
    if plots:
        _draw(plots, codebook, clips, seed)


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file() and not any(part[0] == "." for part in file.relative_to(path).parts)
    ]
    if not files:
        raise HvqError(f"the folder {path} holds no files")
    return files


def _check_plots(folder: Path, overwrite: bool, inputs: list[Path]) -> None:
    from ..media.output import check_target
    from ..training.plots import FILES, check_matplotlib

    check_matplotlib()
    if not next(path for path in (folder, *folder.parents) if path.exists()).is_dir():
        raise HvqError(f"--plots needs a folder, and {folder} cannot be one")
    if folder.exists():
        for name in FILES:
            check_target(folder / name, overwrite, inputs)


def _sample(files: list[Path], named: set[Path], seed: int) -> list[list["Frame"]]:
    """Files that were only found in a folder are passed over if they cannot be read."""
    from ..training.sample import Sampler

    sampler = Sampler(seed)
    with Progress("reading") as progress:
        for number, file in enumerate(files):
            try:
                sampler.add(_frames(file, progress, number, len(files)))
            except (HvqError, OSError) as error:
                if file in named:
                    raise
                say(f"passed over: {error}")
    if not sampler.clips():
        raise HvqError(f"found no pictures in {count_of(len(files), 'file')}")
    return sampler.clips()


def _frames(file: Path, progress: Progress, number: int, files: int) -> Iterator["Frame"]:
    from ..media.reading.source import open_source

    with open_source(file, sound=False) as source:
        for frame in source.frames():
            within = min((frame.time or 0) / source.duration, 1) if source.duration else 0
            progress.update((number + within) / files, file.name)
            yield frame


def _draw(folder: Path, codebook: "Codebook", clips: list[list["Frame"]], seed: int) -> None:
    from ..training.books import Books, unpack
    from ..training.plots import FILES, draw_training

    books = Books(codebook.tables, codebook.last, codebook.entries, codebook.neighbours)
    folder.mkdir(parents=True, exist_ok=True)
    draw_training(folder, unpack(books), [f.planes[0] for clip in clips for f in clip], seed)
    say(f"drew {count_of(len(FILES), 'plot')} in {folder}")
