#!/usr/bin/env python3
"""Instructions per pixel on an emulated Cortex-A72, beside AVX2. Run scripts/make_arm_root first.

Counts include Python's share, on one thread, and do not depend on the machine's load. Both
processors must give the same bytes. Only the kernels of the chosen jobs are compiled, so the
quickest round after an edit is --jobs decode --only arm, with --keep.
"""

import argparse
import json
import pickle
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from emulating import workload
from emulating.comparison import Results, parser_for, prepare, report
from emulating.machines import AVX2, CORTEX_A72, Machine, Unavailable

import hvqvideo as hvq

MACHINES = {"avx2": AVX2, "arm": CORTEX_A72}
TARGET = 1.3  # times AVX2's count, at most
PLUGIN_SOURCE = Path(workload.__file__).with_name("count.c")


def parse() -> argparse.Namespace:
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=MACHINES, help="count on one processor")
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="FILE",
        help="holds the inputs and this machine's results, so that later runs compile nothing for "
        "it; delete the file to change the clip, the options or the encoder's decisions",
    )
    return parser.parse_args()


def build_plugin(machine: Machine, folder: Path) -> Path:
    banner = subprocess.check_output([machine.emulator(), "--version"], text=True)
    api = 1 if int(re.findall(r"\d+(?=\.)", banner)[0]) < 9 else 2  # the oldest that it takes
    plugin = folder / "count.so"
    command = ["cc", "-O2", "-shared", "-fPIC", f"-DAPI={api}", "-o", plugin, PLUGIN_SOURCE]
    subprocess.run(command, check=True)
    return plugin


def count(machine: Machine, inputs: Path, jobs: list[str]) -> Results:
    with tempfile.TemporaryDirectory() as folder:
        counter = Path(folder, "count")
        counter.write_bytes(bytes(8))
        plugin = build_plugin(machine, Path(folder))
        launch = machine.launch([workload.__file__, str(inputs), *jobs], ["-plugin", str(plugin)])
        launch["env"]["HVQ_COUNT_FILE"] = str(counter)
        return json.loads(subprocess.check_output(**launch))


def main() -> None:
    options = parse()
    machines = [MACHINES[options.only]] if options.only else list(MACHINES.values())
    for machine in machines:
        machine.emulator()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        inputs = options.keep or Path(folder, "inputs")
        if not inputs.exists():
            inputs.write_bytes(pickle.dumps(prepare(options)))
        results = pool.map(lambda machine: count(machine, inputs, options.jobs), machines)
        named = {machine.name: found for machine, found in zip(machines, results, strict=True)}
        report(pickle.loads(inputs.read_bytes()), named, "instructions", TARGET)


if __name__ == "__main__":
    try:
        main()
    except (Unavailable, hvq.HvqError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")
