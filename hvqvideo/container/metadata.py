"""What belongs to a stream as a whole: its title, when it began, and its chapters."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Any, NamedTuple

from ..errors import DamagedError, HvqError
from . import syntax
from .syntax import Cursor, signed, unsigned

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
MICROSECONDS = 1_000_000  # in a second


class Field(IntEnum):
    TITLE = 1
    CREATION_TIME = 2
    CHAPTER = 3


class Chapter(NamedTuple):
    """Its times are seconds on the frames' clock."""

    start: float
    end: float
    title: str


class Metadata(NamedTuple):
    title: str | None = None
    creation_time: datetime | None = None  # in UTC
    chapters: tuple[Chapter, ...] = ()

    @classmethod
    def checked(cls, title: Any = None, creation_time: Any = None) -> "Metadata":
        """From a caller's values. A time with no zone is local, as everywhere in Python."""
        if title is not None and not isinstance(title, str):
            raise HvqError(f"title must be a string, not {type(title).__name__}")
        if creation_time is None:
            return cls(title or None)
        if not isinstance(creation_time, datetime):
            raise HvqError(f"creation_time must be a datetime, not {type(creation_time).__name__}")
        try:
            return cls(title or None, creation_time.astimezone(UTC))
        except (OverflowError, OSError, ValueError):
            raise HvqError(f"creation_time is out of range: {creation_time}") from None

    @property
    def present(self) -> list[str]:
        """What it holds, in words for a notice."""
        names = "title", "creation time", "chapters"
        return [name for name, value in zip(names, self, strict=True) if value]

    def moved(self, origin: float) -> "Metadata":
        """With the chapters timed from `origin`."""
        chapters = (Chapter(start - origin, end - origin, t) for start, end, t in self.chapters)
        return self._replace(chapters=tuple(chapters))

    def part(self, begin: float, length: float) -> "Metadata":
        """That of a span, which starts later and has only its share of the chapters."""
        time = None
        with suppress(OverflowError):
            time = self.creation_time and self.creation_time + timedelta(seconds=begin)
        chapters = (
            Chapter(max(start, 0), min(end, length), title)
            for start, end, title in self.moved(begin).chapters
            if start < length and (start >= 0 or end > 0)
        )
        return Metadata(self.title, time, tuple(chapters))

    def pack(self) -> bytes:
        """Empty if there is nothing to say."""
        return b"".join(unsigned(key) + unsigned(len(data)) + data for key, data in self._coded())

    def _coded(self) -> Iterator[tuple[Field, bytes]]:
        if self.title:
            yield Field.TITLE, _utf8(self.title)
        if self.creation_time:
            yield Field.CREATION_TIME, signed((self.creation_time - EPOCH) // MICROSECOND)
        for chapter in self.chapters:
            start, end = (round(time * MICROSECONDS) for time in chapter[:2])
            yield Field.CHAPTER, signed(start) + unsigned(end - start) + _utf8(chapter.title)

    @classmethod
    def unpack(cls, payload: bytes) -> "Metadata":
        """A field that cannot be used is passed over: it must not cost the frames after it."""
        fields, title, time, chapters = Cursor(payload), None, None, []
        while fields.position < len(payload):
            try:
                key, value = fields.unsigned(), Cursor(fields.take(fields.unsigned()))
            except DamagedError:
                break
            try:
                if key == Field.TITLE:
                    title = _text(value) or None
                elif key == Field.CREATION_TIME:
                    time = EPOCH + value.signed() * MICROSECOND
                elif key == Field.CHAPTER:
                    chapters.append(_chapter(value))
            except (DamagedError, OverflowError):
                continue
        return cls(title, time, tuple(chapters))


NO_METADATA = Metadata()


def format_utc(time: datetime) -> str:
    """ISO 8601, with a fraction only where there is one."""
    return time.isoformat().replace("+00:00", "Z")


def _chapter(value: Cursor) -> Chapter:
    start = value.signed()
    end = start + value.unsigned()
    if max(-start, end) > syntax.MAX_SECONDS * MICROSECONDS:
        raise DamagedError("a chapter's time is out of range")
    return Chapter(start / MICROSECONDS, end / MICROSECONDS, _text(value))


def _utf8(text: str) -> bytes:
    return text.encode(errors="replace")


def _text(value: Cursor) -> str:
    return value.rest().decode(errors="replace")
