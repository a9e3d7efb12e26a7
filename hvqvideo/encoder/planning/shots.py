"""What planning hands to the picture coder, and the roles of frames that are not held back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codec.header import KEY, PLAIN, SHOWN, Role
from ...planes import Planes
from ..effort import Preset

KEY_ROLE = Role(KEY)
_TIERS = (0, 2, 1, 2)  # by place in the cycle of quantisers
# Slots: for most frames; and for the first of each cycle, this and the next by turns.
_LATEST, _GOOD = 0, 1


class Shot(NamedTuple):
    """A picture to code. Its planes' rows are contiguous."""

    planes: Planes
    role: Role
    effort: int  # its kind
    offsets: NDArray[np.int8] | None = None  # quantisers to add, for each region
    hints: NDArray[np.int64] | None = None  # a pair of motions for each 16x16 pixels


def undelayed_roles(preset: Preset, version: int) -> list[Role]:
    """For frames by their age, over and over.

    The first reference is the frame before. The second is the latest other finely coded one.
    """
    if version == 1:
        return [Role(PLAIN)]
    if preset.strategy.references == 1:
        return [Role(PLAIN, tier=tier, varied=preset.masked) for tier in _TIERS]
    roles = []
    for age in range(2 * len(_TIERS)):
        turn, place = divmod(age, len(_TIERS))
        newer, older = _GOOD + turn, _GOOD + 1 - turn
        first, second = (newer, older) if place == 1 else (_LATEST, newer if place else older)
        roles.append(
            Role(SHOWN, _LATEST if place else newer, first, second, _TIERS[place], preset.masked)
        )
    return roles
