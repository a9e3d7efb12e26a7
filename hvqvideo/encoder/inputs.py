"""What both encoders are given, checked: frames, their times, and rates."""

from fractions import Fraction
from typing import Any

from ..errors import HvqError
from ..frame import Frame
from ..planes import Pixels, Planes, check_planes


class Clock:
    def __init__(self, fps: float | Fraction) -> None:
        self._usual = 1 / float(fps)
        self._time: float | None = None

    def interval(self, time: float | None) -> float:
        """Since the frame before."""
        before, self._time = self._time, time
        return self._usual if time is None or before is None or time <= before else time - before


def check_rate(
    qp: int | None = None, bitrate: float | None = None, bpp: float | None = None
) -> dict[str, Any]:
    if qp is None and bitrate is None and bpp is None:
        raise HvqError("give one of qp, bitrate and bpp")
    return {"qp": qp, "bitrate": bitrate, "bpp": bpp}


def checked_planes(frame: Frame, width: int, height: int) -> Planes:
    """With contiguous rows."""
    if not isinstance(frame, Frame):
        raise HvqError(f"expected a Frame, as from Frame.from_bgr, not {type(frame).__name__}")
    (y, u, v), halved = frame._planes, ((height + 1) // 2, (width + 1) // 2)
    if (y.shape, u.shape, v.shape) != ((height, width), halved, halved):
        check_planes(frame._planes)
        raise HvqError(
            f"the frame is {frame.width}x{frame.height}, "
            f"but the encoder was made for {width}x{height}"
        )
    return _by_rows(y), _by_rows(u), _by_rows(v)


def _by_rows(plane: Pixels) -> Pixels:
    down, across = plane.strides
    return plane if across == 1 and down >= 0 else plane.copy()
