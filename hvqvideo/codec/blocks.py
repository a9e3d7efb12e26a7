"""The prediction tree's syntax: modes, motions, and what a block learns from its neighbours."""

from ..jit import inline, kernel
from ..simd import I32, I64, U8, X4, X8, clamp, splat, store
from ..vq import contexts
from .entropy import Coder, Way, code_signed, code_symbol
from .intra import has_upper_right
from .motions import across, completed, down, expected_second, pack, pair, scaled, side_of
from .state import BOTH, CANDIDATES, CELL_LOG, FIRST, TREE_LOG, UNIT_LOG, Block, Picture, Slice

# Modes. SKIP and MERGE have a candidate's number added; MERGE and MOVE_CODED bring a residual.
SKIP, MERGE, MOVE, MOVE_CODED, INTRA, SPLIT = 0, 4, 8, 9, 10, 11

# A cell's byte in `Picture.modes`: log - 3, two flags, and above them the direction or the use.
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


@inline
def _use_in(cell: int) -> int:
    return BOTH + 1 if cell & INTRA_FLAG else cell >> 4


@kernel
def find_contexts(part: Slice, block: Block) -> None:
    picture = part.picture
    left_cell, upper_cell = _neighbours(part, block)
    left, upper = picture.modes[left_cell], picture.modes[upper_cell]
    size = block.log - CELL_LOG
    shape = 3 * size + ((left & SIZE_BITS) < size) + ((upper & SIZE_BITS) < size)
    coded = ((left & CODED_FLAG) + (upper & CODED_FLAG)) // CODED_FLAG
    predicted = contexts.MODE + picture.tier_rows + 3 * shape + coded
    block.context = contexts.KEY_MODE + shape if picture.key else predicted
    block.direction_context = contexts.DIRECTION + (left & 0xF0) + (upper >> 4)
    if picture.paired:
        block.use_context = contexts.USE + picture.tier_rows + 4 * _use_in(left) + _use_in(upper)


@inline
def _middle(a: int, b: int, c: int) -> int:
    return clamp(c, min(a, b), max(a, b))


@inline
def _median(a: int, b: int, c: int) -> int:
    return pack(_middle(across(a), across(b), across(c)), _middle(down(a), down(b), down(c)))


@inline
def _motions_in(picture: Picture, cell: int) -> int:
    return pair(picture.motions[cell], picture.second_motions[cell] if picture.paired else 0)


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
    a, b = _motions_in(picture, left_cell), _motions_in(picture, upper_cell)
    old = picture.old_motions[cell_of(picture, block.x + (size >> 1), block.y + (size >> 1))]
    c = old = completed(picture, FIRST, scaled(old, picture.old_ratio))
    if (block.y > part.top) & has_upper_right(picture.planes[0], block.x, block.y, size):
        c = _motions_in(picture, upper_cell + (size >> CELL_LOG))
    second = _median(a >> 32, b >> 32, c >> 32) if picture.paired else 0
    store(block.candidates, splat(pair(_median(a, b, c), second), I64, X4))
    if wanted:
        count = _offer(block, _offer(block, _offer(block, 1, a), b), old)
        _offer(block, _offer(block, count, c), 0)


@inline
def down_context(context: int, across_change: int) -> int:
    return context + 1 + (across_change != 0) + (abs(across_change) > 3)


@inline
def use_context(block: Block, mode: int) -> int:
    return block.use_context + 16 * (mode >= MOVE)


@kernel
def _code_change(coder: Coder, way: Way, context: int, start: int, motion: int) -> int:
    dx = code_signed(coder, way, context, across(motion) - across(start))
    dy = code_signed(coder, way, down_context(context, dx), down(motion) - down(start))
    return pack(across(start) + dx, down(start) + dy)


@inline
def _code_motion(part: Slice, way: Way, block: Block, start: int) -> int:
    picture, side = part.picture, block.use & 1
    context, wanted = contexts.MOTION + picture.tier_rows, side_of(block.motion, side)
    motion = _code_change(part.coder, way, context, side_of(start, side), wanted)
    if block.use != BOTH:
        return completed(picture, side, motion)
    context, second = contexts.SECOND_MOTION + picture.tier_rows, side_of(block.motion, 1)
    second = _code_change(part.coder, way, context, expected_second(picture, start, motion), second)
    return pair(motion, second)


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
    motion, use = block.candidates[candidate], FIRST
    if mode == INTRA:
        block.direction = code_symbol(coder, way, block.direction_context, block.direction)
    elif part.picture.paired:
        use = code_symbol(coder, way, use_context(block, mode), block.use)
        part.damaged |= use > BOTH
    block.use = min(use, BOTH)
    block.motion = _code_motion(part, way, block, motion) if MOVE <= mode < INTRA else motion


@kernel
def record(picture: Picture, block: Block) -> None:
    """Leaves the block in its cells, in rows 8 cells wide: those to its right come later."""
    cell, columns = cell_of(picture, block.x, block.y), picture.columns
    how = INTRA_FLAG | (block.direction << 4) if block.mode == INTRA else block.use << 4
    mode = splat((block.log - CELL_LOG) | (has_residual(block.mode) * CODED_FLAG) | how, U8, X8)
    motion, rows = splat(0 if picture.key else block.motion, I32, X8), 1 << (block.log - CELL_LOG)
    motions, modes = picture.motions + cell, picture.modes + cell
    for row in range(rows):
        store(motions + row * columns, motion)
        store(modes + row * columns, mode)
    if picture.paired:
        for row in range(rows):
            store(
                picture.second_motions + (cell + row * columns), splat(block.motion >> 32, I32, X8)
            )
