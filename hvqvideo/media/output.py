"""Writing a file so that it appears whole or not at all, and harms no other."""

import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from ..container.pipes import is_terminal
from ..errors import HvqError, printable
from .names import FOREIGN_SUFFIXES, NEUTRAL_SUFFIXES
from .notices import Notices

PathLike: TypeAlias = str | os.PathLike[str]

PIPE = "-"
KEPT_NAME_CHARACTERS = 40  # so that a draft's name is never too long where the target's is not
RENAME_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 1)  # seconds


def check_target(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuses a target that cannot be written, is an input, or exists without `overwrite`."""
    target = Path(path)
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise HvqError(f"{path} is a folder; name a file to write")
    if not target.parent.is_dir():
        raise HvqError(f"cannot write {path}: there is no folder {target.parent}")
    if not target.is_file():
        return
    if any(_is_same(target, source) for source in inputs):
        raise HvqError(f"{path} is also the input; name another output")
    if not overwrite:
        raise HvqError(f"{path} exists; give -y (in Python, overwrite=True) to replace it")


def check_stream_name(path: PathLike) -> None:
    """Refuses a name for an .hvq stream that says it is other media, and remarks on odd ones."""
    suffix = Path(path).suffix.lower()
    if suffix in FOREIGN_SUFFIXES:
        raise HvqError(f"{path} is not named as an .hvq file; `hvq decode` writes the others")
    if suffix not in NEUTRAL_SUFFIXES:
        Notices(os.fspath(path))(f"it gets an .hvq stream, though its name ends in {suffix}")


def _is_same(target: Path, source: PathLike) -> bool:
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stdin.fileno()) if source == PIPE else os.stat(source)
        return os.path.samestat(target.stat(), status)
    return False


def draft_name(target: Path) -> Path:
    """A hidden, unused name beside `target` that no program takes for a finished video."""
    return target.with_name(f".{target.name[:KEPT_NAME_CHARACTERS]}.{secrets.token_hex(4)}.part")


@contextmanager
def staged(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yields a path to write to. It becomes `path` if the block succeeds, and goes if it fails."""
    check_target(path, overwrite, inputs)
    if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
        yield Path(path)  # a device or a named pipe must not be replaced by a file
        return
    target = Path(os.path.realpath(path))
    draft = draft_name(target)
    try:
        draft.touch(exist_ok=False)
        yield draft
        check_target(path, overwrite)  # it may have appeared meanwhile
        publish(draft, target)
    except OSError as error:
        if error.filename in (None, draft, str(draft)):
            raise HvqError(f"cannot write {path}: {error.strerror}") from error
        raise
    except HvqError as error:
        if (shown := printable(str(draft))) in str(error):  # the user knows it by its real name
            raise HvqError(str(error).replace(shown, os.fspath(path))) from error.__cause__
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def publish(draft: Path, target: Path) -> None:
    """Renames a finished draft. A file that it replaces is given up only once it is on disk."""
    if target.exists():
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if sys.platform != "win32":  # where a read-only draft could not be cleared away
            shutil.copymode(target, draft)
    _rename(draft, target)


def _rename(draft: Path, target: Path) -> None:
    """Windows refuses while either is open elsewhere, as a new file is in a virus scanner."""
    for pause in RENAME_PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)


@contextmanager
def open_output(
    path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()
) -> Iterator[BinaryIO]:
    """A staged file opened for writing, or standard output for `-`."""
    if path != PIPE:
        with staged(path, overwrite, inputs) as draft, open(draft, "wb") as file:
            yield file
    elif is_terminal(sys.stdout):
        raise HvqError("standard output is a terminal; pipe it to a program or name a file")
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
