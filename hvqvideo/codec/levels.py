"""Steps that vary: each region of 32x32 has a level, which shifts the picture's quantiser."""

from ..jit import inline
from ..simd import I32, Pointer, clamp, table
from ..vq import contexts
from .entropy import Way, code_symbol
from .header import MAX_QUANTISER
from .state import STEP_LEVELS, TREE_LOG, USUAL_LEVEL, Block, Picture, Slice

QUANTISERS_PER_OCTAVE = 24
QUANTISERS_PER_LEVEL = 6
_UNIT_QUANTISER = 40  # whose step is 1
_CHROMA_KNEE = 120  # beyond this, chroma's step grows more slowly, or it would soon code nothing


def step_of(quantiser: float) -> float:
    return 2 ** ((quantiser - _UNIT_QUANTISER) / QUANTISERS_PER_OCTAVE)


_STEPS = table([round(64 * step_of(quantiser)) for quantiser in range(MAX_QUANTISER + 1)], I32)


@inline
def set_steps(picture: Picture) -> None:
    for level in range(STEP_LEVELS):
        luma = picture.header.quantiser + QUANTISERS_PER_LEVEL * (level - USUAL_LEVEL)
        chroma = luma + picture.chroma_offset - (max(luma - _CHROMA_KNEE, 0) >> 2)
        picture.planes[0].steps[level] = _STEPS[clamp(luma, 0, MAX_QUANTISER)]
        step = _STEPS[clamp(chroma, 0, MAX_QUANTISER)]
        picture.planes[1].steps[level] = picture.planes[2].steps[level] = step


@inline
def region_of(picture: Picture, x: int, y: int) -> int:
    return (y >> TREE_LOG) * picture.columns + (x >> TREE_LOG)


@inline
def _fill_unit(levels: Pointer, columns: int, level: int) -> None:
    levels[0] = levels[1] = levels[columns] = levels[columns + 1] = level


@inline
def begin_unit(part: Slice, x: int, y: int) -> None:
    """For the loop filter, a region with no residual has the level that its unit began with."""
    picture = part.picture
    _fill_unit(picture.levels + region_of(picture, x, y), picture.columns, part.level)


@inline
def code_level(part: Slice, way: Way, block: Block) -> None:
    """A region's first block with a residual brings its level. A whole unit has but one."""
    picture = part.picture
    region = region_of(picture, block.x, block.y)
    if region != part.region:
        part.region = region
        part.level = code_symbol(part.coder, way, contexts.LEVEL + part.level, block.level)
        picture.levels[region] = part.level
        if block.log > TREE_LOG:
            _fill_unit(picture.levels + region, picture.columns, part.level)
