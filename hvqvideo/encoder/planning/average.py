"""Rate control with look-ahead: a fixed qp, or an average bitrate in a two-second buffer.

Both choose a base: the quantiser of pictures that nothing is predicted from. Amounts of data are
measured in the seconds that they take to send.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...codec.header import HIDDEN, KEY, MAX_HIDDEN, REPEAT, blank_size
from ...codec.levels import step_of
from ...settings import DEFAULT_QP, MAX_LOOKAHEAD, Extent, Settings
from ..coder import PictureCoder
from ..effort import Strategy
from .forecast import QUANTISERS, Curve, Forecaster, Outlook
from .lookahead import Lookahead, Plan
from .rate import QP_ZERO, Aim, bounded, fit

BUFFER_SECONDS = 2.0
FRAMING, KEY_FRAMING = 7, 36  # bytes that a file spends around a frame, about
_HIGH = 0.95 * BUFFER_SECONDS  # planned for, since forecasts miss
_SEAM = 0.5  # the most that the buffer holds where two pieces of a file meet
_SLACK = 0.022  # of the total: a miss that is better left than mended in a few frames
_INERTIA = 0.002  # of the total: a miss that is worth moving the base by a quantiser
_HORIZON = 3.0, 20.0  # seconds that a stream of unknown length goes on: as long again, within these
_LATE = 0.1  # past its claimed end, after which a stream is of unknown length
_DOUBT = 0.4  # see `Forecaster`
_DEBT, _CREDIT = 0.8, 0.6  # that the frames ahead can settle, should the stream end with them
_LARGE = 0.12  # of all that lies ahead: a picture that is worth coding again
_RETHINK, _TRIES = 3, 3  # quantisers that the base must move by for that; and how often
_ALL = MAX_LOOKAHEAD
_REHEARSALS = 0, 0, 2, _ALL, _ALL  # groups to code in each


class Steady:
    """A fixed qp, and the interface of `Average`."""

    def __init__(self, settings: Settings, strategy: Strategy) -> None:
        qp = DEFAULT_QP if settings.qp is None else settings.qp
        self.base = QP_ZERO + 4 * qp + strategy.shift + strategy.leaf_shift

    def step(self) -> float:
        return step_of(self.base)

    def quantiser(self, drop: int) -> int:
        return bounded(self.base + drop)

    def prepare(self, coder: PictureCoder, lookahead: Lookahead, last: bool) -> None:
        """Before plans are taken."""

    def code(self, coder: PictureCoder, plan: Plan) -> Iterator[bytes]:
        """The plan's frames."""
        for index, shot in enumerate(plan.shots):
            coder.load(shot)
            if frame := coder.keep(self._code_shot(coder, plan, index)):
                yield frame

    def _code_shot(self, coder: PictureCoder, plan: Plan, index: int) -> bytes:
        return coder.code(self.quantiser(plan.drops[index]))


def _where(curve: Curve, value: float) -> float:
    """The quantiser at which a falling curve reaches a value."""
    return float(np.interp(-value, -curve, QUANTISERS))


def _framing(outlook: Outlook) -> int:
    return {KEY: KEY_FRAMING, HIDDEN: 0}.get(outlook.role.kind, FRAMING)


class Average(Steady):
    """Keeps the base as steady as the buffer and the total allow."""

    def __init__(self, settings: Settings, strategy: Strategy, extent: Extent) -> None:
        super().__init__(settings, strategy)
        assert settings.bitrate
        self._byte_rate, self._extent = settings.bitrate / 8, extent
        self._key_seconds = settings.keyframe_interval / float(settings.fps)
        self._forecaster, self._prepared = Forecaster(_DOUBT * self._byte_rate), False
        self._fullness, self._debt, self._elapsed = _SEAM * extent.follows, 0.0, 0.0
        # What predicted pictures have lately taken, and over how long.
        self._past, self._past_seconds = np.zeros_like(QUANTISERS), 0.0

    def continue_from(self, other: "Average") -> None:
        """Keeps what is known of the footage, and what is still in the buffer."""
        self._forecaster = other._forecaster
        ratio = other._byte_rate / self._byte_rate
        self._fullness = min(other._fullness * ratio, BUFFER_SECONDS / 2)

    def prepare(self, coder: PictureCoder, lookahead: Lookahead, last: bool) -> None:
        """Rehearses the first frames, since all that follow inherit their quality.

        A key frame starts the coder afresh, so nothing has to be undone.
        """
        if self._prepared or not lookahead.is_due(last):
            return
        for groups in _REHEARSALS:
            before, outlooks = self.base, lookahead.outlooks()
            for plan in islice(lookahead.preview(), groups * (outlooks[0].role.kind == KEY)):
                self._rehearse(coder, plan)
            self.base = self._solve(outlooks, last)[0]
            lookahead.reweigh(self.step())
            if groups == _ALL and abs(self.base - before) < _RETHINK:
                break
        self._prepared = True

    def _rehearse(self, coder: PictureCoder, plan: Plan) -> None:
        for shot, drop, outlook in zip(plan.shots, plan.drops, plan.outlooks, strict=False):
            coder.load(shot)
            coder.keep(data := coder.code(self.quantiser(drop)))
            self._forecaster.learn(outlook, self.base, len(data))

    def _code_shot(self, coder: PictureCoder, plan: Plan, index: int) -> bytes:
        outlooks = plan.outlooks[index:]
        if outlooks[0].role.kind == REPEAT:
            data = coder.code(0)
        else:
            data = self._code_picture(coder, plan.drops[index], outlooks, plan.ending)
        self._account(outlooks[0], len(data))
        return data

    def _code_picture(
        self, coder: PictureCoder, drop: int, outlooks: list[Outlook], ending: bool
    ) -> bytes:
        coder.save_odds()
        base, share = self._solve(outlooks, ending)
        for _ in range(_TRIES):
            used, data = base, coder.recode(bounded(base + drop))
            self._forecaster.learn(outlooks[0], used, len(data))
            if share < _LARGE or abs((base := self._solve(outlooks, ending)[0]) - used) < _RETHINK:
                break
        self.base, smallest = used, blank_size(coder.sequence)
        room = (BUFFER_SECONDS - self._fullness) * self._byte_rate - KEY_FRAMING
        room -= MAX_HIDDEN * smallest * (outlooks[0].role.kind == HIDDEN)
        return fit(coder.recode, Aim(self.quantiser(drop), 0, max(room, smallest)), data)[0]

    def _account(self, outlook: Outlook, size: int) -> None:
        shown = outlook.role.kind != HIDDEN
        data, seconds = (size + _framing(outlook)) / self._byte_rate, outlook.seconds * shown
        self._fullness = max(self._fullness + data - seconds, 0)
        self._debt, self._elapsed = self._debt + data - seconds, self._elapsed + seconds
        kept = math.exp(-seconds / _HORIZON[1])
        self._past, self._past_seconds = self._past * kept, self._past_seconds * kept + seconds
        if outlook.role.kind != KEY:
            curve = self._forecaster.sizes([outlook])[0]
            self._past += curve * data / np.interp(self.base, QUANTISERS, curve)
        self._forecaster.keep(outlook, self.base)

    def _solve(self, outlooks: list[Outlook], ending: bool) -> tuple[float, float]:
        """The base for the pictures ahead, and the first one's share of their bytes."""
        shown, keys = np.array([(o.role.kind != HIDDEN, o.role.kind == KEY) for o in outlooks]).T
        framing = [[_framing(outlook)] for outlook in outlooks]
        sizes = (self._forecaster.sizes(outlooks) + framing) / self._byte_rate
        spans = shown * [outlook.seconds for outlook in outlooks]
        balance = np.cumsum(sizes - spans[:, None], axis=0)
        least, forgone = self._buffer_limits(balance, spans, ending)
        debt, seconds = self._debt + balance[-1] - forgone, self._elapsed + spans.sum()
        if ending:
            base = self._closing_base(debt, seconds)
        else:
            key = sizes[keys][-1] if keys.any() else self._forecaster.key / self._byte_rate
            pace = (self._past + sizes[~keys].sum(axis=0)) / (self._past_seconds + spans.sum())
            base = self._steady_base(debt, pace + key / self._key_seconds, seconds)
        base = max(base, least)
        return base, float(np.interp(base, QUANTISERS, sizes[0] / sizes.sum(axis=0)))

    def _buffer_limits(
        self, balance: NDArray[np.float64], spans: NDArray[np.float64], ending: bool
    ) -> tuple[float, Curve]:
        """The lowest base that the buffer allows now, and what it will cut from later bursts.

        A burst that comes after the buffer has run empty is no reason to save before it.
        """
        level = self._fullness + balance
        idle = np.maximum.accumulate(np.maximum(-level, 0))
        excess = level + idle + spans[:, None] - _HIGH
        if ending and self._extent.followed:
            last = level[-1] + idle[-1]
            excess[-1] = np.maximum(excess[-1], last - max(_SEAM, last[-1] + _SEAM / 10))
        # What each picture asks of the present: to fit, or else an empty buffer before it.
        pressure = excess.copy()
        pressure[1:] = np.minimum(excess[1:], np.minimum.accumulate(level)[:-1])
        return _where(pressure.max(axis=0), 0), np.maximum(excess.max(axis=0), 0)

    def _closing_base(self, debt: Curve, seconds: float) -> float:
        """Settles the debt, but ruins no picture for the last few bytes."""
        miss, inertia = debt / seconds, _INERTIA * (QUANTISERS - self.base) * self._prepared
        base = min(max(_where(miss - inertia, 0), _where(miss, _SLACK)), _where(miss, -_SLACK))
        return min(base, max(self.base, _where(miss, miss[-1] + _SLACK / 4)))

    def _steady_base(self, debt: Curve, pace: Curve, seconds: float) -> float:
        """`debt` is that after the frames ahead, and `pace` the data of a second after those."""
        horizon = min(max(seconds, _HORIZON[0]), _HORIZON[1])
        if (left := (self._extent.seconds or 0) - seconds) > -_LATE:
            horizon = min(max(left, 0), _HORIZON[1])
        base, slack = _where(debt + horizon * (pace - 1), 0), _SLACK * seconds
        return min(max(base, _where(debt, _DEBT + slack)), _where(debt, -_CREDIT - slack))
