"""What the encoder's kernels keep.

Every choice weighs error against bits in one currency: a cost or a price is in 16ths of a bit.
"""

from ..codec.entropy import SYMBOLS
from ..codec.header import MAX_SLICES, UNIT
from ..codec.state import MAX_NODES, MAX_TREES, UNIT_LOG, Block, Picture, Slice
from ..settings import MAX_SIDE
from ..simd import F32, I16, I32, I64, U8, Pointer, Struct, array, link, pointer
from ..vq.codebook import CONTEXTS
from ..vq.lookup import Books
from ..vq.shrink import SQUARES, Pyramid

BIT = 16
GUESSES = 32
CELLS = 64  # in a unit
SAMPLE_SIZE = 16  # int16 in a harvested sample


class Effort(Struct):
    """How hard to look. `effort.py` explains each field, and gives the presets' values."""

    bit_error: float
    key_bit_error: float
    rounding: float
    shrinkage: float
    stage_price: float
    least_leaf: float
    least_stage: float
    most_lost: float
    coarse_gain: float
    neighbours: int
    candidates: int
    radius: int
    descents: int
    polishes: int
    angles: int
    exact: int
    strength: int
    chroma_strength: int
    intra_price: float
    move_price: float
    split_price: float
    knees: Pointer = array(F32, 8)
    slopes: Pointer = array(F32, 8)
    settled: Pointer = array(F32, UNIT_LOG + 1)
    quiet: Pointer = array(F32, UNIT_LOG + 1)
    search: Pointer = array(F32, UNIT_LOG + 1)
    roam: Pointer = array(F32, UNIT_LOG + 1)
    intra: Pointer = array(F32, UNIT_LOG + 1)
    split: Pointer = array(F32, UNIT_LOG + 1)
    key_split: Pointer = array(F32, UNIT_LOG + 1)


class Trial(Struct):
    """A square of the unit in hand, and the best way found to code it as one block."""

    block: Block
    cost: float
    error: float  # the part of the cost that is not the mode's price
    split: int  # whether its quarters did better
    # Where it lies in the unit, whose cells are numbered quarter by quarter.
    x: int
    y: int
    first_cell: int
    cells: int  # a bit for each


class Guess(Struct):
    """The unit's luma as one motion predicts it, filled in as squares ask for it."""

    cells: int  # a bit for each that is known
    pixels: Pointer = pointer(U8)  # `buffer`, or for whole pixels the reference itself
    stride: int
    costs: Pointer = array(F32, 2 * CELLS)
    buffer: Pointer = array(U8, UNIT * UNIT + 32)


class Tree(Struct):
    pyramid: Pyramid
    plane: int
    log: int
    grain: int
    step: float


class Node(Struct):
    """The search behind the `Leaf` of the same index."""

    shape: Pointer = array(I16, 16)  # what its stages have not yet coded
    levels: Pointer = array(U8, 16)
    tree: int
    square: int
    log: int
    context: int
    found: int  # the lookup's answer
    scale: float  # from the shape's units to steps
    energy: float  # of the shape, in its own units
    value: float  # the cost of the error removed, less the price


class Source(Struct):
    """A plane of the caller's frame."""

    pixels: Pointer = pointer(U8)
    stride: int
    width: int
    height: int


class Shared(Struct):
    """What every slice's worker reads."""

    picture: Picture
    sources: Pointer = array(Source, 3)
    books: Books = link(Books)
    effort: Effort
    thrift: float  # above 1, bits count for more than the step alone would say
    blank: int  # code nothing at all: the last resort of rate control
    row_bytes: int  # of `data`, for each row of units
    data: Pointer = pointer(U8)
    spans: Pointer = array(I64, 2 * MAX_SLICES)  # each slice's start and end in `data`
    intra_cells: Pointer = array(I64, MAX_SLICES)
    labour: Pointer = array(I64, MAX_SIDE // UNIT)  # for each row of units, to balance the slices


class Worker(Struct):
    """The encoder of one slice."""

    shared: Shared = link(Shared)
    effort: Effort = link(Effort)
    books: Books = link(Books)
    worth: float  # the cost of an error of one step, squared
    weight: float  # the cost of a squared error of 1 in luma
    labour: int
    intra_cells: int
    stood_in: int  # whether the unit's source has been put where its picture will be
    far_motion: int
    far_wait: int
    far_pause: int
    guess_count: int
    motions: Pointer = array(I32, GUESSES)  # of each guess
    # For training: shapes that were looked up, and their energies in squared steps.
    sample_room: int
    samples: Pointer = pointer(I16)
    sample_energies: Pointer = pointer(F32)
    source: Pointer = array(U8, UNIT * UNIT * 3 // 2 + 32)  # the unit: Y, then U and V side by side
    prices: Pointer = array(U8, CONTEXTS * SYMBOLS)
    trials: Pointer = array(Trial, SQUARES)
    trees: Pointer = array(Tree, MAX_TREES)
    queue: Pointer = array(I32, MAX_NODES)
    nodes: Pointer = array(Node, MAX_NODES)
    intra_guess: Guess
    guesses: Pointer = array(Guess, GUESSES)
    part: Slice


class Job(Struct):
    shared: Shared
    workers: Pointer = pointer(Worker)
