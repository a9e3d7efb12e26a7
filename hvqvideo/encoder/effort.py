"""The presets. `Effort` says what each number means.

They were found by random search on many clips, for size and time together at equal PSNR.
"""

from math import inf

from ..codec.state import CELL_LOG
from ..settings import PRESETS
from .state import BIT, Effort

# fmt: off
_NUMBERS = {         # live  balanced  best
    "bit_error":     (0.13,  0.22,     0.16),
    "key_bit_error": (0.075, 0.12,     0.13),
    "least_leaf":    (4.2,   2.3,      0.9),
    "least_stage":   (2.3,   2.4,      1.9),
    "most_lost":     (0.8,   1.5,      4.0),
    "rounding":      (0.45,  0.45,     0.48),
    "small_books":   (0,     1,        1),
    "neighbours":    (0b000, 0b001,    0b111),
    "quiet_chroma":  (0.1,   0.05,     0.05),
    "candidates":    (3,     4,        4),
    "near":          (5,     2,        0),
    "radius":        (1,     1,        4),
    "descents":      (1,     1,        2),
    "least_descent": (300,   150,      16),
    "polishes":      (0,     0,        1),
    "angles":        (3,     6,        16),
    "intra_gate":    (1.4,   1.1,      0.8),
    "rough":         (0.7,   0,        0),
    "exact":         (0,     0,        1),
    "intra_factor":  (1.9,   1.3,      1.1),
    "move_factor":   (2.3,   1.7,      1.5),
    "split_fee":     (72,    44,       80),
    "leaf_fee":      (90,    30,       8),
    "fraction_fee":  (60,    40,       10),
    "strength":      (3,     3,        3),
    "key_strength":  (5,     5,        4),
}
_BITS_BY_SIZE = {  # for blocks of 8, 16, 32 and 64
    "settled":   ((10, 22, 42, 86),      (10, 25, 60, 140),    (8, 18, 41, 96)),
    "quiet":     ((24, 66, 110, 300),    (24, 38, 62, 98),     (2, 3, 6, 12)),
    "search":    ((60, 87, 130, inf),    (48, 63, 82, 106),    (22, 40, 72, 130)),
    "roam":      ((26, 93, 330, inf),    (40, 105, 280, 740),  (34, 105, 310, 940)),
    "intra":     ((60, 170, 500, inf),   (45, 110, 280, inf),  (40, 75, 150, inf)),
    "split":     ((inf, inf, 1500, 120), (inf, 275, 500, 500), (inf, 120, 300, 77)),
    "key_split": ((inf, inf, inf, 0),    (inf, 94, 104, 0),    (inf, 30, 44, 0)),
}
_CURVES = {  # in bits, for a cell's coarse and its fine error
    "knees":  ((11, 110), (12, 72), (31, 17)),
    "slopes": ((9, 59),   (12, 32), (6, 25)),
}
# fmt: on

# Quantisers to add, so that each preset gives about x264's quality at the same qp.
QUALITY_SHIFTS = dict(zip(PRESETS, (4, 0, -2), strict=True))


def fill_effort(effort: Effort, preset: str) -> None:
    column = PRESETS.index(preset)
    for name, numbers in _NUMBERS.items():
        setattr(effort, name, numbers[column])
    for name, thresholds in _BITS_BY_SIZE.items():
        getattr(effort, name)[CELL_LOG:] = [BIT * bits for bits in thresholds[column]]
    for name, curves in _CURVES.items():
        getattr(effort, name)[:] = [BIT * bits for bits in curves[column] for _ in range(4)]
