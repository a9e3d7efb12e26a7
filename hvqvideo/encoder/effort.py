"""The presets."""

import math

from .state import BIT, Effort

COMMON = dict(
    bit_error=0.12,
    key_bit_error=0.12,
    rounding=0.3,
    shrinkage=1.0,
    stage_price=0.0,
    least_leaf=1.2,
    least_stage=1.6,
    most_lost=100.0,
    coarse_gain=1.0,
    neighbours=0,
    candidates=4,
    radius=2,
    descents=2,
    polishes=0,
    angles=8,
    exact=0,
    strength=5,
    chroma_strength=5,
    intra_price=1.0,
    move_price=1.0,
    split_price=0.0,
    knee0=18.0,
    knee1=50.0,
    slope0=10.0,
    slope1=25.0,
    chroma=-8,
    settled=6.0,
    settled_g=2.0,
    quiet=1.0,
    quiet_g=2.0,
    search=15.0,
    search_g=2.0,
    roam=40.0,
    roam_g=3.0,
    intra=30.0,
    intra_g=3.0,
    split=25.0,
    split_g=2.0,
    key_split=15.0,
    key_split_g=1.5,
    smallest=3,
    key_smallest=3,
    largest=6,
    key_drop=24,
    c0=-10,
    c1=6,
    c2=2,
    c3=6,
)
PRESETS = {
    "live": COMMON
    | dict(
        smallest=4,
        largest=5,
        candidates=2,
        descents=1,
        angles=3,
        settled=12.0,
        search=25.0,
        split=60.0,
        roam=80.0,
        intra=60.0,
        least_leaf=2.5,
        least_stage=2.5,
        most_lost=1.5,
        quiet=4.0,
    ),
    "balanced": COMMON
    | dict(settled=10.0, search=20.0, split=40.0, least_leaf=1.8, least_stage=2.0, most_lost=3.0),
    "best": COMMON | dict(exact=1, neighbours=7, polishes=2, angles=16, radius=4),
}


def fill_effort(effort: Effort, preset: str) -> None:
    p = PRESETS[preset]
    for name, field in Effort.fields.items():
        if not field.kind.in_place:
            setattr(effort, name, p[name])
        elif name + "_g" in p:
            getattr(effort, name)[:] = [
                BIT * p[name] * p[name + "_g"] ** (log - 3) for log in range(7)
            ]
    effort.split[: p["smallest"] + 1] = math.inf
    effort.key_split[: p["key_smallest"] + 1] = math.inf
    effort.search[p["largest"] + 1 :] = math.inf
    effort.knees[:] = [BIT * p["knee0"]] * 4 + [BIT * p["knee1"]] * 4
    effort.slopes[:] = [BIT * p["slope0"] / 2**23] * 4 + [BIT * p["slope1"] / 2**23] * 4
