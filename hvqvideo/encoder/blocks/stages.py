"""Vector quantization of one node: its brightness, and then one stage after another."""

import numpy as np

from ...codec.leaves import (
    BRIGHT,
    CONTRAST_LIST,
    MAX_BRIGHTNESS,
    STARTS,
    STRONG,
    index_context,
    leaf_symbol,
    level_of,
    pack_stage,
    row_of,
    stage_context,
)
from ...codec.state import Leaf
from ...jit import inline
from ...simd import (
    F32,
    U8,
    X16,
    Vector,
    clamp,
    dot_pairs,
    float_bits,
    load,
    scale,
    store,
    table,
    total,
)
from ...vq import contexts
from ...vq.lookup import ENTRY_LENGTH, best_in_district, best_neighbour, entry, index_in, projection
from .prices import price, signed_price
from .state import BIT, Node, Worker

# The nearest level for an amplitude, by its exponent and the first four bits of its mantissa.
_ONE, _OCTAVES = 1023 << 4, 16
_amplitudes = np.outer(2.0 ** np.arange(_OCTAVES), 1 + (np.arange(16) + 0.5) / 16).ravel()
_NEAREST = table(np.abs(np.subtract.outer(16 * _amplitudes, CONTRAST_LIST)).argmin(axis=1), U8)
_CONTRASTS = table(np.divide(CONTRAST_LIST, 16), F32)  # in steps
_STRONG_PRICE = 5 * BIT // 2
_STAGE_BITS = 22


@inline
def _keep(worker: Worker, node: Node, shape: Vector) -> bool:
    """Stores what is left to code, and says whether it is worth a stage."""
    store(node.shape, shape)
    node.energy = total(dot_pairs(shape, shape))
    return node.energy * node.scale * node.scale > worker.effort.least_stage


@inline
def take_brightness(worker: Worker, node: Node, leaf: Leaf) -> bool:
    shape = load(node.shape, X16)
    whole = total(dot_pairs(shape, 1))
    amplitude = abs(whole) * node.scale / 4
    size = min(int(amplitude + worker.effort.rounding), MAX_BRIGHTNESS)
    leaf.brightness = -size if whole < 0 else size
    long = signed_price(worker, contexts.BRIGHTNESS + node.group, max(size - 1, 0))
    fee = long if size >= BRIGHT else size * BIT
    node.value = size * (2 * amplitude - size) * node.worth - fee
    return _keep(worker, node, shape - ((whole + 8) >> 4))


@inline
def _nearest_level(amplitude: float) -> int:
    return _NEAREST[clamp((float_bits(amplitude) >> 48) - _ONE, 0, 16 * _OCTAVES - 1)]


@inline
def _offer(worker: Worker, node: Node, before: int, book: int) -> tuple[float, int, int]:
    """A book's entry for the node: the amplitude along it, its index, and that index's price."""
    index = index_in(node.found, book)
    if book == 2 and worker.effort.district:
        district, count = index_in(node.found, 1), worker.effort.district
        index = best_in_district(worker.books, node.shape, node.levels, district, count, index)
    elif (worker.effort.neighbours >> book) & 1:
        index = best_neighbour(worker.books, node.shape, STARTS[book], index)
    product = projection(worker.books, load(node.shape, X16), STARTS[book] + index)
    fee = price(worker, index_context(node.group, book, before), index >> (4 * book))
    fee += BIT * (4 * book + 1)
    return product * (node.scale / ENTRY_LENGTH), index, fee


@inline
def _rank(worker: Worker, node: Node, before: int, book: int) -> int:
    """A book's stage for the node, with its value in the bits above, so that `max` finds the best.

    How many stages will follow is not yet known: a strong one is taken to have a successor.
    """
    amplitude, index, fee = _offer(worker, node, before, book)
    level = _nearest_level(abs(amplitude))
    strong, contrast = level >= STRONG, _CONTRASTS[level]
    fee += price(worker, stage_context(node.group, strong, before), 3 * min(level, STRONG) + book)
    gain = int(contrast * (2 * abs(amplitude) - contrast) * node.worth)
    value = gain - fee - strong * _STRONG_PRICE
    return (value << _STAGE_BITS) | pack_stage(book, index, level, amplitude < 0)


@inline
def take_stage(worker: Worker, node: Node, leaf: Leaf) -> bool:
    """Adds the best of the looked-up stages if it pays, and says whether it did."""
    count = leaf.count
    before = level_of(leaf.stages[max(count - 1, 0)]) | -(count == 0)
    best = _rank(worker, node, before, 2)
    if worker.effort.small_books:
        best = max(best, max(_rank(worker, node, before, 0), _rank(worker, node, before, 1)))
    value, stage = best >> _STAGE_BITS, best & ((1 << _STAGE_BITS) - 1)
    longer = price(worker, node.context, leaf_symbol(leaf.brightness, count + 1))
    pays = value > longer - price(worker, node.context, leaf_symbol(leaf.brightness, count))
    leaf.stages[count], leaf.count = stage, count + pays
    node.value += value * pays
    return pays


@inline
def subtract_stage(worker: Worker, node: Node, leaf: Leaf) -> bool:
    """Takes the leaf's last stage from the node's shape, and says whether another may pay."""
    stage = leaf.stages[leaf.count - 1]
    contrast, shape = _CONTRASTS[level_of(stage)], entry(worker.books, row_of(stage))
    if worker.effort.exact:  # an entry's length is rounded, which a strong stage magnifies
        excess = total(dot_pairs(shape, shape)) / ENTRY_LENGTH**2 - 1
        node.value -= excess * contrast * contrast * node.worth
    gain = min(int(2 * contrast / node.scale), (1 << 15) - 1)
    change = scale(shape << 7, gain - 2 * gain * (stage & 1))
    return _keep(worker, node, load(node.shape, X16) - change)
