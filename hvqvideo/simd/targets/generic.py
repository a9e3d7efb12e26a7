"""The table of operations, in IR that suits any processor. Their primitives describe them."""

import sys
from collections.abc import Iterable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ..arithmetic import convert, matched, maximum, minimum, saturate, true_lanes
from ..lanes import WOVEN, concatenate, interleave, pair_sums, pick, split
from ..memory import advance, load, load_tile, store
from ..values import (
    BOOL,
    I8,
    I16,
    I32,
    I64,
    INDEX,
    U8,
    U16,
    WORD,
    X32,
    Builder,
    Element,
    Taps,
    Tile,
    Value,
    integer,
    intrinsic,
    vector,
)

WEIGHT_BITS = 6  # the weights of `convolve` add up to 2**6, and `widen` raises pixels as far
RUN = 32  # pixels
_LAST_START = (1 << 15) - 1


class Generic:
    register_bits = 128

    def dot_pairs(self, builder: Builder, a: Value, b: Value) -> Value:
        return pair_sums(builder, widened_product(builder, a, b, I32))

    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        product = widened_product(builder, a, b, I32).ir
        rounded = builder.ashr(builder.add(product, product.type(1 << 14)), product.type(15))
        return convert(builder, vector(I32, rounded), I16)

    def weigh(self, builder: Builder, pairs: Value, weights: Value) -> Value:
        shape = ir.VectorType(I16.ir, pairs.type.lanes // 2)
        both, factors = builder.bitcast(pairs.ir, shape), builder.bitcast(weights.ir, shape)
        low = builder.ashr(builder.shl(factors, shape(8)), shape(8))
        first = builder.mul(builder.and_(both, shape(255)), low)
        second = builder.mul(builder.lshr(both, shape(8)), builder.ashr(factors, shape(8)))
        return vector(I16, builder.add(first, second))

    def unweave(self, builder: Builder, sums: Value) -> Value:
        return saturate(builder, vector(I16, pick(builder, WOVEN, sums.ir)), U8)

    def add_distances(self, builder: Builder, tally: Value, a: Value, b: Value) -> Value:
        """Here each int64 of a tally is four uint16, which `distances_in` adds up."""
        apart = builder.sub(maximum(builder, a, b).ir, minimum(builder, a, b).ir)
        sums = self.add_neighbours(builder, vector(U8, apart)).ir
        sums = builder.add(builder.bitcast(tally.ir, sums.type), sums)
        return vector(I64, builder.bitcast(sums, tally.ir.type))

    def distances_in(self, builder: Builder, tally: Value) -> Value:
        sums = vector(U16, builder.bitcast(tally.ir, ir.VectorType(U16.ir, 16)))
        return vector(I64, self.add_neighbours(builder, self.add_neighbours(builder, sums)).ir)

    def count_lanes(self, builder: Builder, mask: Value) -> Value:
        return integer(builder.ctpop(true_lanes(builder, mask).ir))

    def find_interval(self, builder: Builder, starts: Value, unit: Value, point: Value) -> Value:
        units = builder.udiv(builder.trunc(point.ir, INDEX), builder.trunc(unit.ir, INDEX))
        units = intrinsic(builder, "umin.i32", INDEX, units, INDEX(_LAST_START))
        _, lanes, bound = matched(builder, starts, integer(builder.zext(units, WORD)))
        beyond = self.count_lanes(builder, vector(BOOL, builder.icmp_signed(">", lanes, bound)))
        return integer(builder.sub(WORD(starts.type.lanes - 1), beyond.ir))

    # Here pairs are two tiles end to end, and are weighed one tile at a time.

    def pairs_across(
        self, builder: Builder, source: Value, pitch: Value, first: int, tile: Tile
    ) -> Value:
        starts = (moved(builder, source, tap) for tap in (first, first + 1))
        return _two_tiles(builder, starts, pitch, tile)

    def pairs_down(self, builder: Builder, source: Value, pitch: Value, tile: Tile) -> Value:
        return _two_tiles(builder, (source, advance(builder, source, pitch)), pitch, tile)

    def convolve(self, builder: Builder, weights: Value, taps: Taps, pairs: list[Value]) -> Value:
        tiles = [tile for pair in pairs for tile in halves(builder, pair.ir)]
        factors = convert(builder, weights, I16).ir
        sums = ir.VectorType(I16.ir, RUN)(1 << (WEIGHT_BITS - 1))
        for tap, (sign, tile) in enumerate(zip(taps.signs, tiles, strict=True)):
            term = builder.zext(tile, sums.type)
            if sign != "1":
                term = builder.mul(term, pick(builder, [tap] * RUN, factors))
            sums = builder.add(sums, term)
        sums = builder.ashr(sums, sums.type(WEIGHT_BITS))
        return self.unweave(builder, vector(I16, pick(builder, WOVEN, sums)))

    def weigh_around(
        self, builder: Builder, centre: Value, cells: list[Value], neighbours: list[Value]
    ) -> Value:
        """The centre is taken away once, by the total of its weights. Sums may wrap on the way."""
        terms = []
        for tap in range(0, len(neighbours), 2):
            pairs = vector(U8, interleave(builder, neighbours[tap].ir, neighbours[tap + 1].ir))
            terms.append(self.weigh(builder, pairs, cell_weights(builder, cells, tap)).ir)
        sums = reduce(builder.add, terms)
        totals = builder.bitcast(cell_weights(builder, cells, len(neighbours)).ir, sums.type)
        woven = builder.zext(pick(builder, WOVEN, centre.ir), sums.type)
        return vector(I16, builder.sub(sums, builder.mul(woven, totals)))

    def load_channels(self, builder: Builder, image: Value) -> list[Any]:
        packed = load(builder, image, Tile(3 * RUN)).ir
        return [pick(builder, range(channel, 3 * RUN, 3), packed) for channel in range(3)]

    def store_channels(self, builder: Builder, image: Value, channels: list[Any]) -> None:
        order = [at + RUN * channel for at in range(RUN) for channel in range(3)]
        lanes = concatenate(builder, [*channels, channels[-1]])
        # A third at a time. One wide shuffle aborts LLVM 20 on Zen 4 and 5, and one wide store
        # would cross cache lines.
        for at in range(0, 3 * RUN, RUN):
            third = vector(U8, pick(builder, order[at : at + RUN], lanes))
            store(builder, moved(builder, image, at), third)

    # Here a widened run is in its natural order.

    def widen(self, builder: Builder, pixels: Value) -> Value:
        wide = convert(builder, pixels, I16).ir
        return vector(I16, builder.shl(wide, wide.type(WEIGHT_BITS)))

    def double(self, builder: Builder, values: Value) -> Value:
        return vector(I16, pick(builder, [at // 2 for at in range(RUN)], values.ir))

    def narrow(self, builder: Builder, values: Value) -> Value:
        return self.unweave(builder, vector(I16, pick(builder, WOVEN, values.ir)))

    def square_means(self, builder: Builder, upper: Value, lower: Value) -> Value:
        sums = builder.add(*(self.add_neighbours(builder, run).ir for run in (upper, lower)))
        return vector(I16, builder.shl(sums, sums.type(WEIGHT_BITS - 2)))

    def prefetch(self, builder: Builder, address: Any) -> None:
        read, nearest_cache, data = INDEX(0), INDEX(3), INDEX(1)
        intrinsic(builder, "prefetch.p0", ir.VoidType(), address, read, nearest_cache, data)

    def pause(self, builder: Builder) -> None:
        builder.fence("seq_cst")

    def give_way(self, builder: Builder) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        shape = ir.FunctionType(INDEX, [])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [])

    # What the operations are made of.

    def add_neighbours(self, builder: Builder, value: Value) -> Value:
        """Each two unsigned lanes summed into one of twice the width."""
        bits = value.type.element.bits
        shape = ir.VectorType(ir.IntType(2 * bits), value.type.lanes // 2)
        both = builder.bitcast(value.ir, shape)
        low, high = builder.and_(both, shape((1 << bits) - 1)), builder.lshr(both, shape(bits))
        return vector(Element("u", 2 * bits), builder.add(low, high))

    def registers(self, builder: Builder, lanes: Any) -> list[Any]:
        return split(builder, lanes, self.register_bits // lanes.type.element.width)

    def each_register(self, builder: Builder, name: str, element: Element, *operands: Any) -> Value:
        """One instruction, `llvm.<name>`, on each register's worth of the IR operands."""
        result = ir.VectorType(element.ir, self.register_bits // element.bits)
        groups = zip(*(self.registers(builder, operand) for operand in operands), strict=True)
        parts = [intrinsic(builder, name, result, *group) for group in groups]
        return vector(element, concatenate(builder, parts))


def widened_product(builder: Builder, a: Value, b: Value, element: Element) -> Value:
    return vector(element, builder.mul(*(convert(builder, v, element).ir for v in (a, b))))


def halves(builder: Builder, lanes: Any) -> list[Any]:
    return split(builder, lanes, lanes.type.count // 2)


def moved(builder: Builder, pointer: Value, count: int) -> Value:
    return advance(builder, pointer, integer(WORD(count)))


def cell_weights(builder: Builder, cells: list[Value], tap: int) -> Value:
    """For `weigh_around`: both cells' weights for this neighbour and the next."""
    parts = [load(builder, moved(builder, cell, 16 * tap), X32).ir for cell in cells]
    return vector(I8, concatenate(builder, parts))


def _two_tiles(builder: Builder, starts: Iterable[Value], pitch: Value, tile: Tile) -> Value:
    tiles = [load_tile(builder, start, pitch, tile).ir for start in starts]
    return vector(U8, concatenate(builder, tiles))
