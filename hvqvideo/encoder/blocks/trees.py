"""Planning residual trees: which nodes are leaves, and what each holds.

Trees are planted one by one and then planned together, all promising nodes going through each step
at once. A lookup is a chain of loads that wait on one another and often miss the cache; given many
chains, the processor overlaps their waits.
"""

import math

from ...codec.header import UNIT
from ...codec.leaves import BRANCH, EMPTY, leaf_group, leaf_symbol
from ...codec.residual import grain_near, leaf_grain, node_context, node_contexts, tree_place
from ...codec.state import LEAF_LOG, TREE_LOG
from ...jit import inline, kernel
from ...simd import X16, Pointer, load, store
from ...vq.fit import fit_shape
from ...vq.lookup import indices_at, look_up_halves, look_up_pairs, look_up_squares, normalise
from ...vq.shrink import SHAPE_UNIT, root_square, shrink, smallest_shape
from .finish import MOST_STAGES, offer_finish
from .prices import price
from .source import source_at
from .stages import subtract_stage, take_brightness, take_stage
from .state import SAMPLE_SIZE, WHOLE_UNIT, Node, Trial, Worker


@inline
def _open_node(worker: Worker, index: int, square: int, log: int, context: int) -> None:
    """A node starts out empty, and stays so unless it is visited."""
    node, leaf = worker.nodes[index], worker.part.leaves[index]
    node.square, node.log, node.context = square, log, context
    node.value = -price(worker, context, EMPTY)
    leaf.children = leaf.brightness = leaf.count = leaf.finished = 0


@inline
def reserve(worker: Worker, count: int) -> int:
    """Room for nodes that must be neighbours: a block's roots, or a node's children."""
    worker.node_count += count
    return worker.node_count - count


@inline
def plant(worker: Worker, trial: Trial, tree: int, root: int) -> None:
    """Starts one of a block's trees, with no residual."""
    part, block, region = worker.part, trial.block, trial.first_cell >> 4
    plane, x, y, log = tree_place(block, tree)
    block.level = worker.levels[WHOLE_UNIT if block.log > TREE_LOG else region]
    if block.log > TREE_LOG:
        region = min(tree, WHOLE_UNIT)
    worker.worth = worker.weights[region] * (part.picture.planes[0].steps[block.level] / 64) ** 2
    part.plane, part.step = plane, part.picture.planes[plane].steps[block.level]
    worker.grain = grain_near(part, plane, x, y)
    context = node_context(node_contexts(part), log, True, worker.grain)
    _open_node(worker, root, root_square(log), log, context)


@inline
def _list_if_promising(worker: Worker, index: int, square: int, least: int) -> None:
    worker.visits[worker.visit_count] = index
    worker.visit_count += max(worker.pyramid.coarse[square], worker.pyramid.peaks[square]) > least


@inline
def _visit(worker: Worker, index: int, least: int, unit: float) -> None:
    """Queues a node if it is worth a try, and opens its children if anything in them is."""
    node, pyramid, part = worker.nodes[index], worker.pyramid, worker.part
    square, log = node.square, node.log
    coarse, deep = pyramid.coarse[square], pyramid.peaks[square] > least
    hopeless = deep & (pyramid.energies[square] - coarse > worker.effort.most_lost * coarse)
    wanted = (coarse > least) & ~hopeless
    if log == LEAF_LOG:
        store(node.shape, smallest_shape(pyramid, square))
    elif wanted:
        fit_shape(pyramid, square, log, part.picture.version, node.shape)
    node.scale, node.value = (1 << (log - LEAF_LOG)) * unit, 0.0
    node.worth, node.finish_value = worker.worth, -math.inf
    node.group = leaf_group(part.intra, log)
    worker.queue[worker.queued] = index
    worker.queued += wanted
    if deep:
        grain = (worker.grain + leaf_grain(log - 1, 0)) >> 1  # a guess at undecided neighbours
        context = node_context(node_contexts(part), log - 1, False, grain)
        part.leaves[index].children = first = reserve(worker, 4)
        for quarter in range(4):
            _open_node(worker, first + quarter, 4 * square + 1 + quarter, log - 1, context)
            _list_if_promising(worker, first + quarter, 4 * square + 1 + quarter, least)


@kernel
def grow(worker: Worker, root: int, x: int, y: int, guess: Pointer, stride: int) -> None:
    """Gives the tree planted last the residual that a prediction leaves."""
    plane, node, at = worker.part.plane, worker.nodes[root], worker.visit_count
    shrink(worker.pyramid, source_at(worker, plane, x, y), UNIT, guess, stride, node.log)
    step = worker.part.step / 64
    least, unit = int(worker.effort.least_leaf * step * step), 1 / (SHAPE_UNIT * step)
    _list_if_promising(worker, root, node.square, least)
    while at < worker.visit_count:
        _visit(worker, worker.visits[at], least, unit)
        at += 1


@kernel
def _harvest(worker: Worker, node: Node) -> None:
    worker.sample_room -= 1
    store(worker.samples + SAMPLE_SIZE * worker.sample_room, load(node.shape, X16))
    worker.sample_energies[worker.sample_room] = node.energy * node.scale * node.scale


@inline
def _look_up_all(worker: Worker, queued: int) -> None:
    for at in range(queued):
        node = worker.nodes[worker.queue[at]]
        normalise(load(node.shape, X16), node.energy, node.levels)
        if worker.sample_room:
            _harvest(worker, node)
    for at in range(queued):
        node = worker.nodes[worker.queue[at]]
        node.found = look_up_pairs(worker.books, node.levels)
    for at in range(queued):
        node = worker.nodes[worker.queue[at]]
        node.found = look_up_squares(worker.books, node.found)
    for at in range(queued):
        node = worker.nodes[worker.queue[at]]
        node.found = look_up_halves(worker.books, node.found)
    for at in range(queued):
        node = worker.nodes[worker.queue[at]]
        node.found = indices_at(worker.books, node.found, worker.effort.neighbours != 0)
    worker.labour += 256 * queued


@inline
def _take_stages(worker: Worker, queued: int) -> int:
    """Returns how many nodes stay queued. Which do is hard to foresee, so no branch asks."""
    queue, nodes, leaves, paid, left = worker.queue, worker.nodes, worker.part.leaves, 0, 0
    for at in range(queued):
        queue[paid] = index = queue[at]
        paid += take_stage(worker, nodes[index], leaves[index])
    for at in range(paid):
        queue[left] = index = queue[at]
        left += subtract_stage(worker, nodes[index], leaves[index])
    return left


@inline
def _offer_finishes(worker: Worker, queued: int) -> None:
    for at in range(queued):
        node, leaf = worker.nodes[worker.queue[at]], worker.part.leaves[worker.queue[at]]
        if node.energy * node.scale * node.scale > worker.least_finish:
            offer_finish(worker, node, leaf)


@inline
def _prune(worker: Worker, index: int) -> None:
    """Keeps the best of nothing, the leaf and the children, whose values are final."""
    node, leaf = worker.nodes[index], worker.part.leaves[index]
    nothing = -price(worker, node.context, EMPTY)
    value = node.value - price(worker, node.context, leaf_symbol(leaf.brightness, leaf.count))
    if node.finish_value > value:
        value, leaf.count, leaf.finished = node.finish_value, node.finish_count, 1
    value -= worker.effort.leaf_fee
    pays = value > nothing
    leaf.finished *= pays
    leaf.brightness, leaf.count = leaf.brightness * pays, leaf.count * pays
    node.value = max(value, nothing)
    if leaf.children:
        value = total_value(worker, leaf.children, 4) - price(worker, node.context, BRANCH)
        leaf.children *= value > node.value
        node.value = max(value, node.value)


@inline
def total_value(worker: Worker, first: int, count: int) -> float:
    """Of planned nodes: the cost of the error that they remove, less their price."""
    value = 0.0
    for index in range(first, first + count):
        value += worker.nodes[index].value
    return value


@kernel
def plan(worker: Worker) -> None:
    """Fills `part.leaves` for the trees grown since the last call."""
    queue, nodes, leaves, queued = worker.queue, worker.nodes, worker.part.leaves, 0
    for at in range(worker.queued):
        queue[queued] = index = queue[at]
        queued += take_brightness(worker, nodes[index], leaves[index])
    for stage in range(worker.stage_limit + 1):
        if worker.effort.least_stages <= stage <= MOST_STAGES:
            _offer_finishes(worker, queued)
        if queued == 0 or stage == worker.stage_limit:
            break
        _look_up_all(worker, queued)
        queued = _take_stages(worker, queued)
    for at in range(worker.visit_count - 1, -1, -1):
        _prune(worker, worker.visits[at])
    worker.queued = worker.visit_count = 0
