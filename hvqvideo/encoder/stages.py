"""Vector quantization of one node: its brightness, and then one stage after another."""

import numpy as np

from ..codec import contexts
from ..codec.leaves import (
    BRIGHT,
    CONTRAST_LIST,
    CONTRASTS,
    MAX_BRIGHTNESS,
    STARTS,
    STRONG,
    high_context,
    leaf_symbol,
    level_of,
    middle_context,
    pack_stage,
    row_of,
    stage_context,
)
from ..codec.state import LEAF_LOG, MAX_STAGES, Leaf
from ..jit import inline
from ..simd import U8, X16, Table, Vector, clamp, dot_pairs, float_bits, load, scale, store, total
from ..vq.lookup import ENTRY_LENGTH, best_neighbour, entry, projection
from .prices import price, signed_price
from .state import BIT, Node, Worker

# The nearest level for an amplitude, by its exponent and the first four bits of its mantissa.
_ONE, _LAST = 1023 << 4, 14 * 16 - 1
_amplitudes = np.outer(2.0 ** np.arange(14), 1 + (np.arange(16) + 0.5) / 16).ravel()
_NEAREST = Table(np.abs(np.subtract.outer(16 * _amplitudes, CONTRAST_LIST)).argmin(axis=1), U8)
_STRONG_PRICE = 5 * BIT // 2


@inline
def _group(worker: Worker, node: Node) -> int:
    return 4 * worker.part.intra + node.log - LEAF_LOG


@inline
def _keep(worker: Worker, node: Node, shape: Vector) -> bool:
    """Stores what is left to code, and says whether it is worth a stage."""
    store(node.shape, shape)
    node.energy = total(dot_pairs(shape, shape))
    return node.energy * node.scale * node.scale > worker.effort.least_stage


@inline
def take_brightness(worker: Worker, node: Node, leaf: Leaf, shape: Vector) -> bool:
    whole = total(dot_pairs(shape, 1))
    amplitude = abs(whole) * node.scale / 4
    size = min(int(amplitude + worker.effort.rounding), MAX_BRIGHTNESS)
    leaf.brightness = -size if whole < 0 else size
    fee = signed_price(worker, contexts.BRIGHTNESS + _group(worker, node), max(size - 1, 0))
    node.value = size * (2 * amplitude - size) * worker.worth - (
        fee if size >= BRIGHT else size * BIT
    )
    return _keep(worker, node, shape - (whole + 8 >> 4))


@inline
def _stage_price(worker: Worker, group: int, before: int, book: int, index: int, level: int) -> int:
    """How many stages will follow is not yet known: a strong one is taken to have a successor."""
    strong = level >= STRONG
    fee = price(worker, stage_context(group, strong, before), 3 * min(level, STRONG) + book)
    high = index >> 4 * book
    fee += price(worker, high_context(group, book, before), high)
    if book:
        fee += price(worker, middle_context(group, book, high), index >> 4 * book - 4 & 15)
    return fee + strong * _STRONG_PRICE + BIT * (1 + 4 * (book >> 1))


@inline
def _offer(worker: Worker, node: Node, before: int, book: int) -> tuple[float, int]:
    """A book's stage for the node, and its value."""
    index = node.found >> 2 * book * (book + 1) & (16 << 4 * book) - 1
    if worker.effort.neighbours >> book & 1:
        index = best_neighbour(worker.books, node.shape, STARTS[book], index)
    product = projection(worker.books, load(node.shape, X16), STARTS[book] + index)
    amplitude = abs(product) * node.scale / ENTRY_LENGTH
    level = _NEAREST[
        clamp((float_bits(amplitude * worker.effort.shrinkage) >> 48) - _ONE, 0, _LAST)
    ]
    contrast = CONTRASTS[level] / 16
    gain = contrast * (2 * amplitude - contrast) * worker.worth
    gain *= worker.effort.coarse_gain if node.log > LEAF_LOG else 1.0
    fee = _stage_price(worker, _group(worker, node), before, book, index, level)
    return gain - fee, pack_stage(book, index, level, product < 0)


@inline
def take_stage(worker: Worker, node: Node, leaf: Leaf) -> bool:
    """Adds the best of the looked-up stages if it pays, and says whether another may."""
    before = level_of(leaf.stages[leaf.count - 1]) if leaf.count else -1
    best, stage = _offer(worker, node, before, 0)
    for book in range(1, 3):
        value, other = _offer(worker, node, before, book)
        best, stage = max(best, value), other if value > best else stage
    best -= worker.effort.stage_price
    longer = price(worker, node.context, leaf_symbol(leaf.brightness, leaf.count + 1))
    if best <= longer - price(worker, node.context, leaf_symbol(leaf.brightness, leaf.count)):
        return False
    leaf.stages[leaf.count] = stage
    leaf.count += 1
    node.value += best
    gain = min(int(CONTRASTS[level_of(stage)] / (8 * node.scale)), (1 << 15) - 1)
    change = scale(entry(worker.books, row_of(stage)) << 7, -gain if stage & 1 else gain)
    return _keep(worker, node, load(node.shape, X16) - change) & (leaf.count < MAX_STAGES)
