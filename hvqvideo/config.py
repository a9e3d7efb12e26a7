"""Reads an encoder's options from a TOML file."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .errors import HvqError
from .settings import (
    FORMAT_VERSION,
    MAX_LOOKAHEAD,
    MAX_QP,
    MAX_THREADS,
    PRESETS,
    Settings,
    check_integer,
    check_positive,
)

KEYS: tuple[str, ...] = (
    "qp",
    "bitrate",
    "bpp",
    "preset",
    "keyframe_interval",
    "threads",
    "codebook",
    "lookahead",
    "format_version",
)
WHOLE_NUMBERS = {
    "qp": (0, MAX_QP),
    "keyframe_interval": (1, 2**31 - 1),
    "threads": (1, MAX_THREADS),
    "lookahead": (0, MAX_LOOKAHEAD),
    "format_version": (1, FORMAT_VERSION),
}
MAX_FILE_BYTES = 1 << 20
MULTIPLIERS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
UNQUOTED_TEXT = re.compile(r"""=[^"'#]*[^\W\d]""")
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def parse_bitrate(text: str) -> float:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d*)?|\.\d+)\s*([kmg]?)", text.strip().lower())
    if not found:
        raise HvqError(f"bitrate must look like 800000, 500k or 2M, not {text!r}")
    return check_positive("bitrate", float(found[1]) * MULTIPLIERS[found[2]])


def load_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Checked keyword arguments for `Encoder`. A codebook's path is relative to the file."""
    try:
        with open(path, "rb") as file:
            table = _parse(_decode(file.read(MAX_FILE_BYTES + 1)))
        return _options(table, Path(path).parent)
    except OSError as error:
        raise HvqError(f"cannot read {path}: {error.strerror}") from None
    except HvqError as error:
        raise HvqError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if len(data) > MAX_FILE_BYTES:
        raise HvqError("too large for a config file")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "")
    if not encoding and 0 in data[:2]:  # UTF-16 with no mark: TOML starts with an ASCII character
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # A comment may be in any code page. In a value, what does not decode is refused later.
    text = data.decode(encoding or "utf-8", errors="replace")
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]
        hint = "; text needs straight double quotes" if UNQUOTED_TEXT.search(line) else ""
        raise HvqError(f"not valid TOML: {error}: {line.strip()[:60]!r}{hint}") from None


def _options(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for written, value in table.items():
        key = written.replace("-", "_")  # as the flag is spelled
        if isinstance(value, dict):
            raise HvqError(f"unknown section [{written}]; keys stand at the top level")
        if key not in KEYS:
            raise HvqError(f"unknown key {written!r}; {_nearest(key, KEYS)}")
        if key in options:
            raise HvqError(f"{key} is given twice")
        options[key] = _value(key, value, folder)
    Settings(**options)
    return options


def _value(key: str, value: Any, folder: Path) -> Any:
    if key == "bitrate" and isinstance(value, str):
        return parse_bitrate(value)
    if key == "preset" and value not in PRESETS:
        raise HvqError(f"unknown preset {value!r}; {_nearest(str(value), PRESETS)}")
    if key in WHOLE_NUMBERS:
        return _whole_number(key, value, *WHOLE_NUMBERS[key])
    if key == "codebook":
        if not isinstance(value, str) or not value or "\0" in value:
            raise HvqError(f"codebook must be a file's path in quotes, not {value!r}")
        if "\N{REPLACEMENT CHARACTER}" in value:
            raise HvqError(f"codebook {value!r} is not UTF-8 text; save the file as UTF-8")
        return folder / os.path.expanduser(value)
    return value


def _whole_number(key: str, value: Any, low: int, high: int) -> int:
    try:
        return check_integer(key, value, low, high)
    except HvqError as error:
        with suppress(TypeError, ValueError, OverflowError):
            nearest = round(min(max(float(value), low), high))
            raise HvqError(f"{error}; the nearest is {nearest}") from None
        raise


def _nearest(word: str, choices: Sequence[str]) -> str:
    (nearest,) = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0)
    return f"the nearest is {nearest!r} (valid: {', '.join(choices)})"
