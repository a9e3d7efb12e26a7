"""What the decoder's kernels keep."""

from ..codec.header import MAX_SLICES
from ..codec.references import Cursor
from ..codec.state import Block, Picture, Slice
from ..simd import I64, Pointer, Struct, array, pointer


class Reader(Struct):
    block: Block
    part: Slice


class Job(Struct):
    picture: Picture
    readers: Pointer = pointer(Reader)
    cursor: Cursor  # in the frame's bytes
    starts: Pointer = array(I64, MAX_SLICES + 1)  # of each slice in them; and the picture's end
    hidden: int  # pictures so far in this frame
    passing: int  # nobody will look at this frame
    damaged: int
