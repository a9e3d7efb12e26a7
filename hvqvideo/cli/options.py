"""Options that several commands share, and the parsing of their values."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from ..config import load_config, parse_bitrate
from ..errors import HvqError
from ..media.timeline import Selection
from ..settings import DEFAULT_QP, MAX_QP, PRESETS, Settings, check_size

RATES = ("qp", "bitrate", "bpp")
_NUMBER = r"(?:\d{1,12}(?:\.\d*)?|\.\d+)"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


# Each defaults to None, "not given", so that a config file or the command can fill it in.
Qp = Annotated[
    int | None, _option("N", f"Quality, from 0 (finest) to {MAX_QP}. Default: {DEFAULT_QP}.")
]
Bitrate = Annotated[str | None, _option("RATE", "Bits a second to aim for, such as 500k or 2M.")]
Bpp = Annotated[float | None, _option("BITS", "Bits per pixel that no frame may exceed.")]
Preset = Annotated[str | None, _option("NAME", f"Fastest to smallest: {', '.join(PRESETS)}.")]
KeyframeInterval = Annotated[int | None, _option("N", "Most frames from key frame to key frame.")]
Threads = Annotated[int | None, _option("N", "Threads to code with. Default: one for each core.")]
Codebook = Annotated[Path | None, _option("FILE", "A codebook from `hvq train`; it is embedded.")]
Config = Annotated[Path | None, _option("FILE", "A TOML file of options; flags override it.")]
Size = Annotated[str | None, _option("WxH", "Picture size, such as 640x360.")]
Fps = Annotated[str | None, _option("RATE", "Frames a second, such as 25 or 30000/1001.")]
Start = Annotated[str | None, _option("TIME", "Where to begin: seconds, or [H:]M:S.")]
Duration = Annotated[str | None, _option("TIME", "How much to take: seconds, or [H:]M:S.")]
NoAudio = Annotated[bool, typer.Option("--no-audio", help="Leave the sound out.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", "-y", help="Replace an existing output.")]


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
    size: str | None, fps: str | None, start: str | None, duration: str | None
) -> Selection:
    times = parse_time("start", start), parse_time("duration", duration)
    return Selection(parse_size(size), parse_fps(fps), *times)


def encoder_options(
    config: Path | None, defaults: dict[str, Any] | None = None, **flags: Any
) -> dict[str, Any]:
    """Checked keyword arguments for `Encoder`: flags over the config file over `defaults`."""
    given = {name: value for name, value in flags.items() if value is not None}
    if "bitrate" in given:
        given["bitrate"] = parse_bitrate(given["bitrate"])
    options = dict(defaults or {})
    for layer in load_config(config) if config else {}, given:
        if any(rate in layer for rate in RATES):  # one way of setting the rate replaces another
            options = {name: value for name, value in options.items() if name not in RATES}
        options.update(layer)
    Settings(**options)
    return options
