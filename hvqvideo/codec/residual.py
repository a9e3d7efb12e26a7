"""Residual trees: their syntax, and the traces that they leave for contexts and the loop filter."""

from ..jit import inline, kernel
from ..simd import U8, X4, Tile, splat, store
from . import contexts
from .blocks import INTRA, cell_of, has_residual
from .entropy import Way, code_symbol
from .leaves import BRANCH, EMPTY, add_leaf, code_leaf, leaf_symbol
from .state import CELL_LOG, LEAF_LOG, TREE_LOG, UNIT_LOG, Block, Slice

GRAINS = 7  # how finely a place was coded: 0 for not at all, up to 6
_UNIT_COLUMNS = 128  # where chroma starts in `upper_grain`
_EVERY_NIBBLE = 0x1111_1111_1111_1111
_X2 = Tile(2)


@inline
def _upper_word(plane: int, x: int) -> int:
    """U and V share theirs, so that V learns how U was coded at the same place."""
    return (plane > 0) * _UNIT_COLUMNS + (x >> UNIT_LOG)


@inline
def grain_near(part: Slice, plane: int, x: int, y: int) -> int:
    upper, left = part.upper_grain[_upper_word(plane, x)], part.left_grain[plane]
    return (upper >> (x & 63) & 15) + (left >> (y & 63) & 15) + 1 >> 1


@inline
def _leave_grain(part: Slice, plane: int, x: int, y: int, log: int, grain: int) -> None:
    """A nibble stands for four pixels, so a place in pixels is also a place in bits."""
    side, nibbles, word = (2 << (1 << log) - 1) - 1, grain * _EVERY_NIBBLE, _upper_word(plane, x)
    part.upper_grain[word] ^= (part.upper_grain[word] ^ nibbles) & side << (x & 63)
    part.left_grain[plane] ^= (part.left_grain[plane] ^ nibbles) & side << (y & 63)


@inline
def leaf_grain(log: int, count: int) -> int:
    return min(TREE_LOG + 1 - log + (count >> 1), GRAINS - 1)


@inline
def node_context(plane: int, intra: int, log: int, root: bool, grain: int) -> int:
    return contexts.NODE + (((plane * 2 + intra) * 4 + log - LEAF_LOG) * 2 + root) * GRAINS + grain


@inline
def _leave_kind(part: Slice, x: int, y: int, log: int) -> None:
    """Kinds run from 1 to 8: inter and intra by turns, from the largest leaf to the smallest."""
    kind, columns = 2 * (TREE_LOG - log) + 1 + part.intra, part.picture.columns
    cells = part.picture.planes[part.plane].kinds + cell_of(part.picture, x, y)
    if log <= CELL_LOG:
        cells[0] = max(cells[0], kind)
    elif log < TREE_LOG:
        for row in range(2):
            store(cells + row * columns, splat(kind, U8, _X2))
    else:
        for row in range(4):
            store(cells + row * columns, splat(kind, U8, X4))


@inline
def _settle(part: Slice, index: int, symbol: int, x: int, y: int, log: int) -> None:
    grain = max(CELL_LOG + 1 - log, 0)
    if symbol != EMPTY:
        leaf, plane = part.leaves[index], part.picture.planes[part.plane]
        add_leaf(part, leaf, plane.pixels + (y * plane.stride + x), log)
        grain = leaf_grain(log, leaf.count)
    if symbol != EMPTY or part.intra:
        _leave_kind(part, x, y, log)
    _leave_grain(part, part.plane, x, y, log, grain)


@kernel
def _code_node(part: Slice, way: Way, index: int, x: int, y: int, log: int) -> None:
    """A writer codes `part.leaves[index]`; a reader has only one leaf in hand at a time."""
    leaf, grain = part.leaves[index], grain_near(part, part.plane, x, y)
    context = node_context(part.plane, part.intra, log, log == part.root_log, grain)
    symbol = BRANCH if leaf.children else leaf_symbol(leaf.brightness, leaf.count)
    symbol = code_symbol(part.coder, way, context, symbol)
    if symbol == BRANCH and log > LEAF_LOG:
        half = 1 << log - 1
        for quarter in range(4):
            child = leaf.children + quarter if way.writing else 0
            _code_node(
                part, way, child, x + (quarter & 1) * half, y + (quarter >> 1) * half, log - 1
            )
        return
    if symbol != EMPTY:
        code_leaf(part, way, leaf, symbol, log)
    _settle(part, index, symbol, x, y, log)


@inline
def tree_count(block: Block) -> int:
    return 6 if block.log > TREE_LOG else 3


@inline
def tree_place(block: Block, tree: int) -> tuple[int, int, int, int]:
    """Plane, x, y and log of one of a block's trees: luma's one or four, then U's and V's."""
    plane = max(tree + 3 - tree_count(block), 0)
    if plane:
        return plane, block.x >> 1, block.y >> 1, block.log - 1
    x, y = block.x + ((tree & 1) << TREE_LOG), block.y + (tree >> 1 << TREE_LOG)
    return plane, x, y, min(block.log, TREE_LOG)


@kernel
def code_residual(part: Slice, way: Way, block: Block) -> None:
    """Codes a block's trees and adds them to its prediction. A writer's roots come first."""
    if not has_residual(block.mode):
        _leave_grain(part, 0, block.x, block.y, block.log, 0)
        for plane in range(1, 3):
            _leave_grain(part, plane, block.x >> 1, block.y >> 1, block.log - 1, 0)
        return
    part.intra = block.mode == INTRA
    for tree in range(tree_count(block)):
        part.plane, x, y, part.root_log = tree_place(block, tree)
        _code_node(part, way, tree if way.writing else 0, x, y, part.root_log)
