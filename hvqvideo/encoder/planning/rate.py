"""Rate control with no delay: each frame's quantiser. There are four quantisers to a qp."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...codec.header import MAX_QUANTISER, is_keyframe
from ...errors import HvqError
from ...settings import DEFAULT_QP, Settings
from ..effort import Strategy, load_preset

BLANK = MAX_QUANTISER + 96  # at which nothing is coded; between the two, bits grow ever dearer
BUFFER_SECONDS = 0.5

QP_ZERO = 24
# Quantisers that halve the size, roughly: of a run of frames, and of one predicted frame alone.
_PER_HALVING, _PER_HALVING_ALONE = 22, 11
LONE_KEY_DROP = 12


class Aim(NamedTuple):
    """Where to start, and the sizes in bytes between which a frame is accepted."""

    quantiser: int
    least: float = 0
    most: float = math.inf


def _slope(data: bytes) -> int:
    return _PER_HALVING if is_keyframe(data) else _PER_HALVING_ALONE


def fit(code: Callable[[int], bytes], aim: Aim, data: bytes) -> tuple[bytes, int]:
    """Recodes `data` until it is within the aim, or else as large as it may be.

    The encoder learns as it goes, so a quantiser that fitted once may not fit again.
    """
    quantiser, too_fine, fits, boldness = aim.quantiser, -1, BLANK, 1.0
    while not aim.least <= len(data) <= aim.most:
        if len(data) > aim.most:
            too_fine, fits = quantiser, fits if fits > quantiser else BLANK
        elif quantiser == too_fine + 1:
            break
        else:
            fits = quantiser
        middle = (max(aim.least, 0.8 * aim.most) + aim.most) / 2
        change = round(boldness * _slope(data) * math.log2(len(data) / middle))
        quantiser = max(min(quantiser + change, fits - 1), too_fine + 1)
        boldness = 2 * boldness if too_fine < 0 or fits == BLANK else 1
        data = code(quantiser)
    return data, quantiser


def bounded(quantiser: float) -> int:
    return min(max(round(quantiser), 0), BLANK - 1)


class Control:
    """A fixed qp, and the interface of the others. `age` counts frames since the key frame."""

    may_recode = False

    def __init__(self, settings: Settings, strategy: Strategy | None = None) -> None:
        qp = DEFAULT_QP if settings.qp is None else settings.qp
        strategy = strategy or load_preset(settings.preset).strategy
        self._base, self._cycle = QP_ZERO + 4 * qp + strategy.shift, strategy.cycle
        self._key_drop = min(
            LONE_KEY_DROP + 3 * math.log2(settings.keyframe_interval), strategy.key_drop
        )

    def advance(self, seconds: float) -> None:
        """Before each frame, with the time since the last."""

    def aim(self, age: int) -> Aim:
        return Aim(bounded(self._base + self._offset(age)))

    def learn(self, age: int, quantiser: int, size: int) -> None:
        """After each frame."""

    def _offset(self, age: int) -> float:
        return self._cycle[age % len(self._cycle)] if age else -self._key_drop


def first_guess(bits_per_pixel: float) -> float:
    """For a key frame of ordinary footage."""
    return 130 - _PER_HALVING * math.log2(bits_per_pixel)


def check_bitrate(settings: Settings, smallest: int) -> None:
    needed = 8 * smallest / min(1 / float(settings.fps), BUFFER_SECONDS)
    if settings.bitrate and settings.bitrate < needed:
        raise HvqError(
            f"bitrate {settings.bitrate:g} is too low: "
            f"these frames need {math.ceil(needed)} bits a second"
        )


class SizeControl(Control):
    """Every frame just under a fixed size."""

    may_recode = True
    _FULL, _FULL_KEY, _INTENDED = 0.86, 0.98, 0.94  # shares of the budget

    def __init__(self, settings: Settings, pixels: int, smallest: int) -> None:
        assert settings.bpp
        self._budget = math.floor(min(settings.bpp, 1000) * pixels / 8)
        if self._budget < smallest:
            raise HvqError(
                f"bpp {settings.bpp:g} is too low: a key frame of this size needs {smallest} "
                f"bytes, and the budget is {self._budget}"
            )
        self._next = [first_guess(settings.bpp)] * 2  # for a key frame, and for a predicted one

    def aim(self, age: int) -> Aim:
        least = self._budget * (self._FULL if age else self._FULL_KEY)
        return Aim(bounded(self._next[age > 0]), least, self._budget)

    def learn(self, age: int, quantiser: int, size: int) -> None:
        miss = math.log2(size / (self._INTENDED * self._budget))
        self._next[age > 0] = quantiser + _PER_HALVING_ALONE * miss / 2


class BitrateControl(Control):
    """A steady quality, steered so that the bytes keep pace with time and fit the buffer.

    Amounts of data are measured in the seconds that they take to send.
    """

    may_recode = True
    _MEMORY, _SHORT_MEMORY = 1.5, 0.12  # seconds over which the footage's appetite is averaged
    _TRUST = 3  # the factor by which the long average may differ from the short
    _HORIZON = 1.0  # seconds over which a debt is paid back
    _MOST_DEBT, _MOST_CREDIT = 0.29, 0.28  # so that ten seconds land within 3%
    _FIRST_KEY = 0.3, 0.42
    _KEY_SHARE = 0.85  # of the buffer's room, so that the next frames are not starved

    def __init__(self, settings: Settings, pixels: int, smallest: int) -> None:
        super().__init__(settings)
        assert settings.bitrate
        self._byte_rate, self._smallest = settings.bitrate / 8, smallest
        self._interval = 1 / float(settings.fps)
        check_bitrate(settings, smallest)
        first = self._FIRST_KEY[1] * settings.bitrate / pixels
        self._base = first_guess(first) + self._key_drop
        self._lone_keys = settings.keyframe_interval == 1
        self._fullness = self._debt = 0.0
        self._appetite = self._recent = 0.0  # the data that a second takes at quantiser 0
        self._observed = 0.0  # seconds
        self._started = False

    def continue_from(self, other: "BitrateControl") -> None:
        """Keeps what is known of the footage, and what is still in the buffer."""
        ratio = other._byte_rate / self._byte_rate
        self._fullness = self._debt = min(other._fullness * ratio, BUFFER_SECONDS / 2)
        self._appetite, self._recent = other._appetite * ratio, other._recent * ratio
        self._observed = other._observed
        self._base, self._started = other._base + _PER_HALVING * math.log2(ratio), other._started

    def advance(self, seconds: float) -> None:
        self._interval = min(max(seconds, 1e-4), BUFFER_SECONDS)
        self._fullness = max(self._fullness - seconds, 0)
        self._debt = max(self._debt - seconds, -self._MOST_CREDIT)
        if self._observed:
            excess = self._debt + min(self._interval, 0.1)
            danger = max(self._fullness / BUFFER_SECONDS - 0.6, 0)
            waste = max(-self._debt / self._MOST_CREDIT - 0.6, 0)
            pace = math.exp(-excess / self._HORIZON - 2 * danger + 2 * waste)
            self._base = _PER_HALVING * math.log2(self._appetite / pace)

    def aim(self, age: int) -> Aim:
        quantiser = bounded(self._base + self._offset(age))
        if not self._started and not self._lone_keys:
            least, most = (seconds * self._byte_rate for seconds in self._FIRST_KEY)
            return Aim(quantiser, least, max(most, self._smallest))
        room = (BUFFER_SECONDS - self._fullness) * (0.99 if age else self._KEY_SHARE)
        if age * self._interval > self._HORIZON:  # by when the key frame is paid for
            room = min(room, max(self._MOST_DEBT - self._debt, self._interval))
        return Aim(quantiser, 0, max(room * self._byte_rate, self._smallest))

    def learn(self, age: int, quantiser: int, size: int) -> None:
        seconds, base = size / self._byte_rate, quantiser - self._offset(age)
        self._fullness, self._debt = self._fullness + seconds, self._debt + seconds
        if self._started or self._lone_keys:
            # A rare key frame is paid for as debt; counted in full, it would be paid for twice.
            counted = seconds if age or self._lone_keys else min(seconds, 3 * self._interval)
            self._observe(counted / self._interval * 2 ** (base / _PER_HALVING))
        else:
            self._base = base
        self._started = True

    def _observe(self, appetite: float) -> None:
        self._observed += self._interval
        slow, fast = (
            min(self._interval / min(self._observed, memory), 1)
            for memory in (self._MEMORY, max(self._SHORT_MEMORY, 3 * self._interval))
        )
        if self._debt < -self._MOST_CREDIT / 2 and appetite < self._recent / 6:
            self._recent = math.sqrt(self._recent * appetite)  # as after noise: forget it fast
        self._recent += (appetite - self._recent) * fast
        self._appetite += (appetite - self._appetite) * slow
        low, high = self._recent / self._TRUST, self._recent * self._TRUST
        self._appetite = min(max(self._appetite, low), high)


def control_for(settings: Settings, pixels: int, smallest: int, before: Control | None) -> Control:
    """`smallest` is the most that a blank frame can take, in bytes."""
    if settings.bpp is not None:
        return SizeControl(settings, pixels, smallest)
    if settings.bitrate is None:
        return Control(settings)
    control = BitrateControl(settings, pixels, smallest)
    if isinstance(before, BitrateControl):
        control.continue_from(before)
    return control
