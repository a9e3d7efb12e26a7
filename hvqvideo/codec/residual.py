"""Residual trees: their syntax, and the traces that they leave for contexts and the loop filter."""

from ..jit import inline, kernel
from ..simd import U8, X4, Pointer, Tile, splat, store, table, trailing_zeros
from ..vq import contexts
from .blocks import INTRA, cell_of, has_residual
from .entropy import Way, code_forking
from .leaves import BRANCH, EMPTY, add_leaf, code_leaf, leaf_symbol, stage_count
from .levels import code_level
from .state import CELL_LOG, LEAF_LOG, MAX_UNITS, TREE_LOG, UNIT_LOG, Block, Leaf, Slice

GRAINS = 7  # how finely a place was coded: 0 for not at all, up to 6
_EVERY_NIBBLE = 0x1111_1111_1111_1111
_X2 = Tile(2)
# Where each 4x4 square of a tree lies, in the order of the walk.
_PLACES = [4 * ((n & 1) | ((n >> 1) & 2) | ((n >> 2) & 4)) for n in range(64)]
_ACROSS, _DOWN = table(_PLACES, U8), table([_PLACES[n >> 1] for n in range(64)], U8)


@inline
def _upper_word(plane: int, x: int) -> int:
    """U and V share theirs, so that V learns how U was coded at the same place."""
    return (plane > 0) * MAX_UNITS + (x >> UNIT_LOG)


@inline
def _grain(upper: int, beside: int, x: int, y: int) -> int:
    """A nibble stands for four pixels, so a place in pixels is also a place in bits."""
    return (((upper >> (x & 63)) & 15) + ((beside >> (y & 63)) & 15) + 1) >> 1


@inline
def grain_near(part: Slice, plane: int, x: int, y: int) -> int:
    return _grain(part.upper_grain[_upper_word(plane, x)], part.left_grain[plane], x, y)


@inline
def _with_grain(word: int, place: int, log: int, grain: int) -> int:
    side = (2 << ((1 << log) - 1)) - 1
    return word ^ ((word ^ (grain * _EVERY_NIBBLE)) & (side << (place & 63)))


@inline
def _clear_grain(part: Slice, plane: int, x: int, y: int, log: int) -> None:
    word = _upper_word(plane, x)
    part.upper_grain[word] = _with_grain(part.upper_grain[word], x, log, 0)
    part.left_grain[plane] = _with_grain(part.left_grain[plane], y, log, 0)


@inline
def leaf_grain(log: int, count: int) -> int:
    return min(TREE_LOG + 1 - log + (count >> 1), GRAINS - 1)


@inline
def node_contexts(part: Slice) -> int:
    """The first of the contexts for the nodes of the tree in hand."""
    return contexts.NODE + part.picture.tier_rows + (part.plane * 2 + part.intra) * 8 * GRAINS


@inline
def node_context(first: int, log: int, root: bool, grain: int) -> int:
    return first + ((log - LEAF_LOG) * 2 + root) * GRAINS + grain


@inline
def _leave_kind(cells: Pointer, columns: int, log: int, intra: int) -> None:
    """Kinds run from 1 to 8: inter and intra by turns, from the largest leaf to the smallest."""
    kind = 2 * (TREE_LOG - log) + 1 + intra
    if log <= CELL_LOG:
        cells[0] = max(cells[0], kind)
    elif log < TREE_LOG:
        for row in range(2):
            store(cells + row * columns, splat(kind, U8, _X2))
    else:
        for row in range(4):
            store(cells + row * columns, splat(kind, U8, X4))


@inline
def _code_leaf(part: Slice, way: Way, leaf: Leaf, symbol: int, x: int, y: int, log: int) -> int:
    """Codes a node that does not branch, and returns its grain."""
    plane, grain = part.picture.planes[part.plane], max(CELL_LOG + 1 - log, 0)
    if symbol != EMPTY or part.intra:
        cells = plane.kinds + cell_of(part.picture, x, y)
        _leave_kind(cells, part.picture.columns, log, part.intra)
    if symbol != EMPTY:
        code_leaf(part, way, leaf, symbol, log)
        if way.writing or not part.picture.skimming:
            add_leaf(part, leaf, plane.pixels + (y * plane.stride + x), log)
        grain = leaf_grain(log, stage_count(leaf))
    return grain


@inline
def _code_tree(part: Slice, way: Way, root: int, left: int, top: int, root_log: int) -> None:
    """Walks the tree depth first. `done` counts the 4x4 squares that are behind."""
    plane, first, word = part.plane, node_contexts(part), _upper_word(part.plane, left)
    upper, beside, log, done = part.upper_grain[word], part.left_grain[plane], root_log, 0
    part.next_node[log] = root
    while done < (1 << (2 * (root_log - LEAF_LOG))):
        x, y = left + _ACROSS[done], top + _DOWN[done]
        leaf = part.leaves[part.next_node[log] if way.writing else 0]
        context = node_context(first, log, log == root_log, _grain(upper, beside, x, y))
        symbol = BRANCH if leaf.children else leaf_symbol(leaf.brightness, stage_count(leaf))
        symbol = code_forking(part.coder, way, context, symbol)
        if way.writing:
            part.next_node[log] += 1
            part.next_node[log - 1] = leaf.children
        if symbol == BRANCH and log > LEAF_LOG:
            log -= 1
            continue
        grain = _code_leaf(part, way, leaf, symbol, x, y, log)
        upper, beside = _with_grain(upper, x, log, grain), _with_grain(beside, y, log, grain)
        done += 1 << (2 * (log - LEAF_LOG))
        log = LEAF_LOG + (trailing_zeros(done) >> 1)
    part.upper_grain[word], part.left_grain[plane] = upper, beside


@inline
def tree_count(block: Block) -> int:
    return 6 if block.log > TREE_LOG else 3


@inline
def tree_place(block: Block, tree: int) -> tuple[int, int, int, int]:
    """Plane, x, y and log of one of a block's trees: luma's one or four, then U's and V's."""
    plane = max(tree + 3 - tree_count(block), 0)
    if plane:
        return plane, block.x >> 1, block.y >> 1, block.log - 1
    x, y = block.x + ((tree & 1) << TREE_LOG), block.y + ((tree >> 1) << TREE_LOG)
    return plane, x, y, min(block.log, TREE_LOG)


@kernel
def code_residual(part: Slice, way: Way, block: Block, root: int) -> None:
    """Codes a block's trees and adds them to its prediction. A writer's start at leaf `root`."""
    if not has_residual(block.mode):
        _clear_grain(part, 0, block.x, block.y, block.log)
        for plane in range(1, 3):
            _clear_grain(part, plane, block.x >> 1, block.y >> 1, block.log - 1)
        return
    part.intra = block.mode == INTRA
    if part.picture.header.varied:
        code_level(part, way, block)
    for tree in range(tree_count(block)):
        part.plane, x, y, log = tree_place(block, tree)
        part.step = part.picture.planes[part.plane].steps[part.level]
        _code_tree(part, way, root + tree, x, y, log)
