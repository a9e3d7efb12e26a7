"""Threads that help with a picture's slices.

Waking a thread can take as long as decoding a slice, so a helper that has run out of work watches
for the next picture for a moment before it sleeps. The caller's own thread takes every slice
that no helper has claimed: a late helper, or none at all after a fork, only costs time.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

LEAD, WAIT, HELP = 0, 1, 2  # roles: open the picture and work; only wait for it; only work
_NAP_SECONDS = 0.0001
_IDLE_SECONDS = 2  # after which a helper's thread ends


class Crew:
    """Runs `work(job.address, role)`, which says whether the picture is complete."""

    def __init__(self, work: Callable[[int, int], bool], job: Any, helpers: int) -> None:
        self._work, self._job, self._size = work, job, helpers
        self._helpers: list[_Helper] = []
        self._process: int | None = None  # in which the helpers were started

    def run(self) -> None:
        if not self._size:
            self._work(self._job.address, LEAD)
            return
        self._rouse()
        try:
            complete = self._work(self._job.address, LEAD)
        except (KeyboardInterrupt, SystemExit):
            self._wait()  # helpers must be out of the buffers before anyone frees them
            raise
        if not complete:
            self._wait()

    def _rouse(self) -> None:
        if self._process != os.getpid():
            self._work(self._job.address, WAIT)  # any compiling is done here, where Ctrl-C stops it
            self._helpers, self._process = [], os.getpid()
        self._helpers = [helper for helper in self._helpers if helper.rouse()]
        with suppress(RuntimeError):  # no more threads to be had
            while len(self._helpers) < self._size:
                self._helpers.append(_Helper(self._work, self._job))

    def _wait(self) -> None:
        interruption = None
        while True:
            try:
                if self._work(self._job.address, WAIT):
                    break
                time.sleep(_NAP_SECONDS)
            except (KeyboardInterrupt, SystemExit) as error:
                interruption = error
            for helper in self._helpers:
                if helper.failure:
                    raise helper.failure
        if interruption:
            raise interruption


class _Helper:
    def __init__(self, work: Callable[[int, int], bool], job: Any) -> None:
        self.failure: Exception | None = None
        self._alive, self._bell = True, threading.Lock()  # rung by releasing it
        threading.Thread(target=self._run, args=(work, job), name="hvq-slices", daemon=True).start()

    def rouse(self) -> bool:
        if self._bell.locked():
            self._bell.release()
        return self._alive

    def _run(self, work: Callable[[int, int], bool], job: Any) -> None:
        try:
            while self._bell.acquire(timeout=_IDLE_SECONDS):
                work(job.address, HELP)
        except Exception as error:
            self.failure = error
        self._alive = False
