"""Reading on a thread of its own, so that decoding and sound overlap with coding."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Item = TypeVar("Item")

WAKE_SECONDS = 0.1  # Windows does not interrupt a wait that has no limit


@contextmanager
def reading_ahead(
    items: Iterable[Item], weight: Callable[[Item], int], limit: int
) -> Iterator[Iterator[Item]]:
    """The same items and errors, made while fewer than `limit` of their `weight` is waiting.

    Leaving the block waits for the item under way, so `items` must never block for long.
    """
    queue = _Queue(weight, limit)
    run = contextvars.copy_context().run  # which may hold the filters of warnings
    thread = threading.Thread(target=run, args=(queue.fill, items), name="hvq-reader", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # no more threads to be had
        yield iter(items)
        return
    try:
        yield queue.drain()
    finally:
        queue.close()
        _join(thread)


def _join(thread: threading.Thread) -> None:
    """Even through Ctrl-C: what the thread reads from is closed next."""
    try:
        thread.join()
    except KeyboardInterrupt:
        thread.join()
        raise


class _Queue(Generic[Item]):
    def __init__(self, weight: Callable[[Item], int], limit: int) -> None:
        self._weight, self._room = weight, limit
        self._items: deque[Item] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._error: BaseException | None = None

    def fill(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                with self._changed:
                    self._items.append(item)
                    self._room -= self._weight(item)
                    self._changed.notify()
                    self._changed.wait_for(lambda: self._room > 0 or self._closed)
                    if self._closed:
                        return
        except BaseException as error:
            self._error = error
        finally:
            self.close()

    def drain(self) -> Iterator[Item]:
        while True:
            with self._changed:
                while not self._items and not self._closed:
                    self._changed.wait(WAKE_SECONDS)
                if not self._items:
                    break
                item = self._items.popleft()
                self._room += self._weight(item)
                self._changed.notify()
            yield item
        if self._error:
            raise self._error

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
