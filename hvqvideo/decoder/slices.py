"""The decoder's kernels for a picture's slices."""

from ..codec.blocks import SPLIT, code_mode, find_contexts, is_outside, must_split, record
from ..codec.crew import HELP, LEAD
from ..codec.entropy import READ, ended_well
from ..codec.header import UNIT
from ..codec.levels import begin_unit
from ..codec.prediction import predict
from ..codec.prefetch import prefetch_beside
from ..codec.residual import code_residual
from ..codec.slices import (
    await_picture,
    begin_row,
    begin_slice,
    claim_slice,
    end_slice,
    extend_row,
    filter_row,
    open_picture,
)
from ..codec.state import UNIT_LOG, Block, Slice
from ..jit import entry, kernel
from ..simd import struct_at
from .state import Job


@kernel
def _read_square(part: Slice, block: Block, x: int, y: int, log: int) -> None:
    if not must_split(part.picture, x, y, log):
        block.x, block.y, block.log = x, y, log
        find_contexts(part, block)
        code_mode(part, READ, block)
        if block.mode != SPLIT:
            record(part.picture, block)
            if not part.picture.skimming:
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
    coder.data = job.cursor.data
    coder.position = job.starts[index]
    coder.end = job.starts[index + 1]
    begin_slice(part, READ, index)
    for y in range(part.top, part.bottom, UNIT):
        begin_row(part, y)
        for x in range(0, job.picture.planes[0].width, UNIT):
            begin_unit(part, x, y)
            _read_square(part, job.readers[index].block, x, y, UNIT_LOG)
        if not job.picture.skimming:
            extend_row(part, y)
        filter_row(part, READ, y)
    if part.damaged or not ended_well(coder, job.starts[index]):
        job.damaged = 1
    end_slice(part)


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
