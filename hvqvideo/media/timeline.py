"""Frames in time: mending timestamps, choosing a part, and changing the rate."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

from ..errors import HvqError
from ..settings import check_integer, check_positive, check_size

Picture = TypeVar("Picture")

DEFAULT_FPS = Fraction(25)
MIN_FPS, MAX_FPS = Fraction(1, 3600), 1000
MAX_RATE_DENOMINATOR = 100_000
SAME_TIME = 1e-6  # seconds: times this close differ only by rounding
LOOKAHEAD = 8  # frames without a usable time that may wait for the next one that has
JUMP_BACK = 1.0  # seconds: a clock that falls by more than this has been restarted
LONGEST_BROADCAST_GAP = 10.0  # seconds, as FFmpeg has it
MUX_SPREAD = 5.0  # seconds by which one track of a broadcast may run ahead of another
MAX_TRACK = 9999


class Timed(NamedTuple, Generic[Picture]):
    """A picture, when it appears, and how long its file says that it stays."""

    time: float
    duration: float
    picture: Picture


@dataclass(frozen=True)
class Selection:
    """What to take of a source: tracks, a span, a size and a rate. None leaves it as it is."""

    size: tuple[int, int] | None = None
    fps: float | Fraction | None = None
    start: float | None = None
    duration: float | None = None
    input_fps: float | Fraction | None = None  # in place of the source's own times
    video_track: int | None = None
    audio_track: int | None = None
    metadata: bool = False  # whether it is read, with a notice of the tags that are not
    max_pixels: int | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            if not isinstance(self.size, tuple | list) or len(self.size) != 2:
                raise HvqError(f"size must be (width, height), not {self.size!r}")
            object.__setattr__(self, "size", check_size(*self.size))
        for name, rate in ("fps", self.fps), ("input_fps", self.input_fps):
            if rate is not None and not MIN_FPS <= check_positive(name, rate) <= MAX_FPS:
                raise HvqError(f"{name} must lie between {MIN_FPS} and {MAX_FPS}, not {rate}")
        for name, track in ("video_track", self.video_track), ("audio_track", self.audio_track):
            if track is not None:
                check_integer(name, track, 0, MAX_TRACK)
        if self.max_pixels is not None:
            check_integer("max_pixels", self.max_pixels, 1, 2**63 - 1)
        if self.start not in (None, 0):
            check_positive("start", self.start)
        if self.duration is not None:
            check_positive("duration", self.duration)

    @property
    def input_rate(self) -> Fraction | None:
        return as_rate(self.input_fps) if self.input_fps else None

    @property
    def begin(self) -> float:
        return float(self.start or 0)

    @property
    def length(self) -> float:
        return math.inf if self.duration is None else float(self.duration)


def as_rate(fps: Any) -> Fraction:
    return Fraction(float(fps)).limit_denominator(MAX_RATE_DENOMINATOR)


def plausible_rate(*candidates: Fraction | None) -> Fraction:
    """The first rate that a camera could have. Files also give none, or their clock's."""
    found = (as_rate(fps) for fps in candidates if fps and MIN_FPS <= fps < MAX_FPS)
    return next(found, DEFAULT_FPS)


class Runs:
    """For each track of a broadcast: the latest stretch of time that it has covered unbroken."""

    def __init__(self) -> None:
        self._runs: dict[int, tuple[float, float]] = {}

    def add(self, track: int, stamp: float) -> None:
        first, last = self._runs.get(track, (stamp, stamp))
        unbroken = -JUMP_BACK <= stamp - last <= LONGEST_BROADCAST_GAP
        self._runs[track] = first if unbroken else stamp, stamp

    def cover(self, begin: float, end: float) -> bool:
        runs = self._runs.values()
        return any(first <= begin + MUX_SPREAD and last >= end - MUX_SPREAD for first, last in runs)


class Clock:
    """Follows one track's timestamps across restarts, as where recordings were joined.

    A broadcast's clock may also restart ahead. That is a mere gap if another track fills it.
    """

    def __init__(self, origin: float, broadcast: Runs | None = None) -> None:
        self.offset, self._broadcast = -origin, broadcast
        self._last: float | None = None

    def jumps(self, stamp: float) -> bool:
        """Takes the next timestamp, and says whether it belongs to a new run of the clock."""
        last, self._last = self._last, stamp
        if last is None:
            return False
        if self._broadcast and stamp - last > LONGEST_BROADCAST_GAP:
            return not self._broadcast.cover(last, stamp)
        return stamp - last < -JUMP_BACK


def mend_times(
    frames: Iterable[Timed[Picture]], clock: Clock, offsets: list[float]
) -> Iterator[Timed[Picture]]:
    """Makes times rise strictly. A missing time is NaN; the first frame must have one.

    Sound times are kept in step through `offsets`, which gains the clock's offset at each restart.
    """
    waiting: deque[Timed[Picture]] = deque()
    last: Timed[Picture] | None = None
    for frame in frames:
        if not math.isnan(frame.time) and clock.jumps(frame.time) and last:
            clock.offset = last.time + last.duration * (len(waiting) + 1) - frame.time
            offsets.append(clock.offset)
        time = frame.time + clock.offset
        if last is None or time > last.time + SAME_TIME:
            if last:
                yield from _spread(waiting, last, time)
            yield (last := frame._replace(time=time))
            continue
        waiting.append(frame)
        if len(waiting) > LOOKAHEAD:
            yield (last := waiting.popleft()._replace(time=last.time + last.duration))
    if last:
        yield from _spread(waiting, last, math.inf)


def _spread(
    waiting: deque[Timed[Picture]], last: Timed[Picture], until: float
) -> Iterator[Timed[Picture]]:
    """Places frames after `last`: at their own pace if they fit before `until`, else evenly."""
    while waiting:
        step = min(last.duration, (until - last.time) / (len(waiting) + 1))
        yield (last := waiting.popleft()._replace(time=last.time + step))


def at_rate(
    frames: Iterable[Timed[Picture]], fps: Fraction, slack: float
) -> Iterator[Timed[Picture]]:
    """Repeats and drops frames, so that each tick of `fps` gets the one that is then on show.

    A frame that comes less than `slack` seconds after a tick counts as on time for it.
    """
    period = float(1 / fps)
    for frame, following in itertools.pairwise(itertools.chain(frames, [None])):
        assert frame is not None
        first = math.ceil((frame.time - slack) * fps)
        if following:
            stop = math.ceil((following.time - slack) * fps)
        else:
            stop = math.ceil((frame.time + frame.duration - slack) * fps)
        for tick in range(first, stop):
            yield Timed(float(tick / fps), period, frame.picture)


def on_show(frames: Iterable[Timed[Picture]]) -> Iterator[Timed[Picture]]:
    """Each frame lasts until the next, and the one that is on show at time zero starts there."""
    for frame, following in itertools.pairwise(itertools.chain(frames, [None])):
        assert frame is not None
        until = following.time if following else frame.time + frame.duration
        if until > SAME_TIME:
            time = max(frame.time, 0.0)
            yield Timed(time, until - time, frame.picture)


def between(frames: Iterable[Timed[Picture]], begin: float, end: float) -> Iterator[Timed[Picture]]:
    """The frames from `begin` up to `end`. Spans that meet share no frame and miss none."""
    for frame in frames:
        if frame.time >= end - SAME_TIME:
            return
        if frame.time >= begin - SAME_TIME:
            yield frame
