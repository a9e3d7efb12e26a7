"""Planning a block's residual trees: which nodes are leaves, and what each holds.

All the promising nodes of a block go through each step together. A lookup is a chain of loads that
wait on one another, and a processor can run several such chains at once.
"""

from ..codec.header import UNIT
from ..codec.leaves import BRANCH, EMPTY, leaf_symbol
from ..codec.residual import GRAINS, grain_near, leaf_grain, node_context
from ..codec.state import LEAF_LOG
from ..jit import inline, kernel
from ..simd import X16, Pointer, load, store
from ..vq.lookup import look_up, normalise
from ..vq.shrink import SHAPE_UNIT, shrink
from .prices import price
from .source import source_at
from .stages import take_brightness, take_stage
from .state import SAMPLE_SIZE, Node, Worker


@inline
def _open_node(worker: Worker, index: int, tree: int, square: int, log: int, context: int) -> None:
    node, leaf = worker.nodes[index], worker.part.leaves[index]
    node.tree, node.square, node.log, node.context, node.value = tree, square, log, context, 0.0
    leaf.children = leaf.brightness = leaf.count = 0


@kernel
def plant(worker: Worker, index: int, plane: int, x: int, y: int, log: int) -> None:
    """Starts tree `index` with no residual. Its place is in the plane's own pixels."""
    tree, part = worker.trees[index], worker.part
    tree.plane, tree.log, tree.grain = plane, log, grain_near(part, plane, x, y)
    tree.step = part.picture.planes[plane].step / 64
    tree.pyramid.energies[0] = tree.pyramid.coarse[0] = tree.pyramid.peaks[0] = 0
    _open_node(worker, index, index, 0, log, node_context(plane, part.intra, log, True, tree.grain))


@inline
def fill(worker: Worker, index: int, x: int, y: int, guess: Pointer, stride: int) -> None:
    """Gives a planted tree the residual that a prediction leaves."""
    tree = worker.trees[index]
    shrink(tree.pyramid, source_at(worker, tree.plane, x, y), UNIT, guess, stride, tree.log)


@inline
def _explore(worker: Worker, trees: int) -> tuple[int, int]:
    """Opens nodes as far down as anything is worth a try. Returns how many, and how many queue."""
    count, queued, index = trees, 0, 0
    while index < count:
        node = worker.nodes[index]
        tree, square, log = worker.trees[node.tree], node.square, node.log
        least = worker.effort.least_leaf * tree.step * tree.step
        coarse = tree.pyramid.coarse[square]
        lost = tree.pyramid.energies[square] - coarse
        deep = (log > LEAF_LOG) & (tree.pyramid.peaks[square] > least)
        worker.queue[queued] = index
        queued += (coarse > least) & ~(deep & (lost > worker.effort.most_lost * coarse))
        if deep:
            grain = min(tree.grain + leaf_grain(log - 1, 0) >> 1, GRAINS - 1)
            context = node_context(tree.plane, worker.part.intra, log - 1, False, grain)
            for quarter in range(4):
                _open_node(
                    worker, count + quarter, node.tree, 4 * square + 1 + quarter, log - 1, context
                )
            worker.part.leaves[index].children = count
            count += 4
        index += 1
    return count, queued


@inline
def _take_brightnesses(worker: Worker, queued: int) -> int:
    kept = 0
    for at in range(queued):
        worker.queue[kept] = index = worker.queue[at]
        node = worker.nodes[index]
        tree = worker.trees[node.tree]
        node.scale = (1 << node.log - LEAF_LOG) / (SHAPE_UNIT * tree.step)
        shape = load(tree.pyramid.shapes + 16 * node.square, X16)
        kept += take_brightness(worker, node, worker.part.leaves[index], shape)
    return kept


@kernel
def _harvest(worker: Worker, node: Node) -> None:
    worker.sample_room -= 1
    store(worker.samples + SAMPLE_SIZE * worker.sample_room, load(node.shape, X16))
    worker.sample_energies[worker.sample_room] = node.energy * node.scale * node.scale


@inline
def _take_stages(worker: Worker, queued: int) -> int:
    for at in range(queued):
        node = worker.nodes[worker.queue[at]]
        normalise(load(node.shape, X16), node.energy, node.levels)
        node.found = look_up(worker.books, node.levels)
        if worker.sample_room:
            _harvest(worker, node)
    kept = 0
    for at in range(queued):
        worker.queue[kept] = index = worker.queue[at]
        kept += take_stage(worker, worker.nodes[index], worker.part.leaves[index])
    worker.labour += 256 * queued
    return kept


@inline
def _prune(worker: Worker, index: int) -> None:
    """Keeps the best of nothing, the leaf and the children, whose values are final."""
    node, leaf = worker.nodes[index], worker.part.leaves[index]
    nothing = -price(worker, node.context, EMPTY)
    value = node.value - price(worker, node.context, leaf_symbol(leaf.brightness, leaf.count))
    pays = value > nothing
    leaf.brightness, leaf.count, node.value = (
        leaf.brightness * pays,
        leaf.count * pays,
        max(value, nothing),
    )
    if leaf.children:
        value = -price(worker, node.context, BRANCH)
        for quarter in range(4):
            value += worker.nodes[leaf.children + quarter].value
        leaf.children *= value > node.value
        node.value = max(value, node.value)


@kernel
def plan(worker: Worker, trees: int) -> float:
    """Fills `part.leaves` for the planted trees. Returns the cost removed, less their price."""
    count, queued = _explore(worker, trees)
    queued = _take_brightnesses(worker, queued)
    while queued:
        queued = _take_stages(worker, queued)
    for index in range(count - 1, -1, -1):
        _prune(worker, index)
    value = 0.0
    for index in range(trees):
        value += worker.nodes[index].value
    return value
