"""The range coder, against one in Python's unbounded integers."""

import math

import numpy as np
import pytest

from hvqvideo.codec import entropy
from hvqvideo.codec.entropy import LEAD_BYTES, READ, SYMBOLS, WRITE, Coder
from hvqvideo.codec.state import Picture
from hvqvideo.encoder.blocks.prices import expire_prices, update_prices
from hvqvideo.encoder.blocks.state import BIT, Worker
from hvqvideo.jit import entry, kernel
from hvqvideo.simd import Pointer, address_of, struct_at
from hvqvideo.vq.codebook import CONTEXTS, ODDS_TOTAL, default_codebook
from hvqvideo.vq.contexts import TIER_ROWS, TIERS

SYMBOL, BITS, SIGNED = range(3)  # a script's rows are (one of these, context or count, value)
START, FILLER = 16, 0xFF


@kernel
def follow(coder: Coder, way: entropy.Way, script: Pointer, count: int) -> None:
    entropy.begin(coder, way)
    for at in range(count):
        row = script + 3 * at
        if row[0] == SYMBOL:
            row[2] = entropy.code_symbol(coder, way, row[1], row[2])
        elif row[0] == BITS:
            row[2] = entropy.code_bits(coder, way, row[1], row[2])
        else:
            row[2] = entropy.code_signed(coder, way, row[1], row[2])


@entry
def run_script(address, script, writing):
    coder = struct_at(address, Coder)
    if writing:
        follow(coder, WRITE, address_of(script), len(script))
        entropy.finish(coder, START)
    else:
        follow(coder, READ, address_of(script), len(script))


@entry
def run_update_prices(address):
    worker = struct_at(address, Worker)
    expire_prices(worker)
    update_prices(worker, 0)


def update_every_price(worker):
    worker.part.picture = picture = Picture()
    for tier in range(TIERS):
        picture.header.tier, picture.tier_rows = tier, tier * TIER_ROWS
        run_update_prices(worker.address)


def prepared(coder, data):
    coder.odds[: CONTEXTS * SYMBOLS] = default_codebook().odds.ravel()
    coder.data, coder.position = data, START
    return coder


def write(script, coder=None):
    data = np.full(START + 64 + 4 * len(script), FILLER, np.uint8)
    data[START : START + LEAD_BYTES] = 0
    coder = prepared(coder or Coder(), data)
    run_script(coder.address, np.array(script).reshape(-1, 3).astype(np.int64), True)
    assert data[: START + LEAD_BYTES].tolist() == [FILLER] * START + [0] * LEAD_BYTES
    return data[START + LEAD_BYTES : coder.position].tobytes()


def read(data, script):
    """The script with the values that `data` holds. Other bytes lie on both sides of the data."""
    filler = bytes([FILLER] * START)
    coder = prepared(Coder(), np.frombuffer(filler + data + filler, np.uint8).copy())
    coder.end, found = START + len(data), np.array(script, np.int64).reshape(-1, 3) * [1, 1, 0]
    run_script(coder.address, found, False)
    return found.tolist()


def plain_steps(script):
    for kind, where, value in script:
        if kind != SIGNED:
            yield kind, where, value
            continue
        yield SYMBOL, where, (length := abs(value).bit_length())
        if length:
            yield BITS, length, (abs(value) << 1) - (1 << length) + (value < 0)


def exact_code(script):
    """The code's interval, as start and size in units of its last byte, and the bytes it has."""
    odds, lanes = default_codebook().odds.astype(int), np.arange(SYMBOLS)
    low, size, length = 0, (1 << 32) - 1, 4
    for kind, where, value in plain_steps(script):
        unit, start, end = size >> where, value, value + 1
        if kind == SYMBOL:
            row, unit = odds[where], size >> 15
            start, end = [*row.tolist(), ODDS_TOTAL][value : value + 2]
            row += (lanes + (lanes > value) * (ODDS_TOTAL - SYMBOLS) - row) >> 7
        low, size = low + start * unit, (end - start) * unit
        while size < 1 << 24:
            low, size, length = low << 8, size << 8, length + 1
    return low, size, length


def shortest_code(script):
    low, size, length = exact_code(script)
    rounded = (low + -low % 256**spare for spare in range(4, -1, -1))
    code = next(code for code in rounded if code < low + size).to_bytes(length)
    return code[:-4] + code[-4:].rstrip(b"\0") if any(code) else b""


def random_script(rng, count):
    script = []
    for kind, context, bits in rng.integers([0, -2, 1], [3, 3, 16], (count, 3)).tolist():
        value = int(rng.integers(SYMBOLS if kind == SYMBOL else 1 << bits))
        sign = int(rng.choice([-1, 1])) if kind == SIGNED else 1
        script.append([kind, bits if kind == BITS else context % CONTEXTS, sign * value])
    return script


def check(script):
    data = write(script)
    assert data == shortest_code(script)
    assert read(data, script) == script


def test_short_scripts_end_in_as_few_bytes_as_will_decode(rng):
    for count in [0, 1, 2, 3, 5, 9] * 60:
        check(random_script(rng, count))


def test_a_long_script(rng):
    check(random_script(rng, 5000))


def test_the_largest_numbers():
    check([[SIGNED, 0, value] for value in (32767, -32767, 16384, -16384, 1, -1, 0)])
    check([[BITS, 15, 32767]] * 200)


@pytest.mark.parametrize("usual", [0, 7, 15])
def test_every_symbol_stays_possible_after_a_long_run_of_one(usual):
    check([[SYMBOL, 5, value] for value in [usual] * 3000 + list(range(SYMBOLS))])


def test_zeros_take_no_bytes():
    assert write([[SYMBOL, context, 0] for context in range(CONTEXTS)]) == b""


@pytest.mark.parametrize("zeros", [1, 2, 3, 4, 8, 100])
def test_a_carry_through_many_bytes(rng, zeros):
    """A writer nears a code from below: where that has a run of zeros, it first writes 0xFF."""
    code = b"\x35\x81" + bytes(zeros) + b"\x01" + rng.bytes(8)
    script = read(code, [[BITS, 7, 0]] * (zeros + 30))
    check(script)
    assert write(script).startswith(code[: zeros + 3])


def test_any_bytes_decode_to_values_in_range(rng):
    script = [[SYMBOL, 3, 0], [BITS, 4, 0]] * 200
    for data in (b"\xff" * 300, b"\xff\xff\xff\xfe", rng.bytes(300), b"\x80"):
        assert all(0 <= value < 16 for _, _, value in read(data, script))


def test_prices_follow_the_odds():
    worker = Worker()
    write([[SYMBOL, 0, 0]] * 3000, worker.part.coder)  # one context at its most extreme
    worker.part.coder.odds[SYMBOLS : 2 * SYMBOLS] = np.arange(SYMBOLS)  # and the least odds of all
    update_every_price(worker)
    odds = worker.part.coder.odds.reshape(-1, SYMBOLS)[:CONTEXTS].astype(int)
    bits = np.log2(ODDS_TOTAL / np.diff(odds, append=ODDS_TOTAL)).ravel()
    assert bits.max() == 15
    assert abs(worker.prices / BIT - bits).max() < 0.125


def test_size_is_close_to_the_entropy_and_to_the_price(rng):
    chances, worker = 0.6 ** np.arange(SYMBOLS), Worker()
    chances /= chances.sum()
    values = rng.choice(SYMBOLS, 40_000, p=chances)
    bits = 8 * len(write([[SYMBOL, 1, value] for value in values], worker.part.coder))
    assert bits == pytest.approx(-np.log(chances[values]).sum() / math.log(2), rel=0.04)
    update_every_price(worker)
    assert worker.prices[SYMBOLS + values].sum() / BIT == pytest.approx(bits, rel=0.08)
