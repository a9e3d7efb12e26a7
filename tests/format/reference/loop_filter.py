"""format.md, "Loop filter"."""

import numpy as np

from .picture import MARGIN, UNIT, wrap

OTHERS = ((0, -3), (0, -1), (0, 1), (0, 3), (-3, 0), (-1, 0), (1, 0), (3, 0))


def edges(kinds, motions):
    """Whether each cell's left side is an edge, and one more column for the picture's right."""
    least = np.array((1, 5, 3, 5))[np.arange(1, kinds.shape[1]) % 4]
    found = np.maximum(kinds[:, :-1], kinds[:, 1:]) >= least
    if motions is not None:
        found |= (abs(wrap(motions[:, 1:] - motions[:, :-1])) >= 4).any(axis=2)
    return np.pad(found, ((0, 0), (1, 1))).astype(int)


def sample_weights(picture, plane, filters, tools):
    kinds, luma = picture.kinds[plane], plane == 0
    y, x = np.indices(picture.planes[plane].shape)
    kind = kinds[y >> 3, x >> 3]
    upright = edges(kinds, picture.motions if luma else None)[y >> 3, (x + 4) >> 3]
    level = edges(kinds.T, picture.motions.swapaxes(0, 1) if luma else None)[x >> 3, (y + 4) >> 3]
    r, c = np.minimum(y % 8, 7 - y % 8), np.minimum(x % 8, 7 - x % 8)
    classes = zip(*(a[::4, ::4].ravel().tolist() for a in (kind, level, upright)), strict=True)
    tools.update(("filter", not luma, *found) for found in classes)
    weights = filters[int(not luma), kind, level, upright, r, c]
    return weights * (kind + level + upright > 0)[:, :, None]


def filtered(padded, weights, limit):
    """What the filter makes of every sample inside the margin."""
    samples = padded[MARGIN:-MARGIN, MARGIN:-MARGIN]
    y, x = np.indices(samples.shape)
    flip_y, flip_x = np.where(y % 8 < 4, 1, -1), np.where(x % 8 < 4, 1, -1)
    total = 0
    for i, (down, across) in enumerate(OTHERS):
        other = padded[MARGIN + y + flip_y * down, MARGIN + x + flip_x * across]
        total += weights[:, :, i] * np.clip(other - samples, -limit, limit)
    return np.clip(samples + ((total + 64) >> 7), 0, 255)


def filter_plane(picture, plane, filters, tools):
    """The filtered plane, inside a margin made from the unfiltered one."""
    rows = np.arange(len(picture.planes[plane]))
    strength = np.array(picture.strengths)[rows // UNIT[plane], plane]
    wanted = (picture.steps(plane) * strength[:, None] + 512) >> 10
    tools.update(("strength", plane > 0, s) for s in set(strength.tolist()))
    tools["cap", "limit"] += int(wanted.max() > 127)
    tools["strength varies"] += int(strength.min() < strength.max())

    second = np.zeros(len(rows), bool)
    for start in picture.starts[1:]:
        second[start * UNIT[plane] - 4 : start * UNIT[plane] + 4] = True
    weights = sample_weights(picture, plane, filters, tools)
    padded = np.pad(picture.planes[plane], MARGIN, "edge")
    for chosen in (rows[~second], rows[second]):
        result = filtered(padded, weights, np.minimum(wanted, 127))
        padded[MARGIN + chosen, MARGIN:-MARGIN] = result[chosen]
    return padded
