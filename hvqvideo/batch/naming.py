"""Which files a batch takes, and what their outputs are called."""

import hashlib
import itertools
import json
import os
import stat
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..media.names import PICTURE_SUFFIXES, VIDEO_SUFFIXES

SUFFIX = ".hvq"
LEDGER = ".hvq-batch"
SAMPLE_BYTES = 1 << 16
PROTECTED = stat.FILE_ATTRIBUTE_HIDDEN | stat.FILE_ATTRIBUTE_SYSTEM


class Input(NamedTuple):
    path: Path
    name: Path  # below the output folder, with the input's own suffix


class Found(NamedTuple):
    inputs: list[Input]
    others: int  # files in the folders that are not videos
    faults: list[str]


def find_inputs(paths: Iterable[Path], out_dir: Path) -> Found:
    """Files as given, and the videos below each folder; or, if it has none, its pictures."""
    inputs: dict[str, Input] = {}
    others, faults = 0, list[str]()
    for path in paths:
        found = [Input(path, Path(path.name))]
        if os.path.isdir(path):
            files = list(_walk(path, out_dir, faults))
            taken = _with_suffix(files, {SUFFIX, *VIDEO_SUFFIXES})
            taken = taken or _with_suffix(files, PICTURE_SUFFIXES)
            found = [Input(file, file.relative_to(path)) for file in taken]
            others += len(files) - len(taken)
            faults += [] if taken else [f"{path} has no videos in it"]
        for item in found:
            inputs.setdefault(os.path.realpath(item.path), item)
    return Found(list(inputs.values()), others, faults)


def _with_suffix(files: list[Path], suffixes: Iterable[str]) -> list[Path]:
    return [file for file in files if file.suffix.lower() in suffixes]


def _walk(folder: Path, out_dir: Path, faults: list[str]) -> Iterator[Path]:
    """In a fixed order, and without hidden files or the outputs of an earlier run."""

    def note(error: OSError) -> None:
        faults.append(f"cannot read {error.filename}: {error.strerror}")

    outputs = os.path.realpath(out_dir)
    in_place = os.path.realpath(folder) == outputs
    for parent, folders, names in os.walk(folder, onerror=note):
        visible = (name for name in sorted(folders) if not _is_hidden(Path(parent, name)))
        folders[:] = [name for name in visible if os.path.realpath(Path(parent, name)) != outputs]
        for name in sorted(names):
            if not _is_hidden(Path(parent, name)) and not (in_place and name.endswith(SUFFIX)):
                yield Path(parent, name)


def _is_hidden(path: Path) -> bool:
    """By its name, or as Windows hides its own: the recycle bin of a drive or a card, for one."""
    attributes = 0
    with suppress(OSError):
        attributes = getattr(os.lstat(path), "st_file_attributes", 0)
    return path.name.startswith(".") or attributes & PROTECTED == PROTECTED


class Ledger:
    """Remembers, in the output folder, which input each output came from.

    Names alone cannot tell: another folder, or a camera's next card, has the same ones.
    """

    def __init__(self, out_dir: Path) -> None:
        self._folder = out_dir
        self._origins: dict[str, tuple[str, str]] = {}  # by output: the input, and a sample of it
        with suppress(FileNotFoundError), open(out_dir / LEDGER, "rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):  # a line cut short by a kill
                    output, source, sample = map(str, json.loads(line))
                    self._origins[output] = source, sample

    def assign(self, inputs: list[Input], overwrite: bool) -> list[Path]:
        """An output for each input: the one it had before, or else the plainest free name."""
        held = {name: origin for name, origin in self._origins.items() if self._exists(name)}
        by_origin = {origin: name for name, origin in held.items()}
        by_path = {origin[0]: name for name, origin in held.items() if overwrite}
        taken = {_folded(name) for name in held}
        taken |= {_folded(self._relative(item.path)) for item in inputs}
        outputs = []
        for item in inputs:
            origin = self._origin(item.path)
            free = (name for name in _names(item.name) if _folded(name) not in taken)
            name = by_origin.get(origin) or by_path.get(origin[0]) or next(free)
            taken.add(_folded(name))
            outputs.append(self._folder / name)
        return outputs

    def knows(self, output: Path) -> bool:
        return self._name(output) in self._origins

    def record(self, source: Path, output: Path) -> None:
        line = json.dumps([self._name(output), *self._origin(source)])
        with open(self._folder / LEDGER, "a", encoding="ascii") as file:
            file.write(f"\n{line}")

    def _name(self, output: Path) -> str:
        return output.relative_to(self._folder).as_posix()

    def _exists(self, name: str) -> bool:
        inside = not Path(name).is_absolute() and ".." not in Path(name).parts
        return inside and os.path.lexists(self._folder / name)

    def _origin(self, source: Path) -> tuple[str, str]:
        return self._relative(source), _sample(source)

    def _relative(self, path: Path) -> str:
        """So that inputs and outputs can be moved together."""
        real = os.path.realpath(path)
        with suppress(ValueError):  # on another drive
            real = os.path.relpath(real, os.path.realpath(self._folder))
        return Path(real).as_posix()


def _folded(name: str) -> str:
    """Windows and macOS do not tell capitals apart, nor macOS the ways to compose an accent."""
    return unicodedata.normalize("NFD", name).casefold()


def _names(name: Path) -> Iterator[str]:
    stem = (name.parent / name.stem).as_posix()
    yield stem + SUFFIX
    if name.suffix != SUFFIX:
        yield name.as_posix() + SUFFIX
    yield from (f"{stem}-{number}{SUFFIX}" for number in itertools.count(2))


def _sample(path: Path) -> str:
    """A hash of a file's length, start, middle and end. Unlike its date, that survives a copy."""
    with suppress(OSError):
        if path.is_file():
            size = path.stat().st_size
            digest = hashlib.sha256(str(size).encode())
            with open(path, "rb") as file:
                for offset in 0, size // 2, max(0, size - SAMPLE_BYTES):
                    file.seek(offset)
                    digest.update(file.read(SAMPLE_BYTES))
            return digest.hexdigest()[:16]
    return ""
