"""A leaf of a residual tree: its syntax, and the change that it makes to the picture.

A leaf has a brightness and some stages. A stage is an entry, a contrast and a sign, packed in one
integer; the first is the paper's triple, and each later one refines what the earlier ones left.
From format 2 on, a finish may follow up to three stages.
"""

from ..jit import inline, kernel
from ..simd import I16, I32, X16, Pointer, clamp, convert, load, saturate, splat, store, table
from ..vq import contexts
from ..vq.codebook import BOOK_STARTS
from ..vq.enlarge import add_enlarged
from .entropy import SYMBOLS, Coder, Way, code_bit, code_bits, code_signed, code_symbol
from .finish import class_context, code_finish
from .state import LEAF_LOG, Leaf, Slice

EMPTY, BRANCH = 0, 15  # a node's symbols; the others are 3 * stages + brightness, each capped
MANY_STAGES, BRIGHT, STRONG = 4, 2, 4  # the caps, from which on more symbols follow
FINISHED = 12  # from format 2 on, the count symbols from here are a finish and its stages
LEVELS = STRONG + 2 * (SYMBOLS - 1) + 1
MAX_BRIGHTNESS = (1 << 15) - 1

CONTRAST_LIST = [24]  # each level's amplitude, in 16ths of a step
while len(CONTRAST_LIST) < LEVELS:
    CONTRAST_LIST.append(max(CONTRAST_LIST[-1] + 14, CONTRAST_LIST[-1] * 13 // 10))
CONTRASTS = table(CONTRAST_LIST, I32)
STARTS = table(BOOK_STARTS, I16)

# Sums are in 2**-15 of a sample. These caps are beyond any picture, and keep them within int32.
_MAX_GAIN, _MAX_BASE = 1 << 19, 1 << 24


@inline
def pack_stage(book: int, index: int, level: int, negative: int) -> int:
    return (level << 16) | (book << 13) | (index << 1) | negative


@inline
def level_of(stage: int) -> int:
    return stage >> 16


@inline
def _book_of(stage: int) -> int:
    return (stage >> 13) & 3


@inline
def _index_of(stage: int) -> int:
    return (stage >> 1) & 0xFFF


@inline
def row_of(stage: int) -> int:
    return STARTS[_book_of(stage)] + _index_of(stage)


@inline
def leaf_symbol(brightness: int, count: int) -> int:
    return 3 * min(count, MANY_STAGES) + min(abs(brightness), BRIGHT)


@inline
def stage_count(leaf: Leaf) -> int:
    """As its symbol and its grain count them."""
    return leaf.count + MANY_STAGES * leaf.finished


@inline
def leaf_group(intra: int, log: int) -> int:
    return 4 * intra + log - LEAF_LOG


@inline
def stage_context(group: int, to_come: int, before: int) -> int:
    """`before` is the last stage's level, or -1."""
    return contexts.STAGE + (group * 3 + min(to_come, 2)) * 5 + min(before + 1, 4)


@inline
def index_context(group: int, book: int, before: int) -> int:
    return contexts.INDEX + (group * 3 + book) * 2 + (before >= 0)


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
    plain = 4 * book + 1  # the index's lower nibbles, and the sign
    high = _index_of(stage) >> (4 * book)
    high = code_symbol(coder, way, index_context(group, book, before), high)
    tail = code_bits(coder, way, plain, stage & ((1 << plain) - 1))
    return pack_stage(book, 0, level, 0) | (high << plain) | tail


@inline
def _code_brightness(coder: Coder, way: Way, group: int, size: int, value: int) -> int:
    if size == BRIGHT:  # what is coded is one nearer to zero
        rest = value + (1 if value < 0 else -1)
        rest = code_signed(coder, way, contexts.BRIGHTNESS + group, rest)
        return rest + (-1 if rest < 0 else 1)
    return size - 2 * code_bit(coder, way, size, value < 0)


@inline
def code_leaf(part: Slice, way: Way, leaf: Leaf, symbol: int, log: int) -> None:
    """Codes what follows a leaf's symbol."""
    coder, group = part.coder, leaf_group(part.intra, log)
    leaf.brightness = _code_brightness(coder, way, group, symbol % 3, leaf.brightness)
    count, before = min(symbol // 3, MANY_STAGES), -1
    finished = False
    if count == MANY_STAGES:
        more = FINISHED + leaf.count if leaf.finished else leaf.count - count
        more = code_symbol(coder, way, contexts.STAGE_COUNT + (group & 3), more)
        finished = more >= FINISHED and part.picture.version > 1
        count = more - FINISHED if finished else count + more
    leaf.count, leaf.finished = count, finished
    for at in range(count):
        leaf.stages[at] = _code_stage(coder, way, group, count - 1 - at, before, leaf.stages[at])
        before = level_of(leaf.stages[at])
    if finished:
        code_finish(coder, way, class_context(part.intra, count), leaf.finish)


@kernel
def add_leaf(part: Slice, leaf: Leaf, pixels: Pointer, log: int) -> None:
    base = clamp((leaf.brightness * part.step) << (9 - log), -_MAX_BASE, _MAX_BASE)
    sums = splat(base + (1 << 8), I32, X16)
    for at in range(leaf.count):
        stage = leaf.stages[at]
        gain = min((CONTRASTS[level_of(stage)] * part.step) >> log, _MAX_GAIN)
        entry = convert(load(part.picture.entries + 16 * row_of(stage), X16), I32)
        sums += entry * (-gain if stage & 1 else gain)
    sums >>= 9
    if leaf.finished:
        sums += (convert(load(leaf.finish, X16), I32) * part.step) >> (log - LEAF_LOG)
    store(part.shape, saturate(sums, I16))
    add_enlarged(
        pixels, part.picture.planes[part.plane].stride, part.shape, log, part.picture.version
    )
