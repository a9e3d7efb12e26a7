"""What commands say on standard error: notices, and a progress line on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Self

import typer

from ..errors import printable

if TYPE_CHECKING:
    import rich.progress

    from ..media.transcode import Outcome

DAMAGED = 3  # the exit status of a command that did what it could with a damaged stream
REFRESH_SECONDS = 0.2


def say(message: str) -> None:
    """Prints one line on standard error, which stays clear of any data on standard output."""
    print("hvq:", printable(" ".join(message.splitlines())), file=sys.stderr, flush=True)


def format_bytes(count: float) -> str:
    return _with_prefix(count, "B")


def format_bitrate(bits_per_second: float) -> str:
    return _with_prefix(bits_per_second, "bit/s")


def format_time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def count_of(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _with_prefix(value: float, unit: str) -> str:
    for prefix, scale in ("G", 1e9), ("M", 1e6), ("k", 1e3):
        if value >= scale:
            return f"{value / scale:.1f} {prefix}{unit}"
    return f"{value:.0f} {unit}"


class Progress:
    """A line with a bar, details and the time left. Shows nothing unless on a terminal."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._shown = sys.stderr.isatty()
        self._bar: rich.progress.Progress | None = None
        self._began: float | None = None  # at the first update, so that compiling is not counted
        self._due = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def frames(self, count: int, seconds: float, size: int, fraction: float | None) -> None:
        """Reports `count` frames so far, which last `seconds` and take `size` bytes coded."""
        if elapsed := self._elapsed_if_due():
            details = [count_of(count, "frame"), f"{count / elapsed:.0f} fps"]
            if size and seconds > 0:
                details.append(format_bitrate(8 * size / seconds))
            self._draw(fraction, details, elapsed)

    def update(self, fraction: float | None, text: str = "") -> None:
        """Reports any other work. `fraction` is None where the end is not known."""
        if elapsed := self._elapsed_if_due():
            self._draw(fraction, [text] if text else [], elapsed)

    def _elapsed_if_due(self) -> float:
        if not self._shown:
            return 0
        now = time.monotonic()
        if self._began is None:
            self._began, self._due = now, now + REFRESH_SECONDS
        if now < self._due:
            return 0
        self._due = now + REFRESH_SECONDS
        return now - self._began

    def _draw(self, fraction: float | None, details: list[str], elapsed: float) -> None:
        if fraction:
            fraction = min(fraction, 1)
            details.append(f"{format_time(elapsed / fraction - elapsed)} left")
        bar = self._bar = self._bar or _start_bar(self._label)
        total = None if fraction is None else 1
        bar.update(
            bar.task_ids[0], total=total, completed=fraction, details=printable(", ".join(details))
        )


@contextmanager
def reporting(label: str) -> Iterator[Callable[["Outcome"], None]]:
    """Yields the callback that shows a transcode's progress."""
    with Progress(label) as progress:
        yield lambda now: progress.frames(now.frames, now.seconds, now.size, now.fraction)


def summarise(target: str, outcome: "Outcome") -> None:
    """Ends a transcode: with a line on a terminal, and a status of its own after damage."""
    if sys.stderr.isatty():
        details = [count_of(outcome.frames, "frame")]
        if outcome.size:
            details.append(format_bytes(outcome.size))
        if outcome.size and outcome.frames > 1:
            details.append(format_bitrate(8 * outcome.size / outcome.seconds))
        say(f"wrote {'standard output' if target == '-' else target}: {', '.join(details)}")
    if outcome.damaged:
        raise typer.Exit(DAMAGED)


def _start_bar(label: str) -> "rich.progress.Progress":
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[details]}", markup=False),
        console=console.Console(stderr=True),
        refresh_per_second=1 / REFRESH_SECONDS,
        redirect_stdout=False,
        transient=True,
    )
    bar.add_task(label, total=None, details="")
    bar.start()
    return bar
