"""`open`: a file, a pipe or a live stream, by what it is given."""

import os
import re
import warnings
from dataclasses import fields
from typing import Any, Literal, overload

from .container.files import File
from .errors import HvqError, HvqWarning
from .media.names import FOREIGN_SUFFIXES
from .settings import Settings
from .video.reader import VideoReader
from .video.writer import VideoWriter

URL = re.compile(r"wss?://", re.IGNORECASE)
READ_OPTIONS = ("threads", "codebook", "max_pixels")
URL_OPTIONS = (*READ_OPTIONS, "newest", "timeout")
WRITE_OPTIONS = (*(field.name for field in fields(Settings)), "title", "creation_time")


@overload
def open(file: File, mode: Literal["r", "rb"] = "r", **options: Any) -> VideoReader: ...
@overload
def open(file: File, mode: Literal["w", "wb"], **options: Any) -> VideoWriter: ...
def open(file: File, mode: str = "r", **options: Any) -> Any:
    """Opens a path, a binary file object or, for reading, a ws:// or wss:// URL.

    Mode "r" takes `threads`, `codebook` and `max_pixels`, and for a URL `newest` and `timeout`.
    Mode "w" replaces the file, and takes the keyword arguments of `Encoder`, `lookahead`,
    `title` and `creation_time`.
    """
    if mode not in ("r", "rb", "w", "wb"):
        raise HvqError(f'mode must be "r" or "w", not {mode!r}')
    writing = mode.startswith("w")
    live = isinstance(file, str) and URL.match(file)
    allowed = WRITE_OPTIONS if writing else URL_OPTIONS if live else READ_OPTIONS
    if unknown := sorted(options.keys() - allowed):
        raise HvqError(f'mode "{mode}" has no option {unknown[0]!r}; it has {", ".join(allowed)}')
    if not live:
        if writing:
            _remark_on_name(file)
        return VideoWriter(file, **options) if writing else VideoReader(file, **options)
    if writing:
        raise HvqError("a URL cannot be written to; use hvqvideo.serve to send frames")
    from .network.client import RemoteVideo

    return RemoteVideo(str(file), **options)


def _remark_on_name(file: File) -> None:
    name = os.fsdecode(file) if isinstance(file, str | os.PathLike) else ""
    if os.path.splitext(name)[1].lower() in FOREIGN_SUFFIXES:
        text = f"{name} gets an .hvq stream, whatever its name; `transcode` writes other formats"
        warnings.warn(text, HvqWarning, stacklevel=3)
