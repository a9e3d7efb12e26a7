"""x86-64 with SSSE3, and with AVX2, which has the same instructions at twice the width."""

from typing import Any

from llvmlite import binding, ir

from ..values import I16, I32, I64, U8, Builder, Value, intrinsic
from .generic import Generic, halves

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

    def distances(self, builder: Builder, a: Value, b: Value) -> Value:
        return self.each_register(builder, self.psadbw, I64, a.ir, b.ir)

    def pause(self, builder: Builder) -> None:
        intrinsic(builder, "x86.sse2.pause", ir.VoidType())


class Avx2(Ssse3):
    register_bits = 256
    pmaddwd, pmulhrsw = "x86.avx2.pmadd.wd", "x86.avx2.pmul.hr.sw"
    pmaddubsw, packuswb = "x86.avx2.pmadd.ub.sw", "x86.avx2.packuswb"
    psadbw = "x86.avx2.psad.bw"


def best_x86(machine: Any) -> Generic:
    """Judged by how LLVM shuffles bytes: a list of features omits those that a name implies."""
    lines = machine.emit_assembly(binding.parse_assembly(_BYTE_SHUFFLE)).splitlines()
    shuffles = [line for line in lines if "pshufb" in line or "vpermb" in line or "vpperm" in line]
    if any("ymm" in line for line in shuffles):
        return Avx2()
    return Ssse3() if shuffles else Generic()
