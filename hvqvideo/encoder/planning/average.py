"""Rate control with look-ahead: a fixed qp, or an average bitrate in a two-second buffer.

Both choose a base: the quantiser of pictures that nothing is predicted from.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...codec.header import KEY, MAX_HIDDEN, REPEAT
from ...codec.levels import step_of
from ...settings import DEFAULT_QP, Settings
from ..coder import PictureCoder
from ..effort import Strategy
from .forecast import QUANTISERS, Curve, Forecaster, Outlook, is_shown
from .lookahead import Plan
from .rate import QP_ZERO, Aim, bounded, check_bitrate, first_guess, fit

BUFFER_SECONDS = 2.0
FRAMING = 7  # bytes that a file spends on a frame, about


class Steady:
    """A fixed qp, and the interface of `Average`."""

    def __init__(self, settings: Settings, strategy: Strategy) -> None:
        qp = DEFAULT_QP if settings.qp is None else settings.qp
        self.base = QP_ZERO + 4 * qp + strategy.shift + strategy.leaf_shift

    def step(self) -> float:
        return step_of(self.base)

    def quantiser(self, drop: int) -> int:
        return bounded(self.base + drop)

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


class Average(Steady):
    """Keeps the base as steady as the buffer and the total allow.

    Amounts of data are measured in the seconds that they take to send.
    """

    # The buffer starts and ends at most this full, so that streams can be joined.
    _SEAM = 0.4
    _HIGH = 0.9 * BUFFER_SECONDS  # planned for, since forecasts miss
    _HORIZON = (
        3.0,
        20.0,
    )  # seconds that the stream is expected to go on: as long again, within these
    # Debt and credit that the last frames ahead can settle, should the stream end; and as a share.
    _DEBT, _CREDIT, _SLACK = 0.8, 0.6, 0.02
    _RETHINK, _RECODES = (
        3,
        3,
    )  # quantisers that make it worth coding a large picture again; how often
    _LARGE = 0.12  # of all that lies ahead
    _FIRST_SECONDS = 0.35  # for a first guess at the base

    def __init__(self, settings: Settings, pixels: int, smallest: int) -> None:
        assert settings.bitrate
        check_bitrate(settings, smallest)
        self._byte_rate, self._smallest = settings.bitrate / 8, smallest
        self.base = min(
            max(first_guess(self._FIRST_SECONDS * settings.bitrate / pixels) + 20, 0), 255
        )
        self._key_seconds = settings.keyframe_interval / float(settings.fps)
        self._forecaster = Forecaster()
        self._fullness, self._debt, self._elapsed = self._SEAM, 0.0, 0.0
        # What predicted pictures have lately taken, over how long; and the last key frame.
        self._past, self._past_seconds = np.zeros_like(QUANTISERS), 0.0
        self._key = np.zeros_like(QUANTISERS)

    def _code_shot(self, coder: PictureCoder, plan: Plan, index: int) -> bytes:
        outlooks, role = plan.outlooks[index:], plan.shots[index].role
        if role.kind == REPEAT:
            data = coder.code(0)
        else:
            coder.save_odds()
            data = self._code_picture(coder, plan.drops[index], outlooks, plan.ending)
        self._account(outlooks[0], len(data) + FRAMING * is_shown(role))
        if is_shown(role):
            self._drain(outlooks[0].seconds)
        return data

    def _code_picture(
        self, coder: PictureCoder, drop: int, outlooks: list[Outlook], ending: bool
    ) -> bytes:
        self.base, share = self._solve(outlooks, ending)
        for tries_left in range(self._RECODES, -1, -1):
            data = coder.recode(self.quantiser(drop))
            self._forecaster.learn(outlooks[0], self.base, len(data))
            if share < self._LARGE or not tries_left:
                break
            better, _ = self._solve(outlooks, ending)
            if abs(better - self.base) < self._RETHINK:
                break
            self.base = better
        room = (BUFFER_SECONDS - self._fullness) * self._byte_rate - FRAMING
        room -= MAX_HIDDEN * self._smallest * (not is_shown(outlooks[0].role))
        return fit(coder.recode, Aim(self.quantiser(drop), 0, max(room, self._smallest)), data)[0]

    def _drain(self, seconds: float) -> None:
        self._fullness = max(self._fullness - seconds, 0)
        self._debt, self._elapsed = self._debt - seconds, self._elapsed + seconds
        kept = math.exp(-seconds / self._HORIZON[1])
        self._past, self._past_seconds = self._past * kept, self._past_seconds * kept + seconds

    def _account(self, outlook: Outlook, size: int) -> None:
        seconds, curve = size / self._byte_rate, self._forecaster.sizes([outlook])[0]
        self._fullness, self._debt = self._fullness + seconds, self._debt + seconds
        curve *= seconds / np.interp(self.base, QUANTISERS, curve)
        if outlook.role.kind == KEY:
            self._key = curve
        else:
            self._past += curve

    def _solve(self, outlooks: list[Outlook], ending: bool) -> tuple[float, float]:
        """The base for the pictures ahead, and the first one's share of their bytes."""
        shown, keys = np.array([(is_shown(o.role), o.role.kind == KEY) for o in outlooks]).T
        sizes = (self._forecaster.sizes(outlooks) + FRAMING * shown[:, None]) / self._byte_rate
        spans = shown * [outlook.seconds for outlook in outlooks]
        times = np.cumsum(spans)
        balance = np.cumsum(sizes, axis=0) - (times - spans)[:, None]
        # The buffer is as full as the balance has risen since it was last empty.
        fullness = balance - np.minimum.accumulate(np.minimum(balance - sizes, -self._fullness))
        debt, lowest = (
            self._debt + balance[-1] - spans[-1],
            _where(fullness.max(axis=0), self._HIGH),
        )
        if ending:
            base = _where(debt, 0)
            lowest = max(
                lowest,
                min(
                    _where(fullness[-1], self._SEAM),
                    _where(debt, -self._SLACK * (self._elapsed + times[-1])),
                ),
            )
        else:
            key = sizes[keys][-1] if keys.any() else self._key
            pace = (self._past + sizes[~keys].sum(axis=0)) / max(
                self._past_seconds + times[-1], 1e-9
            )
            base = self._steady_base(
                debt, pace + key / self._key_seconds, self._elapsed + times[-1]
            )
        base = max(base, lowest)
        return base, float(np.interp(base, QUANTISERS, sizes[0] / sizes.sum(axis=0)))

    def _steady_base(self, debt: Curve, pace: Curve, seconds: float) -> float:
        """`debt` is that after the frames ahead, and `pace` the data of a second after those."""
        horizon, slack = (
            min(max(seconds, self._HORIZON[0]), self._HORIZON[1]),
            self._SLACK * seconds,
        )
        base = _where(debt + horizon * (pace - 1), 0)
        return min(max(base, _where(debt, self._DEBT + slack)), _where(debt, -self._CREDIT - slack))
