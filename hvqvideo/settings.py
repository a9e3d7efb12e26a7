"""An encoder's options, their limits and their checks. Imports nothing heavy."""

import os
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol, TypeAlias

from .errors import HvqError

MAX_SIDE = 8192
MAX_QP = 51
MAX_THREADS = 1024
DEFAULT_QP = 26
DEFAULT_LOOKAHEAD, MAX_LOOKAHEAD = 64, 250
_HELD_PIXELS, _LEAST_LOOKAHEAD = 100_000_000, 8
FORMAT_VERSION = 2  # the newest that this release reads and writes
_SMALLEST, _LARGEST = 1e-9, 1e15  # beyond any use, and safe to calculate with
PRESETS = ("live", "balanced", "best")


class LoadedCodebook(Protocol):
    @property
    def identity(self) -> bytes: ...


CodebookSource: TypeAlias = str | os.PathLike[str] | LoadedCodebook | None


def check_integer(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise HvqError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def check_positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value <= 0 or value != value:
        raise HvqError(f"{name} must be a number above zero, not {value!r}")
    if not _SMALLEST < (value if isinstance(value, int) else float(value)) < _LARGEST:
        raise HvqError(f"{name} must be a number above zero, from {_SMALLEST} to {_LARGEST}")
    return float(value)


def check_size(width: Any, height: Any) -> tuple[int, int]:
    return check_integer("width", width, 1, MAX_SIDE), check_integer("height", height, 1, MAX_SIDE)


def thread_count(threads: int | None) -> int:
    """`threads`, checked; None stands for every core that this process may use."""
    if threads is not None:
        return check_integer("threads", threads, 1, MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Extent(NamedTuple):
    """What is known beforehand of the frames that a file's encoder will get."""

    seconds: float | None = None  # as the source claims
    follows: bool = False  # whether another encoder has the frames before
    followed: bool = False  # and after


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `Encoder`, checked on creation."""

    fps: float | Fraction = 30
    qp: int | None = None
    bitrate: float | None = None
    bpp: float | None = None
    preset: str = "balanced"
    keyframe_interval: int = 300
    threads: int | None = None
    codebook: CodebookSource = None
    format_version: int = FORMAT_VERSION
    lookahead: int | None = None  # not `Encoder`'s, which holds no frame back

    def __post_init__(self) -> None:
        rates = [name for name in ("qp", "bitrate", "bpp") if getattr(self, name) is not None]
        if len(rates) > 1:
            raise HvqError(f"give one of qp, bitrate and bpp, not {' and '.join(rates)}")
        if self.qp is not None:
            self._keep_integer("qp", 0, MAX_QP)
        elif rates:
            object.__setattr__(self, rates[0], check_positive(rates[0], getattr(self, rates[0])))
        if self.preset not in PRESETS:
            raise HvqError(f"preset must be one of {', '.join(PRESETS)}, not {self.preset!r}")
        check_positive("fps", self.fps)
        check_integer("keyframe_interval", self.keyframe_interval, 1, 2**31 - 1)
        thread_count(self.threads)
        self._keep_integer("format_version", 1, FORMAT_VERSION)
        if self.lookahead is not None:
            self._keep_integer("lookahead", 0, MAX_LOOKAHEAD)
        if self.lookahead and self.bpp is not None:
            raise HvqError("bpp sizes each frame on its own, so it cannot go with lookahead")
        if self.lookahead and self.format_version == 1:
            raise HvqError("format 1 cannot reorder frames, so it cannot go with lookahead")

    def file_lookahead(self, pixels: int) -> int:
        """How far to look ahead where delay does not matter. Large frames would fill the memory."""
        if self.lookahead is not None:
            return self.lookahead
        if self.preset == "live" or self.bpp or 1 in (self.format_version, self.keyframe_interval):
            return 0
        return min(max(_HELD_PIXELS // pixels, _LEAST_LOOKAHEAD), DEFAULT_LOOKAHEAD)

    def _keep_integer(self, name: str, low: int, high: int) -> None:
        """As Python's own number, since NumPy's narrow ones overflow."""
        object.__setattr__(self, name, check_integer(name, getattr(self, name), low, high))
