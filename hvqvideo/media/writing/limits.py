"""The clock of an exported file. MP4 counts the ticks from one frame to the next in 31 bits."""

from fractions import Fraction

from ...errors import HvqError

FINEST_TIMESCALE = 65535  # the most that MPEG-4 takes
COARSEST_TIMESCALE = 1000
LONGEST_MP4_STEP = 2**31 - 2**20
DAY = 86_400
UNKNOWN_DURATION = 7 * DAY  # allowed for in a pipe


def timescale(fps: Fraction, duration: float | None = 0) -> int:
    """Ticks in a second: whole ones for frames at the nominal rate, and fine ones for all others.

    But few enough that a step as long as `duration` fits an MP4.
    """
    most = LONGEST_MP4_STEP / max(UNKNOWN_DURATION if duration is None else duration, 1)
    most = max(most, COARSEST_TIMESCALE)
    if fps.numerator > most and duration is not None:
        return int(most)
    return fps.numerator * max(1, int(min(most, FINEST_TIMESCALE)) // fps.numerator)


def check_mp4_gap(seconds: float, track: str, scale: int = COARSEST_TIMESCALE) -> None:
    if seconds * scale > LONGEST_MP4_STEP:
        raise HvqError(
            f"the {track} has a gap of {seconds / DAY:.1f} days, and this MP4 or QuickTime file "
            f"can hold {LONGEST_MP4_STEP / scale / DAY:.1f}; write .mkv, or choose a span"
        )
