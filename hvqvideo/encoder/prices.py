"""What symbols would cost to write, from the coder's present odds."""

from ..codec import contexts
from ..codec.blocks import motion_context
from ..codec.entropy import SYMBOLS
from ..codec.inter import across, down
from ..jit import inline, kernel
from ..simd import F32, I16, I32, U8, X16, bit_length, convert, load, saturate, store, view
from ..vq.codebook import CONTEXTS, ODDS_TOTAL
from .state import BIT, Worker

# A float's bits, shifted down by 19, are close to 16 times its logarithm, plus a constant.
_CERTAIN = ((127 + 15) << 23) + (1 << 17)


@kernel
def update_prices(worker: Worker) -> None:
    odds, prices = worker.part.coder.odds, worker.prices
    for at in range(0, CONTEXTS * SYMBOLS, SYMBOLS):
        shares = (load(odds + at + 1, X16) - load(odds + at, X16)) & (ODDS_TOTAL - 1)
        logs = view(convert(convert(shares, I32), F32), I32)
        store(prices + at, saturate(saturate((_CERTAIN - logs) >> 19, I16), U8))


@inline
def price(worker: Worker, context: int, symbol: int) -> int:
    return worker.prices[context * SYMBOLS + symbol]


@inline
def signed_price(worker: Worker, context: int, value: int) -> int:
    length = bit_length(abs(value))
    return price(worker, context, length) + BIT * length


@inline
def motion_price(worker: Worker, motion: int, start: int) -> int:
    dx, dy = across(motion) - across(start), down(motion) - down(start)
    return signed_price(worker, contexts.MOTION, dx) + signed_price(worker, motion_context(dx), dy)
