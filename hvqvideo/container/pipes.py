"""Telling pipes and terminals from files, in ways that hold on Windows too."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def can_seek(file: Any) -> bool:
    """On Windows a pipe says that it is seekable, and a seek on it succeeds and does nothing."""
    if not getattr(file, "seekable", bool)():
        return False
    with suppress(AttributeError, OSError):  # no descriptor lies beneath it
        mode = os.fstat(file.fileno()).st_mode
        return stat.S_ISREG(mode) or stat.S_ISBLK(mode)
    return True


def is_terminal(output: Any) -> bool:
    """On Windows `isatty` is true of NUL too, but only a console has a size."""
    if not output.isatty():
        return False
    try:
        if sys.platform == "win32":
            os.get_terminal_size(output.fileno())
    except OSError:
        return False
    return True


@contextmanager
def writing_to(file: Any) -> Iterator[None]:
    """Makes a write to a closed pipe a BrokenPipeError. Windows reports it as EINVAL."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL and not can_seek(file):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise
