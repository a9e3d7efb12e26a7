#!/usr/bin/env python3
"""Compiles the codec for other processors, with this Python's Numba. The code is never run.

    python scripts/check_processors.py [PROCESSOR...]

LLVM picks instructions by processor, and a fault of its own aborts the process. So run this with
each LLVM that the allowed versions of Numba bring. It needs Linux, and half a minute a processor.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from emulating import cross_compile

import hvqvideo as hvq
from hvqvideo.color import gamut, spaces
from hvqvideo.jit.cache import EntryCache

_X86 = (
    "x86-64 tremont sandybridge haswell alderlake znver2 "
    "skylake-avx512 icelake-server sapphirerapids znver4 znver5"
)
_ARM = "cortex-a53 cortex-a72 cortex-a76 apple-m1 apple-m4 neoverse-v1 neoverse-v2"
TRIPLES = {
    **dict.fromkeys(_X86.split(), "x86_64-unknown-linux-gnu"),
    **dict.fromkeys(_ARM.split(), "aarch64-unknown-linux-gnu"),
}

Entry = tuple[str, str, bytes]  # a module, a name and a pickled signature


def use_codec(path: Path) -> None:
    images = np.random.default_rng(0).integers(0, 256, (12, 64, 64, 4), np.uint8)
    with hvq.open(path, "w", preset="best", lookahead=8) as writer:
        for image in images:
            writer.write(hvq.Frame.from_bgr(image))
    with hvq.open(path) as reader:
        gamut.to_srgb(reader[0].to_rgb(), spaces.BT709, spaces.SRGB, bgr=False)


def entries_in_use() -> list[Entry]:
    entries, load = [], EntryCache.load_overload

    def note(kept: EntryCache, signature: Any, context: Any) -> Any:
        function = kept._function
        entries.append((function.__module__, function.__qualname__, pickle.dumps(signature)))
        return load(kept, signature, context)

    EntryCache.load_overload = note
    with tempfile.TemporaryDirectory() as folder:
        use_codec(Path(folder, "clip.hvq"))
    return entries


def compiles(entries: list[Entry], processor: str) -> bool:
    with tempfile.TemporaryDirectory() as empty_cache:
        chosen = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
        variables = os.environ | chosen | {"HVQ_CACHE_DIR": empty_cache}
        command, versions = [sys.executable, cross_compile.__file__], cross_compile.versions()
        for entry in entries:
            order = cross_compile.Order(TRIPLES[processor], versions, sys.path, *entry, {})
            sent = pickle.dumps(tuple(order))
            done = subprocess.run(command, input=sent, env=variables, capture_output=True)
            if done.returncode:
                print(f"{processor}: {order.module}.{order.name} fails\n{done.stderr.decode()}")
                return False
    print(f"{processor}: {len(entries)} entries compile", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("processors", nargs="*", help=f"default: all of {', '.join(TRIPLES)}")
    processors = parser.parse_args().processors or list(TRIPLES)
    if unknown := set(processors) - set(TRIPLES):
        parser.error(f"unknown processor: {', '.join(sorted(unknown))}")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return int(not all(list(pool.map(partial(compiles, entries_in_use()), processors))))


if __name__ == "__main__":
    sys.exit(main())
