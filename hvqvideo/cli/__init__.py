"""The `hvq` command.

Each subcommand is the function `command` in the module of its name. Those modules import what is
heavy inside their functions, so that `hvq --help` answers at once.
"""

import errno
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Annotated, Any

import typer

from .. import __version__
from ..container.files import URL
from ..container.pipes import writing_to
from ..errors import HvqError, HvqWarning
from .progress import say

COMMANDS = (
    *("encode", "decode", "info", "compare", "demo"),
    *("record", "serve", "play", "web", "train"),
)
FAILED = 1
MISUSED = 2
INTERRUPTED = 130
# A request to end, a terminal that has gone, and Ctrl-Break, which is how Windows asks.
ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command line and returns its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _notices(), _termination_as_interrupt():
            return _run(words)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except (HvqError, OSError, MemoryError) as error:
        if _reader_has_left(error):
            _abandon_stdout()
            return 0
        say(f"error: {describe(error)}")
        return FAILED


def describe(error: BaseException) -> str:
    """An error's cause, in words for the user."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def heeded_signals() -> list[signal.Signals]:
    known = (getattr(signal, name) for name in ENDING_SIGNALS if hasattr(signal, name))
    return [number for number in known if signal.getsignal(number) != signal.SIG_IGN]  # by nohup


def _run(words: list[str]) -> int:
    # Not `app()`, which would answer a closed pipe and a misused option in its own way.
    group = typer.main.get_command(_application())
    status = 0
    try:
        with group.make_context("hvq", words) as context:
            group.invoke(context)
    except typer.Exit as stop:
        status = stop.exit_code
    except typer.TyperException as error:
        say(f"error: {_without_urls(error.format_message(), words)}")
        status = MISUSED
    sys.stdout.flush()
    return status


def _without_urls(message: str, words: list[str]) -> str:
    """A misplaced URL is quoted back by the parser, and may hold a password or a token."""
    for word in words:
        if found := URL.search(word):
            url = word[found.start() :]
            for quoted in url, repr(url)[1:-1]:
                message = message.replace(quoted, f"{found[1]}://...")
    return message


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(import_module(f".{name}", __name__).command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hvq {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A real-time video codec built on hierarchical vector quantization."""


@contextmanager
def _notices() -> Iterator[None]:
    """Shows each HvqWarning as one line."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, HvqWarning):
                say(str(message))
            else:
                usual(message, category, *where)

        warnings.simplefilter("always", HvqWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Makes other signals unwind as Ctrl-C does, so that unfinished outputs are cleared away."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heeded = heeded_signals()
    previous = {number: signal.signal(number, signal.default_int_handler) for number in heeded}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _reader_has_left(error: BaseException) -> bool:
    """Whether the error is only that of writing to a closed pipe."""
    if isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename:
        try:  # on Windows, where printing was the cause if it fails again
            with writing_to(sys.stdout):
                print(flush=True)
        except OSError as again:
            error = again
    return isinstance(error.__cause__ or error, BrokenPipeError)


def _abandon_stdout() -> None:
    """Python flushes standard output as it exits, and would complain of the closed pipe."""
    with suppress(OSError, ValueError):
        descriptor = sys.stdout.fileno()
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
