"""Whether what a viewer last got is still live, and if not, why and since when."""

import time
import warnings

from ..errors import HvqWarning
from .protocol import LIVE, LOST, STALLED

DISCONNECTED = "disconnected"
TROUBLES = {
    STALLED: "no new picture",
    LOST: "the camera is lost",
    DISCONNECTED: "the server is lost",
}


class Health:
    """Warns as each trouble begins."""

    def __init__(self, name: str) -> None:
        self.state = LIVE
        self._name = name
        self._pictured: float | None = None

    @property
    def age(self) -> float:
        """Seconds since the newest picture was new; 0 before the first."""
        return 0.0 if self._pictured is None else time.perf_counter() - self._pictured

    def note_frame(self) -> None:
        if self.state == LIVE:  # or else it is an old picture, coded again for a newcomer
            self._pictured = time.perf_counter()

    def report(self, state: str, age: float | None = None) -> None:
        if age is not None and state != LIVE:
            self._pictured = time.perf_counter() - age
        changed, self.state = state != self.state, state
        if changed and state == DISCONNECTED:
            warnings.warn(f"lost {self._name}; reconnecting", HvqWarning, stacklevel=1)
        elif changed and state != LIVE:
            warnings.warn(f"{self._name}: {TROUBLES[state]}; waiting", HvqWarning, stacklevel=1)
