"""The encoder's entries, and the course of one slice."""

import math

from ...codec.crew import HELP, LEAD
from ...codec.entropy import LEAD_BYTES, WRITE, finish
from ...codec.header import REPEAT, UNIT
from ...codec.prefetch import prefetch_beside
from ...codec.references import begin_picture, keep_picture, read_header, set_key_header
from ...codec.slices import (
    await_picture,
    begin_row,
    begin_slice,
    claim_slice,
    end_slice,
    extend_row,
    filter_row,
    open_picture,
)
from ...codec.state import MAX_STAGES, UNIT_LOG, USUAL_LEVEL
from ...jit import entry, inline, kernel
from ...planes import Pixels
from ...simd import address_of, struct_at
from .decide import decide, place_trials
from .levels import level_evenly, level_unit
from .prices import expire_prices, update_prices
from .source import fetch_unit
from .state import BIT, USES, Job, Shared, Source, Worker
from .write import write_unit

# No unit can take more: 384 leaves of 19 stages, each of four unlikeliest symbols and nine bits.
WORST_UNIT_BYTES = 96 << 10


@inline
def _data_start(shared: Shared, index: int) -> int:
    return shared.picture.seams[index] * shared.row_bytes + index * WORST_UNIT_BYTES


@inline
def _begin_unit(worker: Worker, x: int, y: int) -> None:
    picture = worker.part.picture
    fetch_unit(worker, x, y)
    prefetch_beside(picture, x, y, UNIT_LOG)
    if picture.header.varied and (worker.effort.masking or worker.shared.offset_stride):
        level_unit(worker, x, y)
    worker.stood_in = 0
    for use in range(USES):
        worker.guess_counts[use] = 0


@inline
def _take_effort(worker: Worker) -> None:
    """Format 1 has no finish, so its leaves take as many stages as they need."""
    shared, picture = worker.shared, worker.part.picture
    worker.effort = effort = shared.efforts[shared.effort]
    worker.stage_limit = effort.most_stages if picture.version > 1 else MAX_STAGES
    worker.least_finish = effort.least_finish if picture.version > 1 else math.inf
    step = picture.planes[0].steps[USUAL_LEVEL] / 64
    worker.usual_weight = BIT / (shared.thrift * effort.bit_error * step * step)
    level_evenly(worker)


@inline
def _write_row(worker: Worker, y: int, limit: int) -> None:
    """Past `limit`, which no real picture reaches, units are left blank."""
    part, planes = worker.part, worker.part.picture.planes
    begin_row(part, y)
    for x in range(0, planes[0].width, UNIT):
        blank = part.coder.position > limit
        if not blank:
            _begin_unit(worker, x, y)
            decide(worker, 0, x, y, UNIT_LOG, 0)
        write_unit(worker, x, y, blank)
    extend_row(part, y)
    filtered = part.coder.position <= limit and not worker.shared.unfiltered
    for index in range(2):
        planes[index].strengths[y >> UNIT_LOG] = worker.effort.strength * filtered
    filter_row(part, WRITE, y)


@kernel
def _write_slice(worker: Worker, index: int) -> None:
    shared, part, coder = worker.shared, worker.part, worker.part.coder
    key, start = part.picture.key, _data_start(shared, index)
    coder.data, coder.position = shared.data, start
    coder.data[start] = coder.data[start + 1] = 0
    begin_slice(part, WRITE, index)
    _take_effort(worker)
    if key:
        expire_prices(worker)
        place_trials(worker)
    update_prices(worker, 0)
    worker.new_squares = 0
    limit = -1 if shared.blank else _data_start(shared, index + 1) - WORST_UNIT_BYTES
    for y in range(part.top, part.bottom, UNIT):
        worker.labour, before = 0, coder.position
        _write_row(worker, y, limit)
        update_prices(worker, coder.position - before)
        shared.labour[y >> UNIT_LOG] = worker.labour
    finish(coder, start)
    shared.spans[2 * index], shared.spans[2 * index + 1] = start + LEAD_BYTES, coder.position
    shared.new_squares[index] = worker.new_squares
    end_slice(part)


@inline
def _point(source: Source, plane: Pixels) -> None:
    source.pixels, source.stride = address_of(plane), plane.strides[0]
    source.height, source.width = plane.shape


@entry
def set_source(address: int, y: Pixels, u: Pixels, v: Pixels, effort: int) -> None:
    shared = struct_at(address, Job).shared
    sources, shared.effort = shared.sources, effort
    _point(sources[0], y)
    _point(sources[1], u)
    _point(sources[2], v)


@entry
def prepare(address: int, header: bytes, quantiser: int, memory: Pixels, store: int) -> None:
    """Reads the header as a decoder will. A key frame's is empty here."""
    job = struct_at(address, Job)
    picture, cursor = job.shared.picture, job.cursor
    cursor.data, cursor.at, cursor.end = address_of(header), 0, len(header)
    if len(header):
        read_header(picture.header, cursor, picture.version)
    else:
        set_key_header(picture, quantiser)
    if picture.header.kind != REPEAT:
        begin_picture(picture, address_of(memory), store)


@entry
def keep(address: int) -> None:
    keep_picture(struct_at(address, Job).shared.picture)


@entry
def work(address: int, role: int) -> bool:
    job = struct_at(address, Job)
    picture = job.shared.picture
    if role == LEAD:
        open_picture(picture)
    while True:
        index = claim_slice(picture, role == HELP)
        if index < 0:
            return role != HELP and await_picture(picture)
        _write_slice(job.workers[index], index)
