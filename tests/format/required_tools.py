"""What the conformance streams of each format must make the reference decoder do."""

from itertools import product

from reference.headers import HIDDEN, PLAIN, REPEAT, SHOWN

BOTH = (False, True)
SIGNS = (-1, 0, 1)
LOGS = range(2, 6)
LEAVES = set(product(range(3), LOGS, BOTH)) - {(1, 5, True), (2, 5, True)}

# For each tool that the reference decoder counts, the values that the streams must reach.
# Chroma has no intra leaf of side 32, which is kind 2.
SHARED = {
    "mode": set(product(range(3, 7), range(12))) - {(3, 11), (6, 10)},
    "key mode": set(product(range(3, 6), (10, 11))) - {(3, 11)},
    "direction": product(range(3, 6), range(16)),
    "fractions": [*product([False], *[range(0, 8, 2)] * 2), *product([True], *[range(8)] * 2)],
    "clipped motion": product(BOTH, (0, 1), BOTH),
    "wrapped motion": product((0, 1)),
    "node": product(LOGS, range(16)),
    "leaf": LEAVES,
    "brightness bits": product(range(16)),
    "stage": product(range(16)),
    "book": product(range(3), range(8)),
    "level": product(range(35)),
    "cap": [("gain", True), *product(["brightness"], BOTH), *product(["shape"], LOGS), ("limit",)],
    "strength": product(BOTH, range(16)),
    "filter": [case for case in product(BOTH, range(9), (0, 1), (0, 1)) if case[:2] != (True, 2)],
    "quantiser": product(range(256)),
    "chroma quantiser": [(-1,), (256,)],  # clipped at each end
    "read past end": product(range(5)),
    "slices": product((1, 2, 3, 16)),
    "size": [(1, 1), (33, 17), (8192, 1), (1, 8192)],
    "tags": product(BOTH, BOTH),
    "aspect": product(BOTH),
}
VERSION_1 = {
    "stages": product(range(20)),
    "packet": product([*range(1, 8), "unassigned"]),
    "delay": product(SIGNS),
}
VERSION_2 = {
    "kind": [*product((PLAIN, SHOWN, HIDDEN, REPEAT), range(7)), (SHOWN, 7)],
    "reference": product((0, 1), range(7)),
    "hidden": product(range(7)),
    "after hidden": product(BOTH, (PLAIN, SHOWN, REPEAT)),
    "ahead": product((0, 1, 255)),
    "pictures held": [(8,)],
    "tier": product(range(4), BOTH),
    "distances": product(SIGNS, SIGNS),
    "later reference": product(SIGNS),
    "ratio": product((-16384, -256, -1, 0, 1, 16384)),
    "scaled half": product(BOTH),
    "wrapped difference": product((0, 1)),
    "wrapped second": product((0, 1)),
    "use": product(range(3), range(10)),
    "use size": product(range(3), range(3, 7)),
    "use context": product(range(32)),
    "region level": product(range(16)),
    "level set by": product(range(3, 7)),
    "luma quantiser": [(-1,), (256,)],
    "stages": product(range(16)),
    "finished": LEAVES,
    "finish": product(BOTH, range(4)),
    "class": product(range(16)),
    "pair": product(range(16)),
    "pair context": product(range(10), range(6)),
    "rest": product(range(16)),
    "signs": product(range(9)),
    "cap": [*product(["scaled"], BOTH), *product(["finished shape"], LOGS), ("value", True)],
    "stated": product(BOTH),
    "colour": [(2, 2), (12, 13), (0, 255)],
    "packet": product((5, 8, "unassigned")),
    "field": product((1, 2, 3, 4)),  # 4 stands for the unassigned keys
}
EVENTS = "strength varies", "moved seam", "empty slice", "long slice", "size change", "later fields"


def cases(tools):
    return [(tool, *values) for tool, all_values in tools.items() for values in all_values]


ALWAYS = [*cases(SHARED), *EVENTS]
REQUIRED = {
    1: [*ALWAYS, *cases(VERSION_1), "negative time", "sound gap", "short sound", "no index"],
    2: [*ALWAYS, *cases(VERSION_2), "long hidden picture", "far motion not scaled"],
}
