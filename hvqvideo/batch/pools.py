"""What runs chunks: threads of this process, or the workers of a Dask cluster."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from typing import Any, TypeAlias

from ..errors import HvqError
from ..settings import MAX_THREADS, check_integer
from .chunks import Chunk, Part, encode_chunk

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60  # long enough for a worker to be restarted
ROLL_CALL_SECONDS = 2
WAKE_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait, so each must be short


class LocalPool:
    """Threads suffice, as both codecs release the GIL, and they share the compiled kernels."""

    remote = False

    def __init__(self, jobs: int) -> None:
        self.size = jobs
        self._threads = ThreadPoolExecutor(jobs, "hvq-job")

    def submit(self, chunk: Chunk) -> Any:
        return self._threads.submit(encode_chunk, chunk)

    def result(self, future: Any) -> Part:
        return future.result()

    def check(self) -> None:
        """Threads do not go missing."""

    def cancel(self, futures: list[Any]) -> None:
        running = {future for future in futures if not future.cancel()}
        while running:
            running = wait(running, WAKE_SECONDS).not_done

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)


class ClusterPool:
    """Dask runs the chunks of a lost worker again on another."""

    remote = True

    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise HvqError("--scheduler needs Dask: install hvqvideo's `cluster` extra") from None
        if not address.strip():
            raise HvqError("--scheduler takes an address, such as tcp://127.0.0.1:8786")
        self._address = address
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we name the cause
        with self._errors():
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
            self.size = jobs or max(1, sum(self._client.nthreads().values()))
        self._asked = self._staffed = time.monotonic()

    def submit(self, chunk: Chunk) -> Any:
        with self._errors():
            return self._client.submit(encode_chunk, chunk, pure=False)

    def result(self, future: Any) -> Part:
        with self._errors():
            return future.result()

    def check(self) -> None:
        """Raises once the cluster has long had no worker, where Dask would wait for ever."""
        if (now := time.monotonic()) < self._asked + ROLL_CALL_SECONDS:
            return
        self._asked = now
        with self._errors():
            if self._client.nthreads():
                self._staffed = now
        if now > self._staffed + WORKERLESS_SECONDS:
            raise HvqError(f"cluster {self._address}: no worker for {WORKERLESS_SECONDS} s")

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except HvqError:
            raise
        except Exception as error:  # Dask's, or anything from a worker
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise HvqError(f"cluster {self._address}: {cause}") from error


Pool: TypeAlias = LocalPool | ClusterPool


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None) -> Iterator[Pool | None]:
    """None where neither is given: the input is then encoded in one piece."""
    if jobs is not None:
        check_integer("jobs", jobs, 1, MAX_THREADS)
    if scheduler is not None:
        with closing(ClusterPool(scheduler, jobs)) as cluster:
            yield cluster
    elif jobs is not None:
        with closing(LocalPool(jobs)) as threads:
            yield threads
    else:
        yield None
