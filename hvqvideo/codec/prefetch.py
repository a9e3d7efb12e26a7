"""Asking for pixels a unit ahead of their use.

A unit lies on more rows than a processor's own prefetcher can follow, so in a large picture every
row of every unit would wait for memory.
"""

from ..jit import inline, kernel
from ..simd import prefetch
from .header import UNIT
from .state import UNIT_LOG, Picture

_CACHED_AREA = 1 << 18  # pixels; smaller pictures stay in the cache
_LINE = 64


@kernel
def _prefetch_rows(picture: Picture, index: int, x: int, y: int, rows: int) -> None:
    """Motion and taps have reached into a reference's next line, so it is a line further on."""
    plane = picture.planes[index]
    first = picture.references[index]
    second = picture.references[3 + index]
    stride = plane.stride
    at = (y >> plane.chroma) * stride + (x >> plane.chroma) + _LINE
    for _ in range(rows >> (2 + plane.chroma)):
        for _ in range(4):
            prefetch(first.pixels + (at + _LINE))
            if picture.paired:
                prefetch(second.pixels + (at + _LINE))
            prefetch(plane.pixels + at)
            at += stride


@inline
def prefetch_beside(picture: Picture, x: int, y: int, log: int) -> None:
    """For a block on the left side of its unit, the same rows of the next unit.

    A cache line of chroma spans two units, so U and V take turns.
    """
    luma = picture.planes[0]
    if x & (UNIT - 1) == 0 and luma.width * luma.height > _CACHED_AREA:
        _prefetch_rows(picture, 0, x, y, 1 << log)
        _prefetch_rows(picture, 1 + ((x >> UNIT_LOG) & 1), x, y, 1 << log)
