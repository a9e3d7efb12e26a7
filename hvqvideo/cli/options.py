"""Options that several commands share, and the parsing of their values."""

import glob
import os
import re
from fractions import Fraction
from typing import Annotated, Any

import typer

from ..errors import HvqError
from ..media.timeline import Selection
from ..settings import check_size

_NUMBER = r"(?:\d{1,12}(?:\.\d*)?|\.\d+)"


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Threads = Annotated[int | None, option("N", "Threads to decode with. Default: one for each core.")]
Size = Annotated[str | None, option("WxH", "Picture size, such as 640x360.")]
Fps = Annotated[str | None, option("RATE", "Frames a second, such as 25 or 30000/1001.")]
Start = Annotated[str | None, option("TIME", "Where to begin: seconds, or [H:]M:S.")]
Duration = Annotated[str | None, option("TIME", "How much to take: seconds, or [H:]M:S.")]
NoAudio = Annotated[bool, typer.Option("--no-audio", help="Leave the sound out.")]
NoMetadata = Annotated[
    bool, typer.Option("--no-metadata", help="Leave out the title, creation time and chapters.")
]
InputFps = Annotated[str | None, option("RATE", "The true rate of a raw stream or of pictures.")]
VideoTrack = Annotated[int | None, option("N", "The video track, from 0. Default: the best.")]
AudioTrack = Annotated[int | None, option("N", "The sound track, from 0. Default: a player's.")]
MaxPixels = Annotated[int | None, option("N", "Refuse an input whose pictures have more pixels.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", "-y", help="Replace an existing output.")]


def expanded(inputs: list[str]) -> list[str]:
    """With `*` and `?` expanded, which Windows' shells leave to the program."""
    return [path for name in inputs for path in _matches(name) or [name]]


def _matches(name: str) -> list[str]:
    if os.path.lexists(name) or not {"*", "?"} & set(name):
        return []
    return sorted(glob.glob(name.replace("[", "[[]")))  # there, a bracket is only a bracket


def one_input(name: str) -> str:
    first, *more = expanded([name])
    if more:
        raise typer.BadParameter(f"{name} matches {1 + len(more)} files, and one is needed")
    return first


def parse_size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d{1,9})x(\d{1,9})", text.strip().lower())
    if not found:
        raise HvqError(f"size must look like 640x360, not {text!r}")
    return check_size(int(found[1]), int(found[2]))


def parse_fps(text: str | None) -> Fraction | None:
    if text is None:
        return None
    found = re.fullmatch(rf"({_NUMBER})(?:/([1-9]\d{{0,11}}))?", text.strip())
    if not found or not float(found[1]):
        raise HvqError(f"fps must be above zero and look like 25 or 30000/1001, not {text!r}")
    return Fraction(found[1]) / int(found[2] or 1)


def parse_time(name: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not re.fullmatch(rf"(\d{{1,9}}:){{0,2}}{_NUMBER}", text.strip()):
        raise HvqError(f"{name} must look like 90, 1.5 or 1:30, not {text!r}")
    return sum(float(part) * 60**place for place, part in enumerate(text.split(":")[::-1]))


def selection(
    size: str | None, fps: str | None, start: str | None, duration: str | None, **more: Any
) -> Selection:
    times = parse_time("start", start), parse_time("duration", duration)
    return Selection(parse_size(size), parse_fps(fps), *times, **more)
