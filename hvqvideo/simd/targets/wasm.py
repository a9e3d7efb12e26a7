"""WebAssembly with 128-bit SIMD, on one thread. Relaxed SIMD is not exact, so none is used."""

from functools import reduce
from typing import Any

from llvmlite import ir

from ..lanes import WOVEN, pick
from ..values import I16, U8, Builder, Value, vector
from .generic import RUN, Generic, cell_weights, halves, moved

# Nothing multiplies pairs of bytes. So two copies follow a table of `weigh_around`, this far apart:
# in place of each pair of weights, one has the first as an int16, and the other the second.
COPY_DISTANCE = (1 << 17) + 1344  # not a multiple of a cache's size

_WORDS = ir.VectorType(I16.ir, RUN)


class Wasm(Generic):
    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, "wasm.q15mulr.sat.signed", I16, a.ir, b.ir)

    def unweave(self, builder: Builder, sums: Value) -> Value:
        name = "wasm.narrow.unsigned.v16i8.v8i16"
        return self.each_register(builder, name, U8, *halves(builder, sums.ir))

    def weigh_around(
        self, builder: Builder, centre: Value, cells: list[Value], neighbours: list[Value]
    ) -> Value:
        def term(pixels: Value, tap: int, copy: int) -> Any:
            copies = [moved(builder, cell, copy * COPY_DISTANCE) for cell in cells]
            weights = builder.bitcast(cell_weights(builder, copies, tap).ir, _WORDS)
            return builder.mul(builder.zext(pick(builder, WOVEN, pixels.ir), _WORDS), weights)

        terms = [term(pixels, tap & ~1, 1 + tap % 2) for tap, pixels in enumerate(neighbours)]
        whole = term(centre, len(neighbours), 0)
        return vector(I16, builder.sub(reduce(builder.add, terms), whole))

    def prefetch(self, builder: Builder, address: Any) -> None:
        pass

    def pause(self, builder: Builder) -> None:
        pass

    def give_way(self, builder: Builder) -> None:
        pass
