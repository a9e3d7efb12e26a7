"""What symbols would cost to write, from the coder's present odds."""

from ...codec.blocks import down_context, use_context
from ...codec.entropy import SYMBOLS
from ...codec.motions import across, down, expected_second, side_of
from ...codec.state import BOTH, SECOND, Block
from ...jit import inline, kernel
from ...simd import F32, I16, I32, U8, X16, bit_length, convert, load, saturate, store, view
from ...vq import contexts
from ...vq.codebook import ODDS_TOTAL
from .state import BIT, Worker

# A float's bits, shifted down by 19, are close to 16 times its logarithm, plus a constant.
_CERTAIN = ((127 + 15) << 23) + (1 << 17)
_STALE_BYTES = 300


@kernel
def _price_rows(worker: Worker, first: int, count: int) -> None:
    odds, prices = worker.part.coder.odds, worker.prices
    for at in range(first * SYMBOLS, (first + count) * SYMBOLS, SYMBOLS):
        shares = (load(odds + at + 1, X16) - load(odds + at, X16)) & (ODDS_TOTAL - 1)
        logs = view(convert(convert(shares, I32), F32), I32)
        store(prices + at, saturate(saturate((_CERTAIN - logs) >> 19, I16), U8))


@inline
def update_prices(worker: Worker, written: int) -> None:
    """Once enough bytes have been written to have moved the odds."""
    picture = worker.part.picture
    tier = picture.header.tier
    worker.unpriced[tier] += written
    if worker.unpriced[tier] > _STALE_BYTES:
        worker.unpriced[tier] = 0
        _price_rows(worker, 0, contexts.MODE)
        _price_rows(worker, contexts.MODE + picture.tier_rows, contexts.TIER_ROWS)


@inline
def expire_prices(worker: Worker) -> None:
    for tier in range(contexts.TIERS):
        worker.unpriced[tier] = _STALE_BYTES + 1


@inline
def price(worker: Worker, context: int, symbol: int) -> int:
    return worker.prices[context * SYMBOLS + symbol]


@inline
def signed_price(worker: Worker, context: int, value: int) -> int:
    length = bit_length(abs(value))
    return price(worker, context, length) + BIT * length


@inline
def _change_price(worker: Worker, context: int, start: int, motion: int) -> int:
    dx, dy = across(motion) - across(start), down(motion) - down(start)
    return signed_price(worker, context, dx) + signed_price(worker, down_context(context, dx), dy)


@inline
def motion_price(worker: Worker, block: Block, use: int, motions: int) -> int:
    picture, start, side = worker.part.picture, block.candidates[0], use & 1
    context = contexts.MOTION + picture.tier_rows
    fee = _change_price(worker, context, side_of(start, side), side_of(motions, side))
    if use == BOTH:
        context = contexts.SECOND_MOTION + picture.tier_rows
        start = expected_second(picture, start, motions)
        fee += _change_price(worker, context, start, side_of(motions, SECOND))
    return fee


@inline
def use_price(worker: Worker, block: Block, mode: int, use: int) -> int:
    return price(worker, use_context(block, mode), use) if worker.part.picture.paired else 0
