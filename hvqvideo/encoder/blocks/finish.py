"""Trying a finish on what a node's stages have left."""

from ...codec.finish import CAP, MAX_SIZE, PAIRS, class_context, class_of, pair_context
from ...codec.leaves import FINISHED, MANY_STAGES, leaf_symbol
from ...codec.state import Leaf
from ...jit import inline, kernel
from ...simd import (
    F32,
    I16,
    I32,
    X16,
    Pointer,
    bit_length,
    convert,
    count_lanes,
    load,
    minimum,
    select,
    store,
    total,
)
from ...vq import contexts
from .prices import price
from .state import BIT, Node, Worker

MOST_STAGES = 3  # before a finish


@inline
def _rest_price(worker: Worker, kind: int, size: int) -> int:
    length = bit_length(size - CAP)
    return price(worker, contexts.FINISH_REST + kind, length) + BIT * max(length - 1, 0)


@inline
def _sizes_price(worker: Worker, kind: int, sizes: Pointer) -> int:
    fee = last = upper = 0
    for at in range(PAIRS):
        a, b = min(sizes[2 * at], CAP), min(sizes[2 * at + 1], CAP)
        fee += price(worker, pair_context(kind, at, last, upper), 4 * a + b)
        last, upper = a + b, last
    if count_lanes(load(sizes, X16) >= CAP):
        for at in range(2 * PAIRS):
            fee += _rest_price(worker, kind, max(sizes[at], CAP)) * (sizes[at] >= CAP)
    return fee


@kernel
def offer_finish(worker: Worker, node: Node, leaf: Leaf) -> None:
    """Keeps it in the leaf if it is the best so far. Pruning decides whether it is used."""
    shape = load(node.shape, X16)
    wanted = convert(convert(abs(shape), I32), F32) * node.scale
    whole = minimum(convert(wanted + worker.effort.finish_rounding, I32), MAX_SIZE)
    given, sizes, kind = convert(whole, F32), convert(whole, I16), class_of(total(whole))
    store(worker.sizes, sizes)
    fee = _sizes_price(worker, kind, worker.sizes) + BIT * count_lanes(sizes != 0)
    fee += price(worker, class_context(node.group >> 2, leaf.count), kind)
    fee += price(worker, contexts.STAGE_COUNT + (node.group & 3), FINISHED + leaf.count)
    fee += price(worker, node.context, leaf_symbol(leaf.brightness, MANY_STAGES))
    value = node.value + total(given * (wanted + wanted - given)) * node.worth - fee
    if value > node.finish_value:
        node.finish_value, node.finish_count = value, leaf.count
        store(leaf.finish, select(shape < 0, 0 - sizes, sizes))
