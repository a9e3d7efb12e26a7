"""Each region's step, and what its errors count for.

Planning lowers the quantiser where later frames inherit. Here it is raised where detail hides
errors from the eye. A step has only a few levels, but the weight of errors follows exactly.
"""

from ...codec.header import UNIT
from ...codec.levels import QUANTISERS_PER_LEVEL, QUANTISERS_PER_OCTAVE
from ...codec.state import STEP_LEVELS, TREE_LOG, USUAL_LEVEL
from ...jit import inline, kernel
from ...simd import (
    F32,
    I16,
    I32,
    X8,
    X16,
    Pointer,
    Vector,
    clamp,
    convert,
    dot_pairs,
    half_sums,
    load,
    splat,
    total,
    view,
)
from .state import WHOLE_UNIT, Worker

_REGION = 1 << TREE_LOG
_FAINT = 29  # a variance that hides nothing, as in SSIM
_USUAL_OCTAVES = 7  # of a region's variance
_STICKINESS = 0.8  # levels: within this of the one before, keeping that saves bits


@inline
def _cell_sums(pixels: Pointer) -> tuple[Vector, Vector]:
    """Of two cells side by side, four lanes each: their pixels, and the squares of those."""
    sums, squares = splat(0, I16, X16), splat(0, I32, X8)
    for y in range(8):
        row = convert(load(pixels + y * UNIT, X16), I16)
        sums, squares = sums + row, squares + dot_pairs(row, row)
    return dot_pairs(sums, 1), squares


@kernel
def _activity(pixels: Pointer) -> float:
    """The mean over a region's cells of their variance's logarithm, from a usual one."""
    octaves = splat(0, I32, X8)
    for y in range(0, _REGION, 16):
        upper, lower = pixels + y * UNIT, pixels + (y + 8) * UNIT
        (a, aa), (b, bb) = _cell_sums(upper), _cell_sums(upper + 16)
        (c, cc), (d, dd) = _cell_sums(lower), _cell_sums(lower + 16)
        sums = half_sums(a, b, c, d)
        variances = (half_sums(aa, bb, cc, dd) >> 6) - ((sums * sums) >> 12)
        octaves += view(convert(variances + _FAINT, F32), I32) >> 13  # nearly
    return total(octaves) / (16 << 10) - (127 + _USUAL_OCTAVES)


@inline
def _settle(worker: Worker, region: int, offset: float, before: int) -> int:
    worker.weights[region] = worker.usual_weight * 2.0 ** (-2 / QUANTISERS_PER_OCTAVE * offset)
    wanted = USUAL_LEVEL + offset / QUANTISERS_PER_LEVEL
    nearest = clamp(int(wanted + 0.5), 0, STEP_LEVELS - 1)
    level = before if abs(wanted - before) < _STICKINESS else nearest
    worker.levels[region] = level
    return level


@kernel
def level_evenly(worker: Worker) -> None:
    for region in range(WHOLE_UNIT + 1):
        worker.weights[region], worker.levels[region] = worker.usual_weight, USUAL_LEVEL


@kernel
def level_unit(worker: Worker, left: int, top: int) -> None:
    """After `fetch_unit`."""
    shared, luma, level = worker.shared, worker.part.picture.planes[0], worker.part.level
    offset = mean = 0.0
    for region in range(WHOLE_UNIT):
        x, y = (region & 1) << TREE_LOG, (region >> 1) << TREE_LOG
        if left + x < luma.width and top + y < luma.height:
            row = shared.offsets + ((top + y) >> TREE_LOG) * shared.offset_stride
            offset = row[(left + x) >> TREE_LOG] if shared.offset_stride else 0
            offset += worker.effort.masking * _activity(worker.source + (y * UNIT + x))
        level, mean = _settle(worker, region, offset, level), mean + offset / WHOLE_UNIT
    _settle(worker, WHOLE_UNIT, mean, worker.part.level)
