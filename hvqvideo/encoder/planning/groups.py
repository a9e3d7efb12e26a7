"""The pictures of a group, in the order of coding.

A group runs from the frame after one anchor to the next anchor, which is coded first. Then the
frame in the middle is predicted from both, and so on for each half.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ...codec.header import HIDDEN, NOT_KEPT, REPEAT, SHOWN, Role

MAX_GROUP = 32  # frames; a longer one would need more slots
_ANCHOR_SLOTS = 2  # which anchors take by turns; each depth of halving has one after them


class Step(NamedTuple):
    """A picture to code, or a hidden one to show. Frames go by their numbers."""

    number: int
    role: Role
    first: int = 0
    second: int = 0  # the same as `first`, for an anchor


def group_steps(before: int, anchor: int, turn: int, older: bool) -> list[Step]:
    """`before` is in slot `turn`. With `older`, the anchor before that is a reference too."""
    slot = 1 - turn
    role = _role(anchor, before, Role(SHOWN, slot, turn, slot if older else turn))
    between = _halves(before, anchor, turn, slot, _ANCHOR_SLOTS)
    return [Step(anchor, role, before, before), *between, *_show(anchor, role)]


def _role(number: int, shown_last: int, role: Role) -> Role:
    ahead = number - shown_last - 1
    return role._replace(kind=HIDDEN, ahead=ahead) if ahead else role


def _show(number: int, role: Role) -> list[Step]:
    return [Step(number, Role(REPEAT, role.slot))] if role.kind == HIDDEN else []


def _halves(low: int, high: int, low_slot: int, high_slot: int, slot: int) -> Iterator[Step]:
    if (span := high - low) < 2:
        return
    middle, tier = (low + high + 1) // 2, 3 if span == 2 else 2 if span <= 4 else 1
    role = _role(
        middle, low, Role(SHOWN, slot if span > 2 else NOT_KEPT, low_slot, high_slot, tier)
    )
    yield Step(middle, role, low, high)
    yield from _halves(low, middle, low_slot, slot, slot + 1)
    yield from _show(middle, role)
    yield from _halves(middle, high, slot, high_slot, slot + 1)
