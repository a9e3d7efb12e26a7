"""A block's prediction, from its neighbours or from one or two references."""

from ..jit import inline, kernel
from ..simd import Pointer
from .blocks import INTRA
from .header import UNIT
from .inter import locate, predict_inter
from .intra import gather_edges, predict_intra
from .motions import side_of
from .pixels import average_blocks
from .state import BOTH, FIRST, SECOND, Block, Plane, Slice


@inline
def _place(block: Block, plane: Plane) -> tuple[int, int, int]:
    return block.x >> plane.chroma, block.y >> plane.chroma, block.log - plane.chroma


@inline
def _one_side(
    part: Slice, block: Block, index: int, side: int, room: Pointer, stride: int
) -> tuple[Pointer, int]:
    """One reference's prediction and its stride: in `room`, or for whole pixels where it lies."""
    plane, motion = part.picture.references[3 * side + index], side_of(block.motion, side)
    x, y, log = _place(block, plane)
    source, eighths = locate(plane, x, y, log, motion)
    if eighths == 0:
        return source, plane.stride
    predict_inter(room, stride, plane, x, y, log, motion, part.scratch)
    return room, stride


@kernel
def predict(part: Slice, block: Block, first_plane: int) -> None:
    """Writes the block's prediction into the picture."""
    for index in range(first_plane, 3):
        plane = part.picture.planes[index]
        x, y, log = _place(block, plane)
        target, stride = plane.pixels + (y * plane.stride + x), plane.stride
        if block.mode == INTRA:
            gather_edges(part, plane, x, y, log)
            predict_intra(target, stride, part, log, block.direction)
        elif block.use == BOTH:
            a, a_pitch = _one_side(part, block, index, FIRST, target, stride)
            b, b_pitch = _one_side(part, block, index, SECOND, part.second_prediction, UNIT)
            average_blocks(target, stride, a, a_pitch, b, b_pitch, log)
        else:
            reference = part.picture.references[3 * block.use + index]
            motion = side_of(block.motion, block.use)
            predict_inter(target, stride, reference, x, y, log, motion, part.scratch)
