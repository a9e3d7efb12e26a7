#!/usr/bin/env python3
"""Time per pixel on this x86-64, when compiled as if it had no AVX, beside its time with AVX2.

Each job runs on one thread, and its best time counts. Both must give the same bytes.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from emulating import workload
from emulating.comparison import Results, parser_for, prepare, report
from llvmlite import binding

import hvqvideo as hvq

PROCESSORS = {"AVX2": {}, "SSE4.2": {"NUMBA_CPU_NAME": "x86-64-v2", "NUMBA_CPU_FEATURES": ""}}
TARGET = 1.7  # times AVX2's time, at most
ROUNDS = 3  # the two take turns, so that a busy spell does not fall on one alone


def timed(variables: dict[str, str], inputs: Path, jobs: list[str]) -> Results:
    command = [sys.executable, workload.__file__, str(inputs), *jobs]
    return json.loads(subprocess.check_output(command, env=os.environ | variables))


def main() -> None:
    options = parser_for(__doc__).parse_args()
    if not binding.get_host_cpu_features().get("avx2"):
        sys.exit("error: this benchmark needs a processor with AVX2")
    given = prepare(options)
    with tempfile.TemporaryDirectory() as folder:
        inputs = Path(folder, "inputs")
        inputs.write_bytes(pickle.dumps(given))
        rounds = [
            {name: timed(variables, inputs, options.jobs) for name, variables in PROCESSORS.items()}
            for _ in range(ROUNDS)
        ]
    best = {
        name: {job: min(each[name][job] for each in rounds) for job in options.jobs}
        for name in PROCESSORS
    }
    report(given, best, "nanoseconds", TARGET)


if __name__ == "__main__":
    try:
        main()
    except (hvq.HvqError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")
