"""The decoder's kernels."""

from ..codec.blocks import SPLIT, code_mode, find_contexts, is_outside, must_split, predict, record
from ..codec.crew import HELP, LEAD
from ..codec.entropy import READ, ended_well
from ..codec.header import MAX_SLICES, UNIT
from ..codec.prefetch import prefetch_beside
from ..codec.residual import code_residual
from ..codec.slices import (
    await_picture,
    begin_picture,
    begin_row,
    begin_slice,
    claim_slice,
    end_slice,
    extend_row,
    filter_row,
    open_picture,
)
from ..codec.state import UNIT_LOG, Block, Picture, Slice
from ..jit import entry, kernel
from ..planes import Pixels
from ..simd import I64, U8, Pointer, Struct, address_of, array, pointer, struct_at


class Reader(Struct):
    block: Block
    part: Slice


class Job(Struct):
    picture: Picture
    readers: Pointer = pointer(Reader)
    data: Pointer = pointer(U8)
    starts: Pointer = array(I64, MAX_SLICES + 1)  # of each slice in `data`; and its end
    damaged: int


@kernel
def _read_square(part: Slice, block: Block, x: int, y: int, log: int) -> None:
    if not must_split(part.picture, x, y, log):
        block.x, block.y, block.log = x, y, log
        find_contexts(part, block)
        code_mode(part, READ, block)
        if block.mode != SPLIT:
            record(part.picture, block)
            predict(part, block, 0)
            prefetch_beside(part.picture, x, y, log)
            code_residual(part, READ, block, 0)
            return
    half = 1 << (log - 1)
    for quarter in range(4):
        left, top = x + (quarter & 1) * half, y + (quarter >> 1) * half
        if not is_outside(part.picture, left, top):
            _read_square(part, block, left, top, log - 1)


@kernel
def _read_slice(job: Job, index: int) -> None:
    part, coder = job.readers[index].part, job.readers[index].part.coder
    coder.data, coder.position, coder.end = job.data, job.starts[index], job.starts[index + 1]
    begin_slice(part, READ, index)
    for y in range(part.top, part.bottom, UNIT):
        begin_row(part, y)
        for x in range(0, job.picture.planes[0].width, UNIT):
            _read_square(part, job.readers[index].block, x, y, UNIT_LOG)
        extend_row(part, y)
        filter_row(part, READ, y)
    if part.damaged or not ended_well(coder, job.starts[index]):
        job.damaged = 1
    end_slice(part)


@entry
def prepare(
    address: int,
    data: bytes,
    target: Pixels,
    reference: Pixels,
    key: bool,
    quantiser: int,
    turn: int,
) -> None:
    job = struct_at(address, Job)
    job.data, job.damaged = address_of(data), 0
    begin_picture(job.picture, address_of(target), address_of(reference), key, quantiser, turn)


@entry
def work(address: int, role: int) -> bool:
    job = struct_at(address, Job)
    if role == LEAD:
        open_picture(job.picture)
    while True:
        index = claim_slice(job.picture, role == HELP)
        if index < 0:
            return role != HELP and await_picture(job.picture)
        _read_slice(job, index)
