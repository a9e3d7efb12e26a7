"""The course of a picture and of its slices, and how threads share them out."""

from ..jit import inline, kernel
from ..simd import (
    U8,
    X16,
    X32,
    atomic_add,
    atomic_load,
    atomic_store,
    give_way,
    load,
    pause,
    splat,
    store,
)
from ..vq import contexts
from .entropy import SYMBOLS, Way, begin, code_symbol
from .header import UNIT
from .loop_filter import STRIP_ROWS, filter_strips
from .pixels import extend
from .state import CELL_LOG, MAX_UNITS, UNIT_LOG, USUAL_LEVEL, Picture, Slice

_LINGER, _PATIENCE = 2000, 30_000  # tries: each comes to about half a millisecond


@kernel
def begin_slice(part: Slice, way: Way, index: int) -> None:
    picture = part.picture
    part.top, part.damaged = picture.seams[index] * UNIT, 0
    part.region, part.level = -1, USUAL_LEVEL
    part.bottom = min(picture.seams[index + 1] * UNIT, picture.planes[0].height)
    for at in range(0, (picture.planes[0].width + UNIT - 1) >> UNIT_LOG):
        part.upper_grain[at] = part.upper_grain[at + MAX_UNITS] = 0
    if picture.key:
        for at in range(0, contexts.CONTEXTS * SYMBOLS, SYMBOLS):
            store(part.coder.odds + at, load(picture.first_odds + at, X16))
    begin(part.coder, way)


@kernel
def begin_row(part: Slice, y: int) -> None:
    """Before a row of units."""
    columns = part.picture.columns
    for index in range(3):
        plane = part.picture.planes[index]
        part.left_grain[index] = 0
        kinds = plane.kinds + (y >> (CELL_LOG + plane.chroma)) * columns
        for at in range(0, (UNIT >> (CELL_LOG + plane.chroma)) * columns, 32):
            store(kinds + at, splat(0, U8, X32))


@kernel
def extend_row(part: Slice, y: int) -> None:
    """After a row of units. Margins repeat the pixels as they were before the loop filter."""
    for index in range(3):
        plane = part.picture.planes[index]
        extend(plane, y >> plane.chroma, min((y + UNIT) >> plane.chroma, plane.height))


@kernel
def filter_row(part: Slice, way: Way, y: int) -> None:
    """Codes the row's two strengths, and filters as far as the pixels below are known.

    The strip on each side of a seam between slices is left for `_filter_seams`.
    """
    planes, row = part.picture.planes, y >> UNIT_LOG
    for index in range(2):
        strengths = planes[index].strengths
        strengths[row] = code_symbol(part.coder, way, contexts.STRENGTH + index, strengths[row])
    planes[2].strengths[row] = planes[1].strengths[row]
    if part.picture.skimming:
        return
    bottom = min(y + UNIT, part.bottom)
    for index in range(3):
        rows = STRIP_ROWS << planes[index].chroma
        first = y // rows + (y > 0 if y == part.top else -1)
        end = bottom // rows - (bottom < planes[0].height)
        filter_strips(part, index, first, end, bottom == part.bottom)


@inline
def _filter_seams(part: Slice) -> None:
    picture = part.picture
    for seam in range(1, picture.slices):
        for index in range(3):
            strip = (picture.seams[seam] * (UNIT // STRIP_ROWS)) >> picture.planes[index].chroma
            filter_strips(part, index, strip - 1, strip + 1, True)


@inline
def open_picture(picture: Picture) -> None:
    """From here on, any thread may claim the slices."""
    atomic_store(picture.finished, 0)
    atomic_store(picture.claimed, 0)


@kernel
def claim_slice(picture: Picture, linger: bool) -> int:
    """A slice that is now this thread's to code, or -1. One that lingers sees the next picture."""
    for _ in range(_LINGER):
        if atomic_load(picture.claimed) < picture.slices:
            index = atomic_add(picture.claimed, 1)
            if index < picture.slices:
                return index
        if not linger:
            break
        give_way()
    return -1


@kernel
def end_slice(part: Slice) -> None:
    """Whoever finishes last completes the picture, and counts that as one more slice."""
    picture = part.picture
    if atomic_add(picture.finished, 1) == picture.slices - 1:
        if not picture.skimming:
            _filter_seams(part)
        atomic_add(picture.finished, 1)


@kernel
def await_picture(picture: Picture) -> bool:
    """Whether the picture is complete, after a short wait at most."""
    for _ in range(_PATIENCE):
        if atomic_load(picture.finished) > picture.slices:
            return True
        pause()
    return False
