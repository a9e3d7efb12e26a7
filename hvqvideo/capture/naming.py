"""Where each file of a recording goes."""

import itertools
import os
from datetime import datetime
from pathlib import Path

from ..container.files import File
from ..errors import HvqError


class Names:
    """With `dated`, `target` holds `strftime` codes, and no file is ever replaced."""

    def __init__(self, target: File, dated: bool = False) -> None:
        self._target, self._dated = target, dated
        self._last: tuple[str, int] | None = None  # a name, and the number that it got

    def check(self) -> None:
        """Refuses a pattern that gives no file's name."""
        name = self._name(datetime.now())
        if os.path.isdir(name) or name.endswith(("/", os.sep)):
            raise HvqError(f"{name} is a folder; name a file to write")

    def next(self, date: datetime) -> File:
        if not self._dated and not self._last:
            self._last = "", 0
            return self._target
        name = self._name(date)
        first = self._last[1] + 1 if self._last and self._last[0] == name else 1
        stem, suffix = os.path.splitext(name)
        for number in itertools.count(first):
            path = Path(f"{stem}_{number:04d}{suffix}" if number > 1 else name)
            if _claim(path):
                self._last = name, number
                break
        return path

    def _name(self, date: datetime) -> str:
        if not isinstance(self._target, str | os.PathLike):
            raise HvqError("the stream has changed its form, and a pipe cannot start a new one")
        name = os.fspath(self._target)
        try:
            return date.astimezone().strftime(name) if self._dated else name
        except ValueError:
            raise HvqError(f"{name} has a % code that this system does not know") from None


def _claim(path: Path) -> bool:
    """Creates it, unless it exists: in one step, so that two recorders cannot both have it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
