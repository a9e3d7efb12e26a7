"""Paths and binary file objects, with the system's errors put in our own words."""

import io
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeAlias

from ..errors import HvqError
from .pipes import can_seek, writing_to

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

URL = re.compile(r"([a-z][a-z0-9+.-]{1,15}):/", re.IGNORECASE)  # one letter would be a drive
URL_ADVICE = {
    ("ws", "wss"): "watch it with `hvq play`, or save it with `hvq record OUT --camera URL`",
    ("rtsp", "rtsps", "rtmp", "rtp", "srt", "udp"): "save it with `hvq record OUT --camera URL`",
    ("file",): "give its path",
}


def refuse_url(path: str | os.PathLike[str]) -> None:
    """The message leaves out all but the scheme, since the rest may hold a password."""
    if (found := URL.match(os.fsdecode(path))) and not os.path.lexists(found[0]):
        scheme = found[1].lower()
        advice = (text for schemes, text in URL_ADVICE.items() if scheme in schemes)
        otherwise = "download it first, or pipe it in"
        raise HvqError(f"{scheme}://... is a URL, not a file: {next(advice, otherwise)}")


class _Handle:
    """Closes only a file that it opened."""

    def __init__(self, file: File, verb: str) -> None:
        self._verb, self.closed = verb, False
        self._owned = isinstance(file, str | os.PathLike)
        name = file if self._owned else getattr(file, "name", None)
        self.name = os.fsdecode(name) if isinstance(name, str | os.PathLike) else "the stream"
        self._file: Any = file
        if isinstance(file, str | os.PathLike):
            if verb == "read":
                refuse_url(file)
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
            raise self._failure("it is closed")
        try:
            yield
        except (OSError, ValueError) as error:
            raise self._failure(error) from error

    def _failure(self, cause: object) -> HvqError:
        return HvqError(
            f"cannot {self._verb} {self.name}: {getattr(cause, 'strerror', 0) or cause}"
        )


class Source(_Handle):
    """The bytes from a file's present position on. `size` is None for a pipe.

    Forked processes share a file's offset, so a file is read without using it.
    """

    def __init__(self, file: File) -> None:
        super().__init__(file, "read")
        self.size: int | None = None
        self._lock, self._process = threading.Lock(), os.getpid()
        self._positional = hasattr(os, "pread") and _is_plain(self._file)
        with self._errors():
            if can_seek(self._file):
                self._base = self._file.tell()
                self._file.seek(0, os.SEEK_END)
                self.size = max(0, self._file.tell() - self._base)

    def read(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes. A pipe ignores `offset`, and gives what has arrived."""
        with self._errors():
            if self.size is None:
                with self._lock:
                    return getattr(self._file, "read1", self._file.read)(count) or b""
            count, data = min(count, self.size - offset), b""
            while len(data) < count and (more := self._at(offset + len(data), count - len(data))):
                data += more
            return data

    def _at(self, offset: int, count: int) -> bytes:
        if self._positional:
            return os.pread(self._file.fileno(), count, self._base + offset)
        if self._process != os.getpid():
            if _wraps_a_file(self._file):
                raise HvqError(
                    f"cannot read {self.name} after a fork, since processes would share its "
                    "position: open it by its path, or in each process"
                )
            self._lock, self._process = threading.Lock(), os.getpid()
        with self._lock:
            self._file.seek(self._base + offset)
            return self._file.read(count)


def _is_plain(file: Any) -> bool:
    """Whether its descriptor holds the very bytes that it gives, as gzip's does not."""
    buffered = type(file) in (io.BufferedReader, io.BufferedRandom)
    return type(file.raw if buffered else file) is io.FileIO


def _wraps_a_file(file: Any) -> bool:
    try:
        return file.fileno() >= 0
    except (AttributeError, OSError):
        return type(file).__module__ in ("zipfile", "tarfile")


class Sink(_Handle):
    """With `buffered`, a file object is left to gather what is written until it is closed."""

    def __init__(self, file: File, buffered: bool = False) -> None:
        super().__init__(file, "write")
        self._flushes = not buffered and not self._owned and hasattr(self._file, "flush")

    def write(self, data: bytes) -> None:
        """Hands all of `data` to the system, so that a pipe gets it and a kill cannot lose it."""
        if self.closed:
            raise self._failure("it is closed")
        try:  # not by `with`, which would cost more than the writing
            while data:
                count = self._file.write(data)
                data = b"" if count is None else data[count:]
            if self._flushes:
                self._file.flush()
        except (OSError, ValueError):
            with self._errors(), writing_to(self._file):
                raise
