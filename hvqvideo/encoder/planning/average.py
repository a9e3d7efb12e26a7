"""Rate control with look-ahead."""

from ...codec.levels import step_of
from ...settings import DEFAULT_QP, Settings
from ..effort import Strategy
from .rate import QP_ZERO, bounded


class Steady:
    def __init__(self, settings: Settings, strategy: Strategy) -> None:
        qp = DEFAULT_QP if settings.qp is None else settings.qp
        self.base = QP_ZERO + 4 * qp + strategy.shift + strategy.leaf_shift

    def step(self) -> float:
        return step_of(self.base)

    def quantiser(self, drop: int) -> int:
        return bounded(self.base + drop)
