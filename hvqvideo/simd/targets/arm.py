"""AArch64, which always has NEON."""

from ..values import I16, Builder, Value
from .generic import Generic


class Neon(Generic):
    def scale(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, "aarch64.neon.sqrdmulh.{}", I16, a.ir, b.ir)
