"""The presets, from `presets.toml`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..codec.state import CELL_LOG
from .blocks.state import BIT, Effort

# Kinds of picture, each with an `Effort` of its own. The last three come with look-ahead.
KINDS = ("predicted", "key", "key anchor", "anchor", "between")
PREDICTED, KEY_FRAME, KEY_ANCHOR, ANCHOR, BETWEEN = range(len(KINDS))
Tables = dict[str, dict[str, Any]]  # a preset's part of the file
PRESETS_FILE = Path(__file__).with_name("presets.toml")
_CURVES = ("knees", "slopes")  # for a cell's coarse and its fine error; other lists go by size


class Strategy(NamedTuple):
    """A preset's choices across frames. Amounts are in quantisers."""

    shift: float  # added so that each preset gives about x264's quality at the same qp
    chroma_offset: int
    # With no delay.
    references: int
    key_drop: float
    cycle: list[float]  # added to frames in turn: a few good ones lift all the rest
    # With look-ahead.
    group: int  # the most frames from one anchor to the next
    anchor_references: int
    settled_flow: float  # in steps, for `Ring.settled`
    close_flow: float  # in squared steps, for `Ring.close`
    leaf_shift: float  # for what nothing is predicted from
    inheritance: float  # squared steps of error at which half of a reference's is inherited
    saturation: float  # how much less a block inherits for being coded finely itself
    boost: float  # taken off for each doubling of what is inherited from a region
    filter_reach: int  # frames on each side of an anchor that it is averaged with
    filter_error: float  # in squared steps: a neighbour with this error counts for half


class Preset(NamedTuple):
    strategy: Strategy
    efforts: list[Effort]  # by kind
    memory: NDArray[Any]  # which holds them
    districts: bool  # whether any of them scans districts
    masked: bool  # whether predicted frames vary their step for the eye


def make_preset(tables: Tables) -> Preset:
    memory, efforts = Effort.many(len(KINDS))
    for name, values in tables["effort"].items():
        for effort, value in zip(efforts, values, strict=True):
            if name in _CURVES:
                getattr(effort, name)[:] = [BIT * bits for bits in value for _ in range(4)]
            elif isinstance(value, list):
                getattr(effort, name)[CELL_LOG:] = [BIT * bits for bits in value]
            else:
                setattr(effort, name, value)
    districts, masked = any(effort.district for effort in efforts), efforts[PREDICTED].masking > 0
    return Preset(Strategy(**tables["strategy"]), efforts, memory, districts, masked)


def read_presets() -> dict[str, Tables]:
    return tomllib.loads(PRESETS_FILE.read_text("utf-8"))


@cache
def load_preset(name: str) -> Preset:
    return make_preset(read_presets()[name])
