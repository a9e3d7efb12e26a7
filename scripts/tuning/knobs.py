"""A preset's numbers as one vector, in which 1 is a fair nudge of each."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hvqvideo.encoder.effort import ANCHOR, KEY_ANCHOR, KEY_FRAME, PREDICTED, Tables

Vector = NDArray[np.float64]
_FACTOR = 1.35  # a nudge of any number that is not listed here
_SMALL_FACTORS = ("bit_error", "intra_factor", "rough", "rounding", "finish_rounding", "intra_gate")
_SMALL_FACTORS += ("boost",)
_ADDED = {"masking": 1, "key_drop": 3, "cycle": 2, "leaf_shift": 2, "both_fee": 10, "leaf_fee": 12}
_WHOLE = {  # the values that a whole number may take
    "most_stages": range(1, 9),
    "least_stages": (0, 1),
    "small_books": (0, 1),
    "neighbours": (0b000, 0b001, 0b011, 0b111),
    "district": (0, 2, 4, 8, 12, 16),
    "candidates": range(1, 5),
    "near": (0, 1, 2, 3, 5, 8),
    "radius": (1, 2, 4, 8),
    "descents": range(4),
    "polishes": range(3),
    "both_sides": (0, 1),
    "angles": (3, 4, 6, 8, 16),
    "strength": range(8),
    "filter_reach": range(5),
}
_BY_HAND = ("exact", "shift", "chroma_offset", "references", "group", "anchor_references")
_UNDELAYED = ("key_drop", "cycle")  # the rest of a strategy is for look-ahead
_FOR_TWO_REFERENCES = ("both_sides", "both_fee", "uses")
_NOT_FOR_KEYS = (
    *("quiet_chroma", "candidates", "near", "radius", "descents", "least_descent", "polishes"),
    *("both_sides", "intra_gate", "move_factor", "fraction_fee", "both_fee", "settled", "quiet"),
    *("uses", "search", "roam", "intra", "merge_leeway"),
)


class _Knob(NamedTuple):
    name: str
    path: tuple[Any, ...]  # to its place in the tables
    start: float

    def value(self, nudges: float) -> float:
        if self.name in _WHOLE:
            values = _WHOLE[self.name]
            return values[
                min(max(round(values.index(self.start) + nudges / 2), 0), len(values) - 1)
            ]
        if self.name in _ADDED:
            value = self.start + nudges * _ADDED[self.name]
            return value if self.name == "cycle" else max(value, 0)
        return self.start * _FACTOR ** (nudges / 3 if self.name in _SMALL_FACTORS else nudges)


def _knobs(name: str, path: tuple[Any, ...], value: Any) -> list[_Knob]:
    """What is switched off, by 0 or by infinity, stays so."""
    if isinstance(value, list):
        return [knob for at, each in enumerate(value) for knob in _knobs(name, (*path, at), each)]
    off = value == math.inf or (value == 0 and name not in _WHOLE and not name.endswith("_fee"))
    return [] if off or name in _BY_HAND else [_Knob(name, path, value)]


def _unused(strategy: dict[str, Any], kind: int) -> tuple[str, ...]:
    if kind in (KEY_FRAME, KEY_ANCHOR):
        return _NOT_FOR_KEYS
    references = {PREDICTED: strategy["references"], ANCHOR: strategy["anchor_references"]}
    return _FOR_TWO_REFERENCES if references.get(kind) == 1 else ()


class Knobs:
    """Those of some kinds of picture, and of the part of the strategy that goes with them."""

    def __init__(self, tables: Tables, kinds: tuple[int, ...]) -> None:
        self._tables, self._knobs = tables, []
        for name, value in tables["strategy"].items():
            if (name in _UNDELAYED) == (KEY_FRAME in kinds):
                self._knobs += _knobs(name, ("strategy", name), value)
        for name, values in tables["effort"].items():
            for kind in kinds:
                if name not in _unused(tables["strategy"], kind):
                    self._knobs += _knobs(name, ("effort", name, kind), values[kind])
        self.place = np.zeros(len(self._knobs))
        self._whole = np.array([knob.name in _WHOLE for knob in self._knobs])

    def nudge(self, random: np.random.Generator, share: float) -> Vector:
        """A whole number's is just wide enough to reach two of its values."""
        count = len(self._knobs)
        return random.choice([-1.01, 1.01], count) * (
            random.random(count) < share / (1 + self._whole)
        )

    def tables(self, nudge: Vector | float = 0) -> Tables:
        tables = copy.deepcopy(self._tables)
        for knob, nudges in zip(self._knobs, self.place + nudge, strict=True):
            holder: Any = tables
            for key in knob.path[:-1]:
                holder = holder[key]
            holder[knob.path[-1]] = knob.value(float(nudges))
        return tables
