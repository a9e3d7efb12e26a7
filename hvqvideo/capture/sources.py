"""What every kind of camera has in common. All times here are by `time.perf_counter`."""

import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import av

from ..container.packets import SoundPacket, SoundTrack
from ..errors import HvqWarning
from ..frame import Frame
from ..media.reading.conform import Decoded
from ..planes import Pixels

FALLBACK_FPS = Fraction(30)
MAX_CLAIMED_FPS = 1000  # above this a camera has stated its time base, not its rate
MAX_RATE_DENOMINATOR = 1001
POLL_SECONDS = 0.05

Size: TypeAlias = tuple[int, int]
Picture: TypeAlias = Pixels | Decoded | Frame  # an array is BGR


class Wishes(NamedTuple):
    """What is asked of a camera. Only a webcam can grant a size or a rate."""

    size: Size | None = None
    fps: Fraction | None = None
    sound: bool = False


class Shot(NamedTuple):
    picture: Picture
    time: float


class Heard(NamedTuple):
    sound: av.AudioFrame
    time: float  # of its first sample


Item: TypeAlias = Shot | Heard | SoundPacket  # a packet is timed from the first shot


class Source(ABC):
    """Opened on the main thread, then read and closed by one other."""

    slack = 0.0  # seconds of pictures that may come in a bunch, and still all be kept
    closing_seconds = 1.0  # how long its thread is waited for
    reports_itself = False  # whether its size and rate are told though nothing was asked for

    def __init__(self, name: str) -> None:
        self.name = name  # holds no secret
        self.closing = threading.Event()
        self.on_lost: Callable[[], object] = bool
        self.skipped = 0  # pictures that came, and were never decoded
        # Known once it is open. Its sound comes either coded, on a track, or as samples.
        self.fps = FALLBACK_FPS
        self.track: SoundTrack | None = None
        self.channels = 0

    @abstractmethod
    def open(self, wishes: Wishes) -> Shot:
        """Returns the first picture."""

    @abstractmethod
    def items(self) -> Iterator[Item]:
        """The rest, as they come, until the end or `closing`."""

    @abstractmethod
    def close(self) -> None: ...


def rate_or_fallback(*claims: float | Fraction | None) -> Fraction:
    """The first that a camera could have."""
    for claim in claims:
        if claim and 1 / MAX_RATE_DENOMINATOR <= claim <= MAX_CLAIMED_FPS:
            return Fraction(claim).limit_denominator(MAX_RATE_DENOMINATOR)
    return FALLBACK_FPS


def notify(text: str) -> None:
    warnings.warn(text, HvqWarning, stacklevel=2)
