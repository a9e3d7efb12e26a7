"""x86-64 with SSSE3, and with AVX2, which has the same instructions at twice the width."""

from functools import reduce
from typing import Any

from llvmlite import binding, ir

from ..arithmetic import splat, true_lanes
from ..lanes import WOVEN, concatenate, interleave, pick
from ..memory import load, tile_rows
from ..values import (
    BOOL,
    I8,
    I16,
    I32,
    I64,
    U8,
    WORD,
    X8,
    X16,
    Builder,
    Taps,
    Tile,
    Value,
    integer,
    intrinsic,
    vector,
)
from .generic import RUN, WEIGHT_BITS, Generic, halves, moved

_ONE = 1 << WEIGHT_BITS
_BYTE_SHUFFLE = f"""
define <32 x i8> @probe(<32 x i8> %bytes) {{
  %moved = shufflevector <32 x i8> %bytes, <32 x i8> undef,
      <32 x i32> <{", ".join(f"i32 {(lane & 16) + 7 * lane % 16}" for lane in range(32))}>
  ret <32 x i8> %moved
}}"""


class Ssse3(Generic):
    pmaddwd, pmulhrsw = "x86.sse2.pmadd.wd", "x86.ssse3.pmul.hr.sw.128"
    pmaddubsw, packuswb = "x86.ssse3.pmadd.ub.sw.128", "x86.sse2.packuswb.128"
    psadbw = "x86.sse2.psad.bw"

    def dot_pairs(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, self.pmaddwd, I32, a.ir, b.ir)

    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, self.pmulhrsw, I16, a.ir, b.ir)

    def weigh(self, builder: Builder, pairs: Value, weights: Value) -> Value:
        return self.each_register(builder, self.pmaddubsw, I16, pairs.ir, weights.ir)

    def unweave(self, builder: Builder, sums: Value) -> Value:
        return self.each_register(builder, self.packuswb, U8, *halves(builder, sums.ir))

    def add_distances(self, builder: Builder, tally: Value, a: Value, b: Value) -> Value:
        sums = self.each_register(builder, self.psadbw, I64, a.ir, b.ir)
        return vector(I64, builder.add(tally.ir, sums.ir))

    def distances_in(self, builder: Builder, tally: Value) -> Value:
        return tally

    # Here pairs are neighbouring bytes, in woven order, as `weigh` takes them.

    def pairs_across(
        self, builder: Builder, source: Value, pitch: Value, first: int, tile: Tile
    ) -> Value:
        """Each run of 8 pixels finds all of its taps in 16 bytes, which are loaded once."""
        rows = tile_rows(builder, source, pitch, tile)
        runs = [moved(builder, rows[at // tile.width], at % tile.width) for at in WOVEN[::8]]
        windows = concatenate(builder, [load(builder, run, X16).ir for run in runs])
        lanes = [16 * (at // 8) + at % 8 + first + side for at in range(RUN) for side in (0, 1)]
        return vector(U8, pick(builder, lanes, windows))

    def pairs_down(self, builder: Builder, source: Value, pitch: Value, tile: Tile) -> Value:
        tiles = super().pairs_down(builder, source, pitch, tile)
        return vector(U8, interleave(builder, *halves(builder, tiles.ir)))

    def convolve(self, builder: Builder, weights: Value, taps: Taps, pairs: list[Value]) -> Value:
        twos = builder.bitcast(weights.ir, ir.VectorType(I16.ir, weights.type.lanes // 2))
        terms = []
        for at, pair in enumerate(pairs):
            factors = builder.bitcast(pick(builder, [at] * RUN, twos), pair.ir.type)
            terms.append(self.weigh(builder, pair, vector(I8, factors)).ir)
        sums = reduce(builder.add, terms)
        rounding = vector(I16, sums.type(1 << (15 - WEIGHT_BITS)))
        return self.unweave(builder, self.scale(builder, vector(I16, sums), rounding))

    # Here a widened run is its even pixels and then its odd ones, so that little is shuffled.

    def widen(self, builder: Builder, pixels: Value) -> Value:
        sides = [self._weigh_alike(builder, pixels, pair) for pair in ([_ONE, 0], [0, _ONE])]
        return vector(I16, concatenate(builder, sides))

    def double(self, builder: Builder, values: Value) -> Value:
        return vector(I16, concatenate(builder, [values.ir] * 2))

    def narrow(self, builder: Builder, values: Value) -> Value:
        order = [(at & 16) + (at & 1) * 8 + (at & 15) // 2 for at in range(RUN)]
        return vector(U8, pick(builder, order, self.unweave(builder, values).ir))

    def square_means(self, builder: Builder, upper: Value, lower: Value) -> Value:
        shares = (self._weigh_alike(builder, run, [_ONE // 4] * 2) for run in (upper, lower))
        return vector(I16, builder.add(*shares))

    def _weigh_alike(self, builder: Builder, pixels: Value, pair: list[int]) -> Any:
        return self.weigh(builder, pixels, vector(I8, pixels.ir.type(pair * (RUN // 2)))).ir

    def pause(self, builder: Builder) -> None:
        intrinsic(builder, "x86.sse2.pause", ir.VoidType())


class Avx2(Ssse3):
    register_bits = 256
    pmaddwd, pmulhrsw = "x86.avx2.pmadd.wd", "x86.avx2.pmul.hr.sw"
    pmaddubsw, packuswb = "x86.avx2.pmadd.ub.sw", "x86.avx2.packuswb"
    psadbw = "x86.avx2.psad.bw"

    def find_interval(self, builder: Builder, starts: Value, unit: Value, point: Value) -> Value:
        """Sixteen products are ready sooner than one quotient. Even and odd lanes go apart."""
        both = builder.bitcast(starts.ir, ir.VectorType(I32.ir, 8))
        units, points = (splat(builder, number, I32, X8).ir for number in (unit, point))
        found = WORD(-1)
        for lanes in builder.and_(both, both.type(0xFFFF)), builder.lshr(both, both.type(16)):
            reached = builder.icmp_unsigned("<=", builder.mul(lanes, units), points)
            found = builder.add(found, builder.ctpop(true_lanes(builder, vector(BOOL, reached)).ir))
        return integer(found)


def best_x86(machine: Any) -> Generic:
    """Judged by how LLVM shuffles bytes: a list of features omits those that a name implies."""
    lines = machine.emit_assembly(binding.parse_assembly(_BYTE_SHUFFLE)).splitlines()
    shuffles = [line for line in lines if "pshufb" in line or "vpermb" in line or "vpperm" in line]
    if any("ymm" in line for line in shuffles):
        return Avx2()
    return Ssse3() if shuffles else Generic()
