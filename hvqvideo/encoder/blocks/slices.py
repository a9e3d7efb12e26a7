"""The encoder's entries, and the course of one slice."""

from ...codec.crew import HELP, LEAD
from ...codec.entropy import LEAD_BYTES, WRITE, finish
from ...codec.header import UNIT
from ...codec.prefetch import prefetch_beside
from ...codec.slices import (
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
from ...codec.state import UNIT_LOG
from ...jit import entry, inline, kernel
from ...planes import Pixels
from ...simd import address_of, struct_at
from .decide import decide
from .prices import update_prices
from .source import fetch_unit
from .state import BIT, Job, Shared, Source, Worker
from .write import write_unit

# No unit can take more: 384 leaves of 19 stages, each of four unlikeliest symbols and nine bits.
WORST_UNIT_BYTES = 96 << 10
_REPRICE_BYTES = 300


@inline
def _data_start(shared: Shared, index: int) -> int:
    return shared.picture.seams[index] * shared.row_bytes + index * WORST_UNIT_BYTES


@inline
def _write_row(worker: Worker, y: int, limit: int) -> None:
    """Past `limit`, which no real picture reaches, units are left blank."""
    part, planes = worker.part, worker.part.picture.planes
    begin_row(part, y)
    for x in range(0, planes[0].width, UNIT):
        blank = part.coder.position > limit
        if not blank:
            fetch_unit(worker, x, y)

            prefetch_beside(part.picture, x, y, UNIT_LOG)
            worker.guess_count = worker.stood_in = 0
            decide(worker, 0, x, y, UNIT_LOG, 0)
        write_unit(worker, x, y, blank)
    extend_row(part, y)
    strength = worker.effort.key_strength if part.picture.key else worker.effort.strength
    for index in range(2):
        planes[index].strengths[y >> UNIT_LOG] = strength if part.coder.position <= limit else 0
    filter_row(part, WRITE, y)


@kernel
def _write_slice(worker: Worker, index: int) -> None:
    shared, part, coder = worker.shared, worker.part, worker.part.coder
    key, start = part.picture.key, _data_start(shared, index)
    coder.data, coder.position = shared.data, start
    coder.data[start] = coder.data[start + 1] = 0
    begin_slice(part, WRITE, index)
    bit_error = worker.effort.key_bit_error if key else worker.effort.bit_error
    worker.worth = BIT / (shared.thrift * bit_error)
    worker.weight = worker.worth * (64 / part.picture.planes[0].step) ** 2
    worker.new_squares = 0
    limit = -1 if shared.blank else _data_start(shared, index + 1) - WORST_UNIT_BYTES
    for y in range(part.top, part.bottom, UNIT):
        if worker.unpriced > _REPRICE_BYTES or (key and y == part.top):
            update_prices(worker)
            worker.unpriced = 0
        worker.labour, before = 0, coder.position
        _write_row(worker, y, limit)
        worker.unpriced += coder.position - before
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
def set_source(address: int, y: Pixels, u: Pixels, v: Pixels) -> None:
    sources = struct_at(address, Job).shared.sources
    _point(sources[0], y)
    _point(sources[1], u)
    _point(sources[2], v)


@entry
def prepare(
    address: int, target: Pixels, reference: Pixels, key: bool, quantiser: int, turn: int
) -> None:
    picture = struct_at(address, Job).shared.picture
    begin_picture(picture, address_of(target), address_of(reference), key, quantiser, turn)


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
