"""A codebook: everything that is trained, and its file. `docs/format.md` gives the layout."""

import hashlib
import os
import zlib
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HvqError
from ..settings import FORMAT_VERSION, CodebookSource
from .contexts import CONTEXTS, VERSION_1_ROWS

MAGIC = b"HVQC"
MAX_FILE_BYTES = 4 << 20
IDENTITY_BYTES = 4

BOOK_SIZES = (16, 256, 4096)
BOOK_STARTS = (0, 16, 272)  # the row of `entries` at which each book begins
ROWS = sum(BOOK_SIZES)
NEIGHBOURS = 8
ODDS_TOTAL = 1 << 15
FILTER_SHAPE = (2, 9, 2, 2, 4, 4, 8)  # plane, kind, two edge flags, row, column, tap
MAX_FILTER_WEIGHT = 63
MAX_FILTER_SUM = 255

_DECODER_PARTS = {  # by version
    version: {
        "entries": ("i1", (ROWS, 16)),
        "odds": ("<u2", (contexts, 16)),
        "filters": ("i1", FILTER_SHAPE),
    }
    for version, contexts in ((1, len(VERSION_1_ROWS)), (2, CONTEXTS))
}
_ENCODER_PARTS = {
    "tables": ("u1", (3, 256, 256)),
    "last": ("<u2", (3, 256, 256)),
    "neighbours": ("<u2", (ROWS, NEIGHBOURS)),
}
_SHIPPED = ("default-2.hvqc", "default-1.hvqc")  # newest first; none ever changes or leaves


@dataclass(frozen=True, eq=False)
class Codebook:
    """The last three parts serve only the encoder, and are None in a stream's embedded copy."""

    entries: NDArray[np.int8]  # 4x4 shapes of zero mean and length 128
    odds: NDArray[np.uint16]  # for each context, where each symbol's share of ODDS_TOTAL starts
    filters: NDArray[np.int8]  # the loop filter's weights, in 128ths
    tables: Any = None  # the first three levels of the lookup
    last: Any = None  # the fourth level, for each book
    neighbours: Any = None  # for each row, the nearest entries of its book

    @property
    def version(self) -> int:
        """The format whose streams it serves. The versions differ only in the rows of `odds`."""
        return 1 if len(self.odds) == len(VERSION_1_ROWS) else 2

    @cached_property
    def identity(self) -> bytes:
        """What key frames name it by. It covers the parts that a decoder needs."""
        return hashlib.sha256(self._pack(_DECODER_PARTS[self.version])).digest()[:IDENTITY_BYTES]

    def to_bytes(self, decoder_only: bool = False) -> bytes:
        whole = not decoder_only and self.tables is not None
        content = self._pack(_DECODER_PARTS[self.version] | (_ENCODER_PARTS if whole else {}))
        return MAGIC + bytes([self.version]) + zlib.compress(content)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Codebook":
        content, parts, start = _inflate(data), {}, 0
        for name, (dtype, shape) in (_DECODER_PARTS[data[len(MAGIC)]] | _ENCODER_PARTS).items():
            if start < len(content):
                part = np.frombuffer(content, dtype, prod(shape), start).reshape(shape)
                parts[name], start = part.astype(part.dtype.newbyteorder("=")), start + part.nbytes
        return cls(**parts)

    def __post_init__(self) -> None:
        """Kernels index with these values, so none is taken on trust."""
        bounds = np.pad(self.odds.astype(int), ((0, 0), (0, 1)), constant_values=ODDS_TOTAL)
        if bounds[:, 0].any() or (np.diff(bounds) < 1).any():
            raise HvqError("the codebook is damaged: a symbol has no probability")
        weights = np.abs(self.filters.astype(int))
        if weights.max() > MAX_FILTER_WEIGHT or weights.sum(-1).max() > MAX_FILTER_SUM:
            raise HvqError("the codebook is damaged: a filter is too strong")
        if self.tables is not None:
            for last, start, size in zip(self.last, BOOK_STARTS, BOOK_SIZES, strict=True):
                if max(last.max(), self.neighbours[start : start + size].max()) >= size:
                    raise HvqError("the codebook is damaged: a table points past its book")

    def _pack(self, parts: dict[str, Any]) -> bytes:
        return b"".join(getattr(self, name).astype(parts[name][0]).tobytes() for name in parts)


def _size(parts: dict[str, Any]) -> int:
    return sum(np.dtype(dtype).itemsize * prod(shape) for dtype, shape in parts.values())


def _inflate(data: bytes) -> bytes:
    start = len(MAGIC) + 1
    if len(data) < start or data[: len(MAGIC)] != MAGIC:
        raise HvqError("this is not an hvqvideo codebook")
    if (version := data[len(MAGIC)]) not in _DECODER_PARTS:
        raise HvqError(f"the codebook has format version {version}: upgrade hvqvideo to read it")
    sizes = _size(_DECODER_PARTS[version]), _size(_DECODER_PARTS[version] | _ENCODER_PARTS)
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(data[start:], max(sizes) + 1)
    except zlib.error as error:
        raise HvqError(f"the codebook is damaged: {error}") from None
    if len(content) not in sizes or not inflater.eof or inflater.unused_data:
        raise HvqError("the codebook is damaged: it has the wrong length")
    return content


@cache
def _shipped(name: str) -> Codebook:
    return _read(Path(__file__).with_name(name))


def default_codebook(version: int = FORMAT_VERSION) -> Codebook:
    """The newest that is shipped for a format."""
    return next(book for book in map(_shipped, _SHIPPED) if book.version == version)


def shipped_codebook(identity: bytes) -> Codebook | None:
    """The codebook of this identity that comes with the package, if there is one."""
    return next((book for book in map(_shipped, _SHIPPED) if book.identity == identity), None)


@lru_cache(maxsize=4)
def converted(codebook: Codebook, version: int) -> Codebook:
    """For streams of another format. What version 1 lacks comes from the default codebook."""
    if codebook.version == version:
        return codebook
    if version == 1:
        return replace(codebook, odds=codebook.odds[VERSION_1_ROWS])
    odds = default_codebook(version).odds.copy()
    odds[VERSION_1_ROWS] = codebook.odds
    return replace(codebook, odds=odds)


def load_codebook(source: CodebookSource, version: int | None = None) -> Codebook:
    """From a path. A Codebook stands for itself, and None for the default.

    With `version`, the result serves streams of that format.
    """
    if source is None:
        return default_codebook(version or FORMAT_VERSION)
    codebook = source if isinstance(source, Codebook) else _read(source)
    return converted(codebook, version) if version else codebook


def _read(path: Any) -> Codebook:
    if not isinstance(path, str | os.PathLike):
        raise HvqError(f"codebook must be the path of a file, not {type(path).__name__}")
    try:
        with open(path, "rb") as file:
            return Codebook.from_bytes(file.read(MAX_FILE_BYTES))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise HvqError(f"cannot read the codebook {path}: {cause}") from None
    except HvqError as error:
        raise HvqError(f"{path}: {error}") from None
