"""The options that say how to encode, for every command that does."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from ..config import load_config, parse_bitrate
from ..settings import DEFAULT_QP, MAX_QP, PRESETS, Settings
from .options import option

Command = Callable[..., None]

RATES = ("qp", "bitrate", "bpp")
_FLAGS: dict[str, tuple[type, str, str]] = {
    "qp": (int, "N", f"Quality, from 0 (finest) to {MAX_QP}. Default: {DEFAULT_QP}."),
    "bitrate": (str, "RATE", "Bits a second to aim for, such as 500k or 2M."),
    "bpp": (float, "BITS", "Bits per pixel that no frame may exceed."),
    "preset": (str, "NAME", f"Fastest to smallest: {', '.join(PRESETS)}."),
    "lookahead": (int, "N", "Frames to hold back, for a smaller file. 0 holds none."),
    "keyframe_interval": (int, "N", "Most frames from key frame to key frame."),
    "threads": (int, "N", "Threads to code with. Default: one for each core."),
    "codebook": (Path, "FILE", "A codebook from `hvq train`; it is embedded."),
    "format_version": (int, "N", "1 writes what hvqvideo 1 can read. Default: the newest."),
    "config": (Path, "FILE", "A TOML file of options; flags override it."),
}


def coding_flags(*names: str, **defaults: Any) -> Callable[[Command], Command]:
    """Puts these flags, or all, in place of `coding`, which gets the checked options."""
    flags = [_parameter(name) for name in names or _FLAGS]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            chosen = {flag.name: given.pop(flag.name) for flag in flags}
            command(coding=encoder_options(chosen.pop("config", None), defaults, **chosen), **given)

        parameters = []
        for each in inspect.signature(command).parameters.values():
            parameters += flags if each.name == "coding" else [each.replace(kind=each.KEYWORD_ONLY)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    """Each defaults to None, "not given", so that a config file or the command can fill it in."""
    kind, metavar, text = _FLAGS[name]
    annotation = Annotated[kind | None, option(metavar, text)]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def encoder_options(
    config: Path | None, defaults: dict[str, Any] | None = None, **flags: Any
) -> dict[str, Any]:
    """Checked keyword arguments for `Settings`: flags over the config file over `defaults`."""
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
