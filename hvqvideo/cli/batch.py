"""What `hvq encode --out-dir` says while it works, and when it is done."""

import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from ..batch.folders import Batch, Result
from ..batch.naming import find_inputs
from ..batch.pools import Pool
from ..errors import HvqError, printable
from ..media.transcode import Job, Outcome
from . import FAILED, describe
from .progress import DAMAGED, Progress, count_of, format_bytes, say


@contextmanager
def each_notice_once() -> Iterator[None]:
    """Every chunk of an input has the same things to say about it."""
    show, seen, lock = warnings.showwarning, set[str](), threading.Lock()

    def show_once(message: Warning | str, *details: Any) -> None:
        with lock:
            if str(message) not in seen:
                seen.add(str(message))
                show(message, *details)

    with warnings.catch_warnings():
        warnings.showwarning = show_once  # type: ignore[assignment]
        yield


def encode_all(paths: list[Path], template: Job, coding: dict[str, Any], pool: Pool | None) -> None:
    inputs, others, faults = find_inputs(paths, Path(template.target))
    for fault in faults:
        say(f"error: {fault}")
    results: list[Result] = []
    lock = threading.Lock()

    def show(outcome: Outcome) -> None:
        with lock:
            done = len(results) + (0 if pool else min(outcome.fraction or 0, 1))
            progress.update(done / len(inputs), f"{len(results)} of {len(inputs)} files")

    batch = Batch(replace(template, progress=show), coding, pool)
    with Progress("encoding") as progress, closing(batch.run(inputs)) as running:
        for result in running:
            results.append(result)
            say(_line(result))
    _conclude(results, others, len(faults))


def _line(result: Result) -> str:
    source, target, outcome, error = result
    if error:
        cause = describe(error) if isinstance(error, HvqError | OSError) else repr(error)
        return (
            f"error: {cause}"
            if printable(str(source)) in printable(cause)
            else f"error: {source}: {cause}"
        )
    if outcome is None:
        return f"{source}: skipped, as {target} is finished"
    return (
        f"{source} -> {target}: {count_of(outcome.frames, 'frame')}, {format_bytes(outcome.size)}"
    )


def _conclude(results: list[Result], others: int, faults: int) -> None:
    kinds = Counter("failed" if r.error else "encoded" if r.outcome else "skipped" for r in results)
    kinds["failed"] += faults
    summary = ", ".join(f"{kinds[kind]} {kind}" for kind in ("encoded", "skipped", "failed"))
    print(summary + (f"; {count_of(others, 'other file')} left alone" if others else ""))
    damaged = [result for result in results if result.outcome and result.outcome.damaged]
    for label, group in ("failed", [r for r in results if r.error]), ("damaged", damaged):
        for source in sorted(str(result.source) for result in group):
            print(f"{label}: {printable(source)}")
    if kinds["failed"] or damaged:
        raise typer.Exit(FAILED if kinds["failed"] else DAMAGED)
