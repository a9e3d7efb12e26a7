"""Paths and binary file objects, with the system's errors put in our own words."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeAlias

from ..errors import HvqError
from .pipes import can_seek, writing_to

File: TypeAlias = str | os.PathLike[str] | IO[bytes]


class _Handle:
    """Closes only a file that it opened."""

    def __init__(self, file: File, verb: str) -> None:
        self._verb, self.closed = verb, False
        self._owned = isinstance(file, str | os.PathLike)
        name = file if self._owned else getattr(file, "name", None)
        self.name = os.fsdecode(name) if isinstance(name, str | os.PathLike) else "the stream"
        self._file: Any = file
        if isinstance(file, str | os.PathLike):
            with self._errors():
                self._file = open(file, verb[0] + "b", buffering=0)  # noqa: SIM115
        elif isinstance(file, io.TextIOBase) or not hasattr(file, verb):
            raise HvqError(f"expected a path or a binary file, not {type(file).__name__}")

    def close(self) -> None:
        if self._owned and not self.closed:
            with self._errors():
                self._file.close()
        self.closed = True

    @contextmanager
    def _errors(self) -> Iterator[None]:
        if self.closed:
            raise HvqError(f"cannot {self._verb} {self.name}: it is closed")
        try:
            yield
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise HvqError(f"cannot {self._verb} {self.name}: {cause}") from error


class Source(_Handle):
    """The bytes from a file's present position on. `size` is None for a pipe."""

    def __init__(self, file: File) -> None:
        super().__init__(file, "read")
        self.size: int | None = None
        self._lock = threading.Lock()
        with self._errors():
            if can_seek(self._file):
                self._base = self._file.tell()
                self._file.seek(0, os.SEEK_END)
                self.size = max(0, self._file.tell() - self._base)

    def read(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes. A pipe ignores `offset`, and gives what has arrived."""
        with self._lock, self._errors():
            if self.size is None:
                return getattr(self._file, "read1", self._file.read)(count) or b""
            count, data = min(count, self.size - offset), b""
            if count > 0:
                self._file.seek(self._base + offset)
            while len(data) < count and (more := self._file.read(count - len(data))):
                data += more
            return data


class Sink(_Handle):
    def __init__(self, file: File) -> None:
        super().__init__(file, "write")

    def write(self, data: bytes) -> None:
        """Hands all of `data` to the system, so that a pipe gets it and a kill cannot lose it."""
        with self._errors(), writing_to(self._file):
            while data:
                count = self._file.write(data)
                data = b"" if count is None else data[count:]
            if hasattr(self._file, "flush"):
                self._file.flush()
