"""WebAssembly with 128-bit SIMD, on one thread. Relaxed SIMD is not exact, so none is used."""

from typing import Any

from ..values import I16, U8, Builder, Value
from .generic import Generic, halves


class Wasm(Generic):
    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, "wasm.q15mulr.sat.signed", I16, a.ir, b.ir)

    def unweave(self, builder: Builder, sums: Value) -> Value:
        name = "wasm.narrow.unsigned.v16i8.v8i16"
        return self.each_register(builder, name, U8, *halves(builder, sums.ir))

    def prefetch(self, builder: Builder, address: Any) -> None:
        pass

    def pause(self, builder: Builder) -> None:
        pass

    def give_way(self, builder: Builder) -> None:
        pass
