"""What the encoder's and the decoder's kernels both keep, by lifetime: picture, slice and block.

A picture is cut into units of 64x64 pixels, and those into blocks. A cell is 8x8 pixels of any
plane. `log` is always the base-2 logarithm of a square's side in pixels.
"""

from ..settings import MAX_SIDE
from ..simd import I8, I16, I32, I64, U8, Pointer, Struct, array, link, pointer
from ..vq.shrink import SQUARES
from .entropy import Coder
from .header import MAX_SLICES, UNIT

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


class Plane(Struct):
    """Its size is the picture's, rounded up to 16 pixels of luma."""

    pixels: Pointer = pointer(U8)
    reference: Pointer = pointer(U8)  # the same place in the picture before
    origin: int  # where `pixels` lies in a picture's buffer
    stride: int
    width: int
    height: int
    chroma: int  # 0 or 1, which is also the shift from luma's sizes to its own
    step: int  # in 64ths
    kinds: Pointer = pointer(U8)  # for each cell, how it was coded, for the loop filter
    filters: Pointer = pointer(I8)
    strengths: Pointer = array(U8, MAX_UNITS)  # the loop filter's, for each row of units


class Picture(Struct):
    planes: Pointer = array(Plane, 3)
    key: int
    chroma_offset: int
    columns: int  # the stride of everything that is kept by cell
    motions: Pointer = pointer(I32)
    old_motions: Pointer = pointer(I32)  # those of the picture before
    modes: Pointer = pointer(U8)
    motion_store: Pointer = pointer(I32)  # the two arrays of motions take turns
    motion_span: int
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
    motion: int  # two int16 in quarter pixels, across in the low half
    direction: int
    context: int  # for the mode
    direction_context: int
    candidates: Pointer = array(I32, 2 * CANDIDATES)  # the neighbours' motions, and spare room


class Leaf(Struct):
    """A node of a residual tree: a brightness and any number of shapes, or else four children."""

    children: int  # the index of the first, or 0
    brightness: int
    count: int
    stages: Pointer = array(I32, MAX_STAGES + 1)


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
    # The residual tree in hand.
    plane: int
    intra: int
    next_node: Pointer = array(I64, TREE_LOG + 1)  # for a writer: at each size, the leaf to come
    # Four bits of grain for every four pixels along the edges of what has been coded.
    left_grain: Pointer = array(I64, 3)
    upper_grain: Pointer = array(I64, 2 * MAX_UNITS)  # luma; U and V together
    shape: Pointer = array(I16, 16)
    upper_edge: Pointer = array(U8, 2 * EDGE_ROOM)  # the pixels that intra prediction starts from
    left_edge: Pointer = array(U8, 2 * EDGE_ROOM)
    scratch: Pointer = array(U8, (UNIT + 8) * UNIT)
    # For the loop filter, by cell of a strip: edges on its left, above or below it, and its class.
    sides: Pointer = array(U8, STRIP_ROOM)
    lines: Pointer = array(U8, STRIP_ROOM)
    classes: Pointer = array(U8, STRIP_ROOM)
    coder: Coder
    leaves: Pointer = array(Leaf, MAX_NODES)
    held: Pointer = array(Held, 3 * 2)  # for each plane, even and odd strips
