"""Feeds mutated frames, streams, codebooks and messages to the parsers, with bounds checked.

    python scripts/fuzz.py --cases 3000000

A case fails if it crashes, hangs, raises anything but HvqError, or spoils the decoder for the next
key frame. Checksums are made good, so that mutations reach the entropy decoder. A seed and a number
fix each case: `--first N --cases 1` runs one again.
"""

import argparse
import itertools
import math
import multiprocessing
import os
import random
import sys
import time
import traceback
import warnings
from collections import Counter

from fuzzing import files, material, messages

import hvqvideo as hvq
from hvqvideo.settings import thread_count

# Of 10,000 cases. The dearer a target's cases are, the fewer it gets.
SHARES = {
    "frame": 9700,
    "slices": 4,
    "container": 220,
    "codebook": 14,
    "footage": 2,
    "viewer": 30,
    "server": 30,
}
CASES_PER_CLIP = 100  # in a row, since a change of size costs the decoder more than a frame does
WARMING_UP = -1
COMPILE_SECONDS = 3600


class Fuzzer:
    def __init__(self, small, sliced, evenly):
        self.small, self.sliced = small, sliced
        self.bounds = list(itertools.accumulate(evenly or share for share in SHARES.values()))
        self.targets = {
            "frame": files.Frames(small, threads=1),
            "slices": files.Frames(sliced, threads=2),
            "container": files.container,
            "codebook": files.codebook,
            "footage": files.footage,
            "viewer": messages.ToViewer(),
            "server": messages.ToServer(),
        }
        for mode in material.MODES:  # compiles, which must not be taken for a hang
            material.make_clip((32, 32), material.QPS[1], "best", mode)

    def run(self, seed, number):
        rng = random.Random(seed << 40 | number)
        (name,) = rng.choices(list(SHARES), cum_weights=self.bounds)
        clips = self.sliced if name == "slices" else self.small
        try:
            self.targets[name](clips[number // CASES_PER_CLIP % len(clips)], rng)
        except hvq.HvqError:
            return name, "refused"
        return name, "taken"


def work(clips, arguments, numbers, current, results):
    """One process's share. `current` tells the watcher which case is running."""
    warnings.simplefilter("ignore", hvq.HvqWarning)
    fuzzer, tally = Fuzzer(*clips, arguments.evenly), Counter()
    end = time.monotonic() + 60 * arguments.minutes
    for number in itertools.takewhile(lambda _: time.monotonic() < end, numbers):
        current.value = number
        try:
            tally[fuzzer.run(arguments.seed, number)] += 1
        except Exception:
            traceback.print_exc()
            sys.exit(1)
    results.put(tally)


def watch(workers, patience):
    """Waits for (process, current case) pairs. Returns a line on the first that fails, or None."""
    seen = {process: (WARMING_UP, time.monotonic()) for process, _ in workers}
    while True:
        codes = [process.exitcode for process, _ in workers]
        for (process, current), code in zip(workers, codes, strict=True):
            number, now = current.value, time.monotonic()
            limit = COMPILE_SECONDS if number == WARMING_UP else patience
            if code:
                return f"case {number} {'failed' if code > 0 else f'crashed with signal {-code}'}"
            if number != seen[process][0]:
                seen[process] = number, now
            elif code is None and now > seen[process][1] + limit:
                return f"case {number} hangs"
        if None not in codes:
            return None
        time.sleep(0.1)


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--jobs", type=int, default=thread_count(None))
    parser.add_argument("--patience", type=float, default=60, help="seconds that count as a hang")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after so long")
    parser.add_argument("--evenly", action="store_true", help="give all targets as many cases")
    return parser.parse_args()


def main():
    arguments, start = parse_arguments(), time.monotonic()
    clips = material.small_clips(), material.sliced_clips()
    os.environ["HVQ_CHECK_BOUNDS"] = "1"  # for the workers, which import everything anew
    context = multiprocessing.get_context("spawn")
    numbers = range(arguments.first, arguments.first + arguments.cases)
    results, workers = context.SimpleQueue(), []
    for job in range(min(arguments.jobs, arguments.cases)):
        current = context.Value("q", WARMING_UP, lock=False)
        share = clips, arguments, numbers[job :: arguments.jobs], current, results
        workers.append((context.Process(target=work, args=share, daemon=True), current))
        workers[-1][0].start()
    if failure := watch(workers, arguments.patience):
        return f"seed {arguments.seed}: {failure}"
    tally = sum((results.get() for _ in workers), Counter())
    for target in SHARES:
        print(f"{target}: {tally[target, 'taken']} taken, {tally[target, 'refused']} refused")
    print(f"{tally.total()} cases in {time.monotonic() - start:.0f} s, and none failed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
