"""A leaf of a residual tree: its syntax, and the change that it makes to the picture.

A leaf has a brightness and some stages. A stage is an entry, a contrast and a sign, packed in one
integer; the first is the paper's triple, and each later one refines what the earlier ones left.
"""

from ..jit import inline, kernel
from ..simd import I16, I32, X16, Pointer, Table, clamp, convert, load, saturate, splat, store
from ..vq.codebook import BOOK_STARTS
from ..vq.enlarge import add_enlarged
from . import contexts
from .entropy import SYMBOLS, Coder, Way, code_bits, code_signed, code_symbol
from .state import LEAF_LOG, Leaf, Slice

EMPTY, BRANCH = 0, 15  # a node's symbols; the others are 3 * stages + brightness, each capped
MANY_STAGES, BRIGHT, STRONG = 4, 2, 4  # the caps, from which on more symbols follow
LEVELS = STRONG + 2 * (SYMBOLS - 1) + 1
MAX_BRIGHTNESS = (1 << 15) - 1

CONTRAST_LIST = [19]  # each level's amplitude, in 16ths of a step
while len(CONTRAST_LIST) < LEVELS:
    CONTRAST_LIST.append(max(CONTRAST_LIST[-1] + 11, CONTRAST_LIST[-1] * 13 // 10))
CONTRASTS = Table(CONTRAST_LIST, I32)
STARTS = Table(BOOK_STARTS, I16)

# Sums are in 2**-15 of a sample. These caps are beyond any picture, and keep them within int32.
_MAX_GAIN, _MAX_BASE = 1 << 19, 1 << 24


@inline
def pack_stage(book: int, index: int, level: int, negative: int) -> int:
    return level << 16 | book << 13 | index << 1 | negative


@inline
def level_of(stage: int) -> int:
    return stage >> 16


@inline
def _book_of(stage: int) -> int:
    return stage >> 13 & 3


@inline
def _index_of(stage: int) -> int:
    return stage >> 1 & 0xFFF


@inline
def row_of(stage: int) -> int:
    return STARTS[_book_of(stage)] + _index_of(stage)


@inline
def leaf_symbol(brightness: int, count: int) -> int:
    return 3 * min(count, MANY_STAGES) + min(abs(brightness), BRIGHT)


@inline
def stage_context(group: int, to_come: int, before: int) -> int:
    """`group` is 4 * intra + log - 2, and `before` the last stage's level, or -1."""
    return contexts.STAGE + (group * 3 + min(to_come, 2)) * 5 + min(before + 1, 4)


@inline
def high_context(group: int, book: int, before: int) -> int:
    return contexts.INDEX_HIGH + (group * 3 + book) * 2 + (before >= 0)


@inline
def middle_context(group: int, book: int, high: int) -> int:
    return contexts.INDEX_MIDDLE + ((group & 3 > 0) * 2 + book - 1) * SYMBOLS + high


@inline
def _code_strong(coder: Coder, way: Way, to_come: int, before: int, extra: int) -> int:
    context = contexts.CONTRAST + (to_come > 0) * SYMBOLS + min(before + 1, SYMBOLS - 1)
    first = code_symbol(coder, way, context, min(extra, SYMBOLS - 1))
    if first < SYMBOLS - 1:
        return first
    return first + code_symbol(coder, way, contexts.CONTRAST + 2 * SYMBOLS, extra - first)


@inline
def _code_stage(coder: Coder, way: Way, group: int, to_come: int, before: int, stage: int) -> int:
    symbol = 3 * min(level_of(stage), STRONG) + _book_of(stage)
    symbol = code_symbol(coder, way, stage_context(group, to_come, before), symbol)
    level, book = min(symbol // 3, STRONG), symbol % 3
    if level == STRONG:
        level += _code_strong(coder, way, to_come, before, level_of(stage) - STRONG)
    wanted = _index_of(stage)
    index = code_symbol(coder, way, high_context(group, book, before), wanted >> 4 * book)
    if book:
        middle = wanted >> 4 * book - 4 & 15
        index = index << 4 | code_symbol(coder, way, middle_context(group, book, index), middle)
    plain = 1 + 4 * (book >> 1)  # the sign, after the largest book's low nibble
    tail = code_bits(coder, way, plain, stage & (1 << plain) - 1)
    return pack_stage(book, 0, level, 0) | index << plain | tail


@inline
def _code_brightness(coder: Coder, way: Way, group: int, size: int, value: int) -> int:
    if size == BRIGHT:  # one step nearer to zero, so that no value is wasted
        rest = code_signed(
            coder, way, contexts.BRIGHTNESS + group, value + (1 if value < 0 else -1)
        )
        return rest + (-1 if rest < 0 else 1)
    return 1 - 2 * code_bits(coder, way, 1, value < 0) if size else 0


@inline
def code_leaf(part: Slice, way: Way, leaf: Leaf, symbol: int, log: int) -> None:
    """Codes what follows a leaf's symbol."""
    coder, group = part.coder, 4 * part.intra + log - LEAF_LOG
    leaf.brightness = _code_brightness(coder, way, group, symbol % 3, leaf.brightness)
    count, before = min(symbol // 3, MANY_STAGES), -1
    if count == MANY_STAGES:
        count += code_symbol(coder, way, contexts.STAGE_COUNT + (group & 3), leaf.count - count)
    leaf.count = count
    for at in range(count):
        leaf.stages[at] = _code_stage(coder, way, group, count - 1 - at, before, leaf.stages[at])
        before = level_of(leaf.stages[at])


@kernel
def add_leaf(part: Slice, leaf: Leaf, pixels: Pointer, log: int) -> None:
    plane = part.picture.planes[part.plane]
    base = clamp(leaf.brightness * plane.step << 9 - log, -_MAX_BASE, _MAX_BASE)
    sums = splat(base + (1 << 8), I32, X16)
    for at in range(leaf.count):
        stage = leaf.stages[at]
        gain = min(CONTRASTS[level_of(stage)] * plane.step >> log, _MAX_GAIN)
        entry = convert(load(part.picture.entries + 16 * row_of(stage), X16), I32)
        sums += entry * (-gain if stage & 1 else gain)
    store(part.shape, saturate(sums >> 9, I16))
    add_enlarged(pixels, plane.stride, part.shape, log)
