"""Keeps strong colours from bleeding when chroma is halved, as in graphics and screen recordings.

A player enlarges the chroma again and clips the result to RGB, which dulls both sides of a sharp
edge between saturated colours. So the picture is shown as a player would show it, and at such
edges the samples are pushed by what that lost.
"""

import av
import numpy as np
from numpy.typing import NDArray

from ...planes import Pixels
from ..filters import ACCURATE, AVERAGING, Chain, Layout, planes_of

EDGE_STEP = 40  # between neighbouring chroma samples; camera footage seldom has it
ROUNDS = 3
# Larger pictures are seldom enlarged enough for the bleeding to show, and would be slowed most.
MAX_PIXELS = 640 * 480


def _edges(u: Pixels, v: Pixels) -> NDArray[np.bool_]:
    mask = np.zeros(u.shape, bool)
    for plane, marks in (u, mask), (v, mask), (u.T, mask.T), (v.T, mask.T):
        steep = np.maximum(plane[1:], plane[:-1]) - np.minimum(plane[1:], plane[:-1]) >= EDGE_STEP
        marks[1:] |= steep
        marks[:-1] |= steep
    return mask


class EdgeKeeper:
    """For 4:2:0 pictures of one layout whose chroma has just been averaged down."""

    def __init__(self, target: str) -> None:
        """`target` holds the scaler's options for the pictures' matrix and range."""
        back = [f"scale={AVERAGING}:{target}", "format=yuv420p"]
        self._steps = [f"scale={ACCURATE}", "format=gbrp", *back]
        self._round_trip: Chain | None = None

    def apply(self, picture: av.VideoFrame) -> None:
        """Changes the picture in place."""
        if picture.width * picture.height > MAX_PIXELS:
            return
        planes = planes_of(picture)
        edges = _edges(*planes[1:])
        if not edges.any():
            return
        self._round_trip = self._round_trip or Chain(Layout.of(picture), self._steps)
        luma_edges = edges.repeat(2, 0).repeat(2, 1)[: picture.height, : picture.width]
        places = [np.nonzero(luma_edges), *2 * [np.nonzero(edges)]]
        wanted = [plane[at].astype(np.int16) for plane, at in zip(planes, places, strict=True)]
        for _ in range(ROUNDS):
            shown = planes_of(self._round_trip.run(picture)[0])
            for plane, at, goal, seen in zip(planes, places, wanted, shown, strict=True):
                plane[at] = np.clip(goal - seen[at] + plane[at], 0, 255)
