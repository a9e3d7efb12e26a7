"""What the encoder's and the decoder's kernels both keep, by lifetime: picture, slice and block.

A picture is cut into units of 64x64 pixels, and those into blocks. A cell is 8x8 pixels of any
plane, and a region is 32x32 of luma. `log` is always the base-2 logarithm of a square's side
in pixels.
"""

from ..settings import MAX_SIDE
from ..simd import I8, I16, I32, I64, U8, Pointer, Struct, array, link, pointer
from ..vq.shrink import SQUARES
from .entropy import Coder
from .header import MAX_SLICES, SLOTS, UNIT

UNIT_LOG, CELL_LOG, TREE_LOG, LEAF_LOG = 6, 3, 5, 2  # a residual tree is at most 32 a side
MARGIN = 32  # pixels around every plane, which repeat its edge
CANDIDATES = 4
MAX_UNITS = MAX_SIDE // UNIT  # along a side
MAX_STAGES = 19
MAX_TREES = 6  # a unit has four in luma and one in each of U and V
MAX_NODES = MAX_TREES * SQUARES + 4
EDGE_ROOM = 192
TILE_BYTES = 16 * 4  # the loop filter works on 16x4 pixels at a time
STRIP_ROOM = MAX_SIDE // 8 + 32
MAX_TILES = MAX_SIDE // 16
STORES = SLOTS + 5  # buffers: those in slots, the one being written, and some that are on show
STEP_LEVELS, USUAL_LEVEL = 16, 8  # a region's step is one of these
FIRST, SECOND, BOTH = 0, 1, 2  # which references a block uses


class Plane(Struct):
    """Its size is the picture's, rounded up to 16 pixels of luma."""

    pixels: Pointer = pointer(U8)
    origin: int  # where `pixels` lies in a picture's buffer
    stride: int
    width: int
    height: int
    chroma: int  # 0 or 1, which is also the shift from luma's sizes to its own
    steps: Pointer = array(I32, STEP_LEVELS)  # in 64ths
    kinds: Pointer = pointer(U8)  # for each cell, how it was coded, for the loop filter
    filters: Pointer = pointer(I8)
    strengths: Pointer = array(U8, MAX_UNITS)  # the loop filter's, for each row of units


class Store(Struct):
    """A buffer, and what later pictures need to know of the picture in it."""

    memory: Pointer = pointer(U8)  # planes, motions and modes
    position: int  # in the order of showing
    reach: int  # frames from its first reference to it
    serial: int  # in the order of coding


class Header(Struct):
    """`header.Role` says what these mean."""

    kind: int
    slot: int
    first: int
    second: int
    tier: int
    varied: int
    ahead: int
    quantiser: int


class Picture(Struct):
    planes: Pointer = array(Plane, 3)
    references: Pointer = array(Plane, 2 * 3)
    header: Header
    version: int
    key: int
    paired: int  # whether it has two references
    tier_rows: int  # added to the contexts that each tier has its own of
    skimming: int  # only read the symbols: nobody needs the pixels
    chroma_offset: int
    # Ratios of distances in time, in 256ths: each side's to the other's; and the first's to that of
    # `old_motions`.
    ratios: Pointer = array(I64, 2)
    old_ratio: int
    columns: int  # the stride of everything that is kept by cell
    motions: Pointer = pointer(I32)
    second_motions: Pointer = pointer(I32)
    old_motions: Pointer = pointer(I32)  # those of the reference that was coded later
    modes: Pointer = pointer(U8)
    motions_origin: int  # where these two lie in a buffer
    modes_origin: int
    levels: Pointer = pointer(U8)  # of each region's step; the stride is `columns`
    # The pictures that are kept.
    stores: Pointer = array(Store, STORES)
    slots: Pointer = array(I64, SLOTS)  # the store in each
    held: int  # a bit for each store that is in a slot
    target: int  # the store that this picture is in
    frames: int  # shown since the key frame
    serial: int
    entries: Pointer = pointer(I8)
    first_odds: Pointer = pointer(I16)
    slices: int
    seams: Pointer = array(I64, MAX_SLICES + 1)  # the unit row at which each slice starts; the end
    claimed: Pointer = array(I64, 1)  # slices that a thread has taken on
    finished: Pointer = array(I64, 1)


class Block(Struct):
    """A leaf of the prediction tree. Its place and size are in luma pixels."""

    x: int
    y: int
    log: int
    mode: int
    motion: int  # a pair: see `motions`
    use: int
    level: int  # for a writer: of the step
    direction: int
    context: int  # for the mode
    direction_context: int
    use_context: int
    candidates: Pointer = array(I64, 2 * CANDIDATES)  # the neighbours' motions, and spare room


class Leaf(Struct):
    """A node of a residual tree: a brightness and any number of shapes, or else four children."""

    children: int  # the index of the first, or 0
    brightness: int
    count: int
    finished: int  # whether `finish` follows the stages
    stages: Pointer = array(I32, MAX_STAGES + 1)
    finish: Pointer = array(I16, 16)


class Held(Struct):
    """Filtered tiles that wait until their neighbours have read the pixels they replace."""

    count: int
    places: Pointer = array(I32, MAX_TILES)
    pixels: Pointer = array(U8, MAX_TILES * TILE_BYTES)


class Slice(Struct):
    picture: Picture = link(Picture)
    top: int  # in luma pixels
    bottom: int
    damaged: int
    region: int  # the last one whose level was coded
    level: int
    # The residual tree in hand.
    plane: int
    step: int
    intra: int
    next_node: Pointer = array(I64, TREE_LOG + 1)  # for a writer: at each size, the leaf to come
    # Four bits of grain for every four pixels along the edges of what has been coded.
    left_grain: Pointer = array(I64, 3)
    upper_grain: Pointer = array(I64, 2 * MAX_UNITS)  # luma; U and V together
    shape: Pointer = array(I16, 16)
    upper_edge: Pointer = array(U8, 2 * EDGE_ROOM)  # the pixels that intra prediction starts from
    left_edge: Pointer = array(U8, 2 * EDGE_ROOM)
    scratch: Pointer = array(U8, (UNIT + 8) * UNIT)
    second_prediction: Pointer = array(U8, UNIT * UNIT)
    # For the loop filter, by cell of a strip: edges on its left, above or below it, and its class.
    sides: Pointer = array(U8, STRIP_ROOM)
    lines: Pointer = array(U8, STRIP_ROOM)
    classes: Pointer = array(U8, STRIP_ROOM)
    coder: Coder
    leaves: Pointer = array(Leaf, MAX_NODES)
    held: Pointer = array(Held, 3 * 2)  # for each plane, even and odd strips
