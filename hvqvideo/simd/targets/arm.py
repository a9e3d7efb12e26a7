"""AArch64, which always has NEON. It multiplies half a register at a time, into a whole one."""

from functools import reduce
from typing import Any

from llvmlite import ir

from ..arithmetic import from_lane
from ..lanes import WOVEN, concatenate, interleave, pick, split
from ..memory import access
from ..values import (
    ADDRESS,
    BOOL,
    I16,
    I32,
    INDEX,
    U8,
    U16,
    Builder,
    Element,
    Taps,
    Value,
    intrinsic,
    vector,
)
from .generic import WEIGHT_BITS, Generic, cell_weights, halves, moved

_BYTES, _HALF_BYTES, _WORDS = (
    ir.VectorType(*shape) for shape in ((U8.ir, 16), (U8.ir, 8), (I16.ir, 8))
)


def _neon(builder: Builder, name: str, result: Any, *operands: Any) -> Any:
    """An instruction that is named by the type of its result."""
    suffix = f"v{result.count}{result.element.intrinsic_name}"
    return intrinsic(builder, f"aarch64.neon.{name}.{suffix}", result, *operands)


class Neon(Generic):
    def dot_pairs(self, builder: Builder, a: Value, b: Value) -> Value:
        shape = ir.VectorType(I32.ir, 4)
        fours = zip(split(builder, a.ir, 4), split(builder, b.ir, 4), strict=True)
        products = [_neon(builder, "smull", shape, *four) for four in fours]
        return vector(I32, _pair_sums(builder, products))

    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, "aarch64.neon.sqrdmulh.v8i16", I16, a.ir, b.ir)

    def unweave(self, builder: Builder, sums: Value) -> Value:
        eights = split(builder, pick(builder, WOVEN, sums.ir), 8)
        clipped = [_neon(builder, "sqxtun", _HALF_BYTES, each) for each in eights]
        return vector(U8, concatenate(builder, clipped))

    def count_lanes(self, builder: Builder, mask: Value) -> Value:
        both = builder.add(*(builder.sext(half, _WORDS) for half in halves(builder, mask.ir)))
        less = intrinsic(builder, "vector.reduce.add.{}", I16.ir, both)
        return from_lane(builder, builder.neg(less), U16)

    def convolve(self, builder: Builder, weights: Value, taps: Taps, pairs: list[Value]) -> Value:
        """Pixels are unsigned, so weights must be too: their signs choose umlal or umlsl."""
        sizes = intrinsic(builder, "abs.{}", weights.ir.type, weights.ir, BOOL.ir(0))
        tiles = [split(builder, tile, 8) for pair in pairs for tile in halves(builder, pair.ir)]
        runs = []
        for pixels in zip(*tiles, strict=True):
            sums = _WORDS(None)
            for tap in sorted(range(taps.count), key=lambda at: "1+-".index(taps.signs[at])):
                if taps.signs[tap] == "1":
                    term = builder.zext(pixels[tap], _WORDS)
                else:
                    size = pick(builder, [tap] * 8, sizes)
                    term = _neon(builder, "umull", _WORDS, pixels[tap], size)
                sums = (builder.sub if taps.signs[tap] == "-" else builder.add)(sums, term)
            runs.append(_neon(builder, "sqrshrun", _HALF_BYTES, sums, INDEX(WEIGHT_BITS)))
        return vector(U8, concatenate(builder, runs))

    def weigh_around(
        self, builder: Builder, centre: Value, cells: list[Value], neighbours: list[Value]
    ) -> Value:
        """Differences are signed, as weights are. The two sums of each pixel are joined last."""
        differences = [builder.sub(neighbour.ir, centre.ir) for neighbour in neighbours]
        products = []
        for tap in range(0, len(neighbours), 2):
            pairs = split(builder, interleave(builder, *differences[tap : tap + 2]), 8)
            weights = split(builder, cell_weights(builder, cells, tap).ir, 8)
            eights = zip(pairs, weights, strict=True)
            products.append([_neon(builder, "smull", _WORDS, *eight) for eight in eights])
        sums = [reduce(builder.add, terms) for terms in zip(*products, strict=True)]
        return vector(I16, _pair_sums(builder, sums))

    def load_channels(self, builder: Builder, image: Value) -> list[Any]:
        shape, name = ir.LiteralStructType([_BYTES] * 3), "aarch64.neon.ld3.v16i8.p0"
        parts = [intrinsic(builder, name, shape, at) for at in _sixteens(builder, image)]
        return [
            concatenate(builder, [builder.extract_value(part, channel) for part in parts])
            for channel in range(3)
        ]

    def store_channels(self, builder: Builder, image: Value, channels: list[Any]) -> None:
        parts = (halves(builder, channel) for channel in channels)
        for operands in zip(*parts, _sixteens(builder, image), strict=True):
            intrinsic(builder, "aarch64.neon.st3.v16i8.p0", ir.VoidType(), *operands)

    def pause(self, builder: Builder) -> None:
        whole_system = INDEX(15)  # isb stalls as x86's pause does; yield does nothing on most cores
        intrinsic(builder, "aarch64.isb", ir.VoidType(), whole_system)

    def add_neighbours(self, builder: Builder, value: Value) -> Value:
        wide = Element("u", 2 * value.type.element.bits)
        name = f"aarch64.neon.uaddlp.v{self.register_bits // wide.bits}i{wide.bits}.{{}}"
        return self.each_register(builder, name, wide, value.ir)


def _pair_sums(builder: Builder, registers: list[Any]) -> Any:
    twos = zip(registers[::2], registers[1::2], strict=True)
    return concatenate(builder, [_neon(builder, "addp", a.type, a, b) for a, b in twos])


def _sixteens(builder: Builder, image: Value) -> list[Any]:
    """The addresses of a run's two halves."""
    return [access(builder, moved(builder, image, at), 48, ADDRESS.pointee) for at in (0, 48)]
