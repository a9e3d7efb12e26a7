"""The prediction tree's syntax: modes, motions, and what a block learns from its neighbours."""

from ..jit import inline, kernel
from ..simd import I32, U8, X8, clamp, splat, store
from . import contexts
from .entropy import Way, code_signed, code_symbol
from .inter import across, down, pack, predict_inter
from .intra import gather_edges, has_upper_right, predict_intra
from .state import CANDIDATES, CELL_LOG, TREE_LOG, UNIT_LOG, Block, Picture, Slice

# Modes. SKIP and MERGE have a candidate's number added; MERGE and MOVE_CODED bring a residual.
SKIP, MERGE, MOVE, MOVE_CODED, INTRA, SPLIT = 0, 4, 8, 9, 10, 11

# A cell's byte in `Picture.modes`: log - 3, two flags, and the direction in the upper half.
SIZE_BITS, CODED_FLAG, INTRA_FLAG = 3, 4, 8


@inline
def has_residual(mode: int) -> bool:
    return (mode >= MERGE) & (mode != MOVE)


@inline
def must_split(picture: Picture, x: int, y: int, log: int) -> bool:
    """A square that crosses the picture's edge has no mode, nor has a unit of a key frame."""
    luma, size = picture.planes[0], 1 << log
    return (x + size > luma.width) | (y + size > luma.height) | (log + picture.key > UNIT_LOG)


@inline
def is_outside(picture: Picture, x: int, y: int) -> bool:
    return (x >= picture.planes[0].width) | (y >= picture.planes[0].height)


@inline
def cell_of(picture: Picture, x: int, y: int) -> int:
    return (y >> CELL_LOG) * picture.columns + (x >> CELL_LOG)


@inline
def _neighbours(part: Slice, block: Block) -> tuple[int, int]:
    """The left and upper cells. Each stands in for the other, and column -1 for both."""
    cell, columns = cell_of(part.picture, block.x, block.y), part.picture.columns
    upper = cell - columns if block.y > part.top else cell - 1
    return cell - 1 if block.x > 0 else upper, upper


@kernel
def find_contexts(part: Slice, block: Block) -> None:
    left_cell, upper_cell = _neighbours(part, block)
    left, upper = part.picture.modes[left_cell], part.picture.modes[upper_cell]
    size = block.log - CELL_LOG
    shape = 3 * size + ((left & SIZE_BITS) < size) + ((upper & SIZE_BITS) < size)
    coded = ((left & CODED_FLAG) + (upper & CODED_FLAG)) // CODED_FLAG
    key = part.picture.key
    block.context = contexts.KEY_MODE + shape if key else contexts.MODE + 3 * shape + coded
    block.direction_context = contexts.DIRECTION + (left & 0xF0) + (upper >> 4)


@inline
def _median(a: int, b: int, c: int) -> int:
    return clamp(c, min(a, b), max(a, b))


@inline
def _offer(block: Block, count: int, motion: int) -> int:
    """Adds a candidate that is new, if there is room. The unused ones repeat the first."""
    found = block.candidates
    new = (motion != found[0]) & (motion != found[1]) & (motion != found[2]) & (count < CANDIDATES)
    found[count] = motion if new else found[0]
    return count + new


@kernel
def find_candidates(part: Slice, block: Block, wanted: int) -> None:
    """Lists the neighbours' motions, at least as far as number `wanted`."""
    picture, size = part.picture, 1 << block.log
    left_cell, upper_cell = _neighbours(part, block)
    a, b = picture.motions[left_cell], picture.motions[upper_cell]
    c = old = picture.old_motions[cell_of(picture, block.x + (size >> 1), block.y + (size >> 1))]
    if (block.y > part.top) & has_upper_right(picture.planes[0], block.x, block.y, size):
        c = picture.motions[upper_cell + (size >> CELL_LOG)]
    middle = pack(_median(across(a), across(b), across(c)), _median(down(a), down(b), down(c)))
    store(block.candidates, splat(middle, I32, X8))
    if wanted:
        count = _offer(block, _offer(block, _offer(block, 1, a), b), old)
        _offer(block, _offer(block, count, c), 0)


@inline
def motion_context(across_change: int) -> int:
    """The context for the change downwards."""
    return contexts.MOTION + 1 + (across_change != 0) + (abs(across_change) > 3)


@kernel
def code_mode(part: Slice, way: Way, block: Block) -> None:
    """Codes the mode and what it brings. A writer has found the contexts and candidates."""
    coder = part.coder
    if part.picture.key:
        mode = INTRA + code_symbol(coder, way, block.context, block.mode - INTRA)
    else:
        mode = code_symbol(coder, way, block.context, block.mode)
    if mode > SPLIT - (block.log == CELL_LOG) or (mode == INTRA and block.log > TREE_LOG):
        part.damaged, mode = 1, INTRA if part.picture.key else SKIP
    block.mode = mode
    if mode == SPLIT:
        return
    candidate = mode & (CANDIDATES - 1) if mode < MOVE else 0
    if not way.writing:
        find_candidates(part, block, candidate)
    start = block.candidates[candidate]
    if mode == INTRA:
        block.direction = code_symbol(coder, way, block.direction_context, block.direction)
    elif mode >= MOVE:
        dx = code_signed(coder, way, contexts.MOTION, across(block.motion) - across(start))
        dy = code_signed(coder, way, motion_context(dx), down(block.motion) - down(start))
        start = pack(across(start) + dx, down(start) + dy)
    block.motion = start


@kernel
def record(picture: Picture, block: Block) -> None:
    """Leaves the block in its cells, in rows 8 cells wide: those to its right come later."""
    cell, columns = cell_of(picture, block.x, block.y), picture.columns
    intra = INTRA_FLAG | (block.direction << 4) if block.mode == INTRA else 0
    mode = splat((block.log - CELL_LOG) | (has_residual(block.mode) * CODED_FLAG) | intra, U8, X8)
    motion = splat(0 if picture.key else block.motion, I32, X8)
    motions, modes = picture.motions + cell, picture.modes + cell
    for row in range(1 << (block.log - CELL_LOG)):
        store(motions + row * columns, motion)
        store(modes + row * columns, mode)


@kernel
def predict(part: Slice, block: Block, first_plane: int) -> None:
    """Writes the block's prediction into the picture."""
    for index in range(first_plane, 3):
        plane = part.picture.planes[index]
        x, y, log = block.x >> plane.chroma, block.y >> plane.chroma, block.log - plane.chroma
        target = plane.pixels + (y * plane.stride + x)
        if block.mode == INTRA:
            gather_edges(part, plane, x, y, log)
            predict_intra(target, plane.stride, part, log, block.direction)
        else:
            predict_inter(target, plane.stride, plane, x, y, log, block.motion, part.scratch)
