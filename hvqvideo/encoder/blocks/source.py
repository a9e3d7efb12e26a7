"""Fetching a unit of the caller's frame, so that kernels find it whole and at a fixed stride."""

from ...codec.header import UNIT
from ...codec.pixels import copy_block
from ...codec.state import UNIT_LOG
from ...jit import inline, kernel
from ...simd import X8, Pointer, load, store
from .state import Source, Worker


@inline
def source_at(worker: Worker, plane: int, x: int, y: int) -> Pointer:
    """For a place in the plane's own pixels, within the unit in hand."""
    if plane == 0:
        return worker.source + ((y & (UNIT - 1)) * UNIT + (x & (UNIT - 1)))
    half = UNIT // 2
    return worker.source + (
        (UNIT + (y & (half - 1))) * UNIT + (plane - 1) * half + (x & (half - 1))
    )


@kernel
def _fetch_ragged(target: Pointer, source: Source, x: int, y: int, columns: int, rows: int) -> None:
    """Beyond the frame, its last column and row repeat."""
    whole = min(source.width - x, columns) & -8
    for row in range(rows):
        line = source.pixels + min(y + row, source.height - 1) * source.stride
        into = target + row * UNIT
        for column in range(0, whole, 8):
            store(into + column, load(line + (x + column), X8))
        for column in range(whole, columns):
            into[column] = line[min(x + column, source.width - 1)]


@kernel
def fetch_unit(worker: Worker, left: int, top: int) -> None:
    for index in range(3):
        source, plane = worker.shared.sources[index], worker.part.picture.planes[index]
        x, y, size = left >> plane.chroma, top >> plane.chroma, UNIT >> plane.chroma
        target = source_at(worker, index, 0, 0)
        if x + size <= source.width and y + size <= source.height:
            pixels = source.pixels + (y * source.stride + x)
            copy_block(target, UNIT, pixels, source.stride, UNIT_LOG - plane.chroma)
        else:
            # Whole regions, so that their variance does not depend on the unit before.
            columns = min(size, (plane.width - x + 31) & -32)
            rows = min(size, (plane.height - y + 31) & -32)
            _fetch_ragged(target, source, x, y, columns, rows)


@kernel
def stand_in(worker: Worker, left: int, top: int) -> None:
    """Puts the unit's luma into the picture, for intra trials to use before any of it is coded."""
    luma = worker.part.picture.planes[0]
    for y in range(top, min(top + UNIT, luma.height), 16):
        for x in range(left, min(left + UNIT, luma.width), 16):
            target = luma.pixels + (y * luma.stride + x)
            copy_block(target, luma.stride, source_at(worker, 0, x, y), UNIT, 4)
    worker.stood_in = 1
