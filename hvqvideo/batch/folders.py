"""Encodes many inputs into one folder. No input's failure stops the rest."""

import threading
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..container.reader import PacketReader
from ..errors import HvqError
from ..media.transcode import Job, Outcome
from ..video.encoding import file_options
from .naming import Input, Ledger
from .parallel import encode_on
from .pools import WAKE_SECONDS, Pool

MAX_OPEN_INPUTS = 32  # each holds a decoder and a few file handles


class Result(NamedTuple):
    """With neither an outcome nor an error, the output was finished already."""

    source: Path
    target: Path
    outcome: Outcome | None = None
    error: Exception | None = None


class Batch:
    """`template` is the job for every input, and its target is the output folder."""

    def __init__(self, template: Job, options: dict[str, Any], pool: Pool | None) -> None:
        file_options(options)  # one error for a bad codebook, not one per input
        self._template, self._options, self._pool = template, options, pool
        folder = Path(template.target)
        if folder.exists() and not folder.is_dir():
            raise HvqError(f"{folder} is not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        self._ledger = Ledger(folder)
        self._stopping = threading.Event()

    def run(self, inputs: list[Input]) -> Generator[Result, None, None]:
        """With a pool, several inputs are under way at once, so that short ones fill it too."""
        targets = self._ledger.assign(inputs, self._template.overwrite)
        threads = ThreadPoolExecutor(min(self._pool.size, MAX_OPEN_INPUTS) if self._pool else 1)
        try:
            pairs = zip(inputs, targets, strict=True)
            futures = [threads.submit(self._attempt, item.path, target) for item, target in pairs]
            while futures:
                done, _ = wait(futures[: 2 * MAX_OPEN_INPUTS], WAKE_SECONDS, FIRST_COMPLETED)
                yield from (future.result() for future in futures if future in done)
                futures = [future for future in futures if future not in done]
        finally:
            self._stopping.set()
            threads.shutdown(cancel_futures=True)

    def _attempt(self, source: Path, target: Path) -> Result:
        try:
            return Result(source, target, self._encode(source, target))
        except Exception as error:  # of any kind: a night's work must not end at one odd file
            return Result(source, target, error=error)

    def _encode(self, source: Path, target: Path) -> Outcome | None:
        overwrite = self._template.overwrite
        if not overwrite and source.exists() and _is_finished(target):
            return None
        target.parent.mkdir(parents=True, exist_ok=True)
        overwrite = overwrite or self._ledger.knows(target)  # ours, and since cut short
        job = replace(self._template, source=source, target=target, overwrite=overwrite)
        outcome = encode_on(self._pool, replace(job, progress=self._progress), self._options)
        self._ledger.record(source, target)
        return outcome

    def _progress(self, outcome: Outcome) -> None:
        if self._stopping.is_set():
            raise HvqError("interrupted")
        self._template.progress(outcome)


def _is_finished(path: Path) -> bool:
    with suppress(HvqError):
        if path.is_file():
            with PacketReader(path, warn=False) as reader:
                return reader.index.frames > 0 and not reader.damage
    return False
