"""What the encoder's kernels keep.

Every choice weighs error against bits in one currency: a cost or a price is in 16ths of a bit.
"""

from ...codec.entropy import SYMBOLS
from ...codec.header import MAX_SLICES, UNIT
from ...codec.references import Cursor
from ...codec.state import MAX_NODES, MAX_UNITS, UNIT_LOG, Block, Picture, Slice
from ...simd import F32, I8, I16, I32, I64, U8, Pointer, Struct, array, link, pointer
from ...vq.contexts import CONTEXTS, TIERS
from ...vq.lookup import Books
from ...vq.shrink import OVERREACH, SQUARES, Pyramid

BIT = 16
GUESSES = 32  # for each use of the references
USES = 3
HINT_LOG = 4  # the look-ahead finds a motion for every 16x16 pixels
WHOLE_UNIT = 4  # after a unit's four regions
CELLS = 64  # in a unit
SAMPLE_SIZE = 16  # int16 in a harvested sample
CHOICES = 64  # more than the search of any block tries


class Effort(Struct):
    """How hard to look. `presets.toml` has the values, for each preset and kind of picture."""

    # Errors, in squared steps.
    bit_error: float  # what one bit is worth
    least_leaf: float  # a node whose shape holds less is not tried
    least_stage: float  # nor is a stage, on what is left
    least_finish: float  # nor a finish
    # The residual.
    most_stages: int
    least_stages: int  # before a finish is tried
    finish_rounding: float
    most_lost: float  # a node is not tried if it would lose this many times what its shape holds
    rounding: float  # added to a brightness before it is cut to a whole number
    small_books: int  # whether to try the two smaller books
    neighbours: int  # a bit for each book: whether to try the entries near the one looked up
    district: int  # how many entries of the largest book to scan instead, in sixteens
    quiet_chroma: float  # mean error in steps under which a quiet block's chroma is left alone
    # Prediction.
    candidates: int  # how many of the neighbours' motions to try
    near: int  # quarter pixels from the best motion, within which another is not worth a try
    radius: int  # the first stride of the walk over whole pixels
    descents: int  # Newton steps
    least_descent: float  # the gain that one must promise
    polishes: int  # rounds of trying each neighbouring quarter pixel
    both_sides: int  # whether to search a reference that the best prediction does not use
    angles: int  # how many intra directions to try
    intra_gate: float  # see `_is_new`
    # Judging a prediction.
    rough: float  # if not 0, estimate from absolute errors, scaled by this
    exact: int  # how many of the best to plan residuals for; with none, the estimate decides
    leeway: float  # the share by which their estimates may be above the best
    merge_leeway: float  # likewise, for the best of the neighbours' motions
    knees: Pointer = array(F32, 8)  # see `_bent`
    slopes: Pointer = array(F32, 8)
    # Handicaps, which make up for what estimates miss and for the time that a choice takes.
    intra_factor: float
    move_factor: float
    split_fee: float
    leaf_fee: float
    fraction_fee: float  # for each 8 pixels of a block's side
    both_fee: float  # likewise, for using two references
    # Steps and the loop filter.
    masking: float  # quantisers to add for each doubling of a region's variance
    strength: int
    # Costs by a block's log.
    settled: Pointer = array(F32, UNIT_LOG + 1)  # under this, no more candidates are tried
    quiet: Pointer = array(F32, UNIT_LOG + 1)  # under this, luma gets no residual
    uses: Pointer = array(F32, UNIT_LOG + 1)  # over this, each use of two references is tried
    search: Pointer = array(F32, UNIT_LOG + 1)  # over this, new motions are tried
    roam: Pointer = array(F32, UNIT_LOG + 1)  # over this, also whole pixels away
    intra: Pointer = array(F32, UNIT_LOG + 1)  # over this, intra prediction may be tried
    split: Pointer = array(F32, UNIT_LOG + 1)  # over this, the quarters are tried


class Trial(Struct):
    """A square of the unit in hand, and the best way found to code it as one block."""

    block: Block
    cost: float
    error: float  # the part of the cost that is not the mode's price
    root: int  # the node of its first residual tree
    split: int  # whether its quarters did better
    # Where it lies in the unit, whose cells are numbered quarter by quarter.
    x: int
    y: int
    first_cell: int
    cells: int  # a bit for each


class Choice(Struct):
    """A prediction on the shortlist, with its estimate as in `Trial`."""

    mode: int
    use: int
    motion: int
    cost: float
    error: float


class Guess(Struct):
    """The unit's luma as one motion predicts it, filled in as squares ask for it."""

    motion: int
    filled: int  # a bit for each cell whose pixels are known
    costed: int  # and whose costs are
    pixels: Pointer = pointer(U8)  # `buffer`, or for whole pixels the reference itself
    stride: int
    costs: Pointer = array(F32, 2 * CELLS)
    buffer: Pointer = array(U8, UNIT * (UNIT + OVERREACH))


class Node(Struct):
    """The search behind the `Leaf` of the same index."""

    shape: Pointer = array(I16, 16)  # what its stages have not yet coded
    levels: Pointer = array(U8, 16)
    square: int
    log: int
    context: int
    group: int  # for its stages' contexts
    found: int  # the last table's cell, and then its content
    scale: float  # from the shape's units to steps
    worth: float  # the cost of an error of one step, squared
    energy: float  # of the shape, in its own units
    value: float  # the cost of the error removed, less the price
    finish_value: float  # the same, with the best finish so far
    finish_count: int  # the stages before that finish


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
    efforts: Pointer = pointer(Effort)
    effort: int  # which of them this picture gets
    # From planning. A stride of 0 stands for none.
    offsets: Pointer = pointer(I8)  # quantisers to add, for each region
    offset_stride: int
    hints: Pointer = pointer(I64)  # pairs of motions that are worth a try
    hint_stride: int
    thrift: float  # above 1, bits count for more than the step alone would say
    blank: int  # code nothing at all: the last resort of rate control
    unfiltered: int  # for training: leave the loop filter off
    row_bytes: int  # of `data`, for each row of units
    data: Pointer = pointer(U8)
    spans: Pointer = array(I64, 2 * MAX_SLICES)  # each slice's start and end in `data`
    new_squares: Pointer = array(I64, MAX_SLICES)
    labour: Pointer = array(I64, MAX_UNITS)  # for each row of units, to balance the slices


class Worker(Struct):
    """The encoder of one slice."""

    shared: Shared = link(Shared)
    effort: Effort = link(Effort)
    books: Books = link(Books)
    # For each region of the unit, and for the whole of it.
    weights: Pointer = array(F32, WHOLE_UNIT + 1)  # the cost of a squared error of 1 in luma
    levels: Pointer = array(I32, WHOLE_UNIT + 1)
    usual_weight: float
    worth: float  # as in `Node`, for the tree planted last
    stage_limit: int
    least_finish: float
    labour: int
    unpriced: Pointer = array(I64, TIERS)  # bytes written since `prices` was brought up to date
    new_squares: int  # of 32x32, that the picture before has nothing like
    stood_in: int  # whether the unit's source has been put where its picture will be
    far_motion: int  # what the last long scan found
    far_wait: int  # until the next scan
    far_pause: int  # the wait that the last scan set
    grain: int  # near the tree planted last
    node_count: int
    visit_count: int  # of `visits`: the nodes that may hold something, parents first
    queued: int  # of `queue`: the nodes that are worth another stage
    listed_count: int  # of `listed`: the unit's squares that have a mode
    choice_count: int
    guess_counts: Pointer = array(I64, USES)
    keys: Pointer = array(I32, USES * GUESSES)  # each guess's motion, or a hash of its two
    # For training: shapes that were looked up, and their energies in squared steps.
    sample_room: int
    samples: Pointer = pointer(I16)
    sample_energies: Pointer = pointer(F32)
    # The unit: Y, then U and V side by side.
    source: Pointer = array(U8, UNIT * (UNIT * 3 // 2 + OVERREACH + 1))
    prices: Pointer = array(U8, CONTEXTS * SYMBOLS)
    trials: Pointer = array(Trial, SQUARES)
    choices: Pointer = array(Choice, CHOICES)
    sizes: Pointer = array(I16, 16)  # of the finish in hand
    listed: Pointer = array(U8, SQUARES)
    pyramid: Pyramid
    visits: Pointer = array(I32, MAX_NODES)
    queue: Pointer = array(I32, MAX_NODES)
    nodes: Pointer = array(Node, MAX_NODES)
    intra_guess: Guess
    guesses: Pointer = array(Guess, USES * GUESSES)
    part: Slice


class Job(Struct):
    shared: Shared
    cursor: Cursor
    workers: Pointer = pointer(Worker)
