"""What the player's WebAssembly exports: the package's own kernels, behind calls of integers.

Only `lay_out` repeats anything: it does the work of `codec.canvas`, which needs NumPy.
"""

from numba.core import types
from numba.core.registry import cpu_target

from hvqvideo.codec.canvas import _LINE, _SPARE_CELLS, _SPARE_ROWS
from hvqvideo.codec.crew import LEAD
from hvqvideo.codec.header import SLOTS, UNIT
from hvqvideo.codec.state import CELL_LOG, MARGIN
from hvqvideo.color import convert, gamut
from hvqvideo.decoder import pictures, slices
from hvqvideo.decoder.pictures import GO_ON, MORE, REPEATED
from hvqvideo.decoder.state import Job, Reader
from hvqvideo.jit import inline, kernel
from hvqvideo.simd import (
    I8,
    I16,
    I32,
    I64,
    U8,
    X16,
    Order,
    Pointer,
    Struct,
    array,
    load,
    shuffle,
    store,
    struct_at,
    view,
)
from hvqvideo.simd.values import ADDRESS, WORD, PointerType, Value, primitive

BAD_DATA = max(pictures.FAULTS) + 1
FAULTS = pictures.FAULTS | {BAD_DATA: "the frame's data is damaged"}

_STORES = SLOTS + 1  # a picture is copied out before the next is decoded
_READER_BYTES = Reader.size
_RUN = convert._RUN
_WITH_ALPHA = Order(tuple(3 * (at // 4) + min(at % 4, 2) for at in range(16)))
_OPAQUE = -(1 << 24)

_prepare, _work = kernel(pictures.prepare.__wrapped__), kernel(slices.work.__wrapped__)
_to_image, _to_srgb = kernel(convert._to_image.__wrapped__), kernel(gamut._convert.__wrapped__)


class Session(Struct):
    """JavaScript gives its address to every export, and knows none of its fields."""

    job: Job
    width: int
    height: int
    end: int  # of the memory given out so far
    stores: Pointer = array(I64, _STORES)
    rows: int  # two of RGB
    image: int  # RGBA


@primitive
def _at(builder, address, element):
    return Value(PointerType(element), builder.inttoptr(address.ir, ADDRESS))


@primitive
def _array(builder, address, element, shape, stride):
    """Memory as an entry's array. Of its strides, the kernels read only the first."""
    context, count = cpu_target.target_context, len(shape.type)
    dtype = types.Integer.from_bitwidth(element.bits, signed=element.kind == "i")
    kind = types.Array(dtype, count, "A", readonly=True)
    fields = context.make_array(kind)(context, builder)
    fields.data = builder.inttoptr(address.ir, element.ir.as_pointer())
    fields.shape, fields.itemsize = shape.ir, WORD(element.size)
    fields.strides = builder.insert_value(fields.strides, stride.ir, 0)
    return Value(kind, fields._getvalue())


@inline
def _round_up(value: int, unit: int) -> int:
    return (value + unit - 1) & -unit


@inline
def _take(session: Session, size: int) -> int:
    start = _round_up(session.end, _LINE)
    session.end = start + size
    return start


@inline
def _lay_out_planes(session: Session) -> int:
    picture, size = session.job.picture, _LINE
    for index in range(3 * 3):
        plane = picture.planes[index] if index < 3 else picture.references[index - 3]
        plane.chroma = index % 3 > 0
        plane.width = _round_up(session.width, 16) >> plane.chroma
        plane.height = _round_up(session.height, 16) >> plane.chroma
        plane.stride = _round_up(plane.width + 2 * MARGIN, _LINE) | _LINE
        if index < 3:
            plane.origin = size + MARGIN * plane.stride
            size += (plane.height + 2 * MARGIN + _SPARE_ROWS) * plane.stride
    return size


@inline
def _lay_out_cells(session: Session, start: int, unit_rows: int) -> int:
    picture = session.job.picture
    picture.columns = _round_up((picture.planes[0].width >> CELL_LOG) + _SPARE_CELLS, 8)
    count, first = (((unit_rows * UNIT) >> CELL_LOG) + 2) * picture.columns, picture.columns + 1
    picture.motions_origin, picture.modes_origin = start + 4 * first, start + 4 * count + first
    picture.second_motions = _at(_take(session, 4 * count), I32) + first
    picture.levels = _at(_take(session, 2 * unit_rows * picture.columns), U8)
    for index in range(3):
        picture.planes[index].kinds = _at(_take(session, count), U8) + first
    return start + 5 * count


_SESSION_BYTES = Session.size


def lay_out(address: int, width: int, height: int, count: int, version: int, chroma: int) -> int:
    """Fills in a session of zeros, for `count` slices. Returns the end of the zeros it needs."""
    session, unit_rows = struct_at(address, Session), (height + UNIT - 1) // UNIT
    session.width, session.height, session.end = width, height, address + _SESSION_BYTES
    size = _lay_out_cells(session, _lay_out_planes(session), unit_rows)
    for number in range(_STORES):
        session.stores[number] = _take(session, size)
    session.job.readers = _at(_take(session, count * _READER_BYTES), Reader)
    session.rows = _take(session, 2 * 3 * (width + _RUN) + _LINE)
    session.image = _take(session, 4 * width * height + _LINE)
    picture = session.job.picture
    picture.version, picture.chroma_offset, picture.slices = version, chroma, count
    picture.seams[count] = unit_rows
    return session.end


def use_codebook(address: int, entries: int, odds: int, luma: int, chroma: int) -> int:
    """The last two are unfolded filters."""
    picture = struct_at(address, Session).job.picture
    picture.entries, picture.first_odds = _at(entries, I8), _at(odds, I16)
    for index in range(3):
        picture.planes[index].filters = _at(chroma if index else luma, I8)
    return 0


def decode(address: int, data: int, size: int, start: int, quantiser: int, passing: int) -> int:
    """Returns 0, or a key of FAULTS. `start` and `quantiser` are as for `prepare`."""
    session, frame, found = struct_at(address, Session), _array(data, U8, (size,), 1), MORE
    job = session.job
    job.passing = passing
    for index in range(job.picture.slices):
        job.readers[index].part.picture = job.picture
    while found == MORE:
        free = 0
        while job.picture.held & (1 << free):
            free += 1
        memory = _array(session.stores[free], U8, (1,), 1)
        found, start = _prepare(address, frame, start, quantiser, memory, free), GO_ON
        if found > REPEATED:
            return found
        if found < REPEATED:
            _work(address, LEAD)
        if job.damaged:
            return BAD_DATA
    return 0


@kernel
def stride(address: int, index: int) -> int:
    return struct_at(address, Session).job.picture.planes[index].stride


@kernel
def plane(address: int, index: int) -> int:
    """Where a plane of the frame decoded last begins."""
    session = struct_at(address, Session)
    picture = session.job.picture
    return session.stores[picture.target] + picture.planes[index].origin


@inline
def _add_alpha(source: Pointer, target: Pointer, width: int) -> None:
    for x in range(0, width, 4):
        pixels = view(shuffle(load(source + 3 * x, X16), _WITH_ALPHA), I32)
        store(target + x, pixels | _OPAQUE)


def paint(address: int, factors: int, shares: int, signals: int) -> int:
    """Makes RGBA of the frame decoded last, as `Frame.to_rgb` would. Returns where it is.

    The arguments are the tables of `color`. `shares` is 0 where the picture is sRGB as it is.
    """
    session = struct_at(address, Session)
    width, columns = session.width, max(_round_up(session.width, 2), _RUN)
    rows = _array(session.rows, U8, (2, columns, 3), 3 * columns)
    luma, chroma = stride(address, 0), stride(address, 1)
    for top in range(0, session.height, 2):
        y = _array(plane(address, 0) + top * luma, U8, (2, columns), luma)
        u = _array(plane(address, 1) + (top >> 1) * chroma, U8, (1, columns >> 1), chroma)
        v = _array(plane(address, 2) + (top >> 1) * chroma, U8, (1, columns >> 1), chroma)
        _to_image(y, u, v, rows, _array(factors, I16, (1,), 2))
        if shares:
            _to_srgb(rows, _array(shares, I32, (1,), 4), _array(signals, U8, (1,), 1))
        for row in range(min(2, session.height - top)):
            target = _at(session.image, I32) + (top + row) * width
            _add_alpha(_at(session.rows + 3 * row * columns, U8), target, width)
    return session.image


EXPORTS = lay_out, use_codebook, decode, stride, plane, paint
