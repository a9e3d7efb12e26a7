"""An `entry` that compiles to WebAssembly, as the player's build does, and runs in Node.js.

Importing this chooses the target for the whole process.
"""

import functools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from numba.core import cgutils, types
from numba.core.registry import cpu_target

from hvqvideo.jit import kernel
from hvqvideo.simd.targets import choose
from hvqvideo.simd.targets.wasm import COPY_DISTANCE, Wasm
from hvqvideo.simd.values import WORD, Element, Value, integer, primitive

sys.path.append(str(Path(__file__).parents[2] / "scripts"))
from building import exports, webassembly

# Tables and the stack lie below the start. Each argument has a slot, which the last may overrun.
START, SLOT = 1 << 16, 4096
RUNNER = f"""
const memory = new WebAssembly.Memory({{ initial: 8 }}), bytes = Buffer.from(memory.buffer);
const env = {{
  __linear_memory: memory,
  __stack_pointer: new WebAssembly.Global({{ value: "i32", mutable: true }}, {START}),
  __indirect_function_table: new WebAssembly.Table({{ initial: 0, element: "anyfunc" }}),
}};
let code, kernels;
require("readline").createInterface({{ input: process.stdin }}).on("line", (line) => {{
  const [module, slots] = JSON.parse(line);
  if (module !== code) {{
    code = module;
    kernels = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(code, "hex")), {{ env }});
  }}
  const size = bytes.write(slots, {START}, "hex");
  kernels.exports.run();
  console.log(bytes.toString("hex", {START}, {START} + size));
}});
"""

choose(Wasm())
webassembly.choose = lambda _: None  # a target is chosen once, and here many modules are built


@functools.cache
def node():
    """It ends with this process, which closes its input."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(["node", "-e", RUNNER], text=True, bufsize=1, **pipes)


def compiled(function, arrays):
    @primitive
    def arguments(builder):
        shape = Value(types.UniTuple(types.int64, 1), cgutils.pack_array(builder, [WORD(1)]))
        parts = []
        for at, array in enumerate(arrays):
            element = Element(array.dtype.kind, 8 * array.itemsize)
            address = integer(WORD(START + at * SLOT))
            parts.append(exports._array(builder, address, element, shape, integer(WORD(0))))
        kind = types.Tuple.from_types([part.type for part in parts])
        values = cpu_target.target_context.make_tuple(builder, kind, [part.ir for part in parts])
        return Value(kind, values)

    names = function.__code__.co_varnames[: len(arrays)]
    function.__annotations__ = dict.fromkeys(names, object) | {"return": None}
    kernel(function)

    def run() -> int:
        function(*arguments())
        return 0

    run.__qualname__ += function.__name__  # kernels are known by name
    return webassembly.compile_module([run]).hex()


def with_copies(weights):
    """A table for `weigh_around`, as this target reads it."""
    flat, copies = weights.ravel(), np.zeros((3, COPY_DISTANCE // 2), np.int16)
    copies[:, : flat.size // 2] = flat.view(np.int16), flat[::2], flat[1::2]
    return copies.view(np.int8).ravel()[: 2 * COPY_DISTANCE + flat.size]


def entry(function):
    """For a function of contiguous arrays, which reads no shape and returns nothing."""
    module = None

    def call(*arrays):
        nonlocal module
        module = module or compiled(function, arrays)
        slots = b"".join(array.tobytes().ljust(SLOT) for array in arrays)
        print(json.dumps([module, slots.hex()]), file=node().stdin)
        slots = bytes.fromhex(node().stdout.readline())
        for at, array in enumerate(arrays):
            array.flat = np.frombuffer(slots, array.dtype, array.size, at * SLOT)

    return call
