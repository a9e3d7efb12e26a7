"""format.md, "Inter prediction" and "Intra prediction"."""

import numpy as np

from .picture import MARGIN, clip

# Weights of samples -2 to 3, by fraction.
LUMA_TAPS = {2: (1, -7, 57, 17, -5, 1), 4: (1, -7, 38, 38, -7, 1)}
CHROMA_TAPS = {
    1: (0, -2, 58, 10, -2, 0),
    2: (0, -4, 54, 16, -2, 0),
    3: (0, -6, 46, 28, -4, 0),
    4: (0, -4, 36, 36, -4, 0),
}
SLOPES = dict(enumerate((32, 19, 8, 0, -8, -19, -32, -19, -8, 0, 8, 19, 32), start=3))
UNSMOOTHED = (1, 2, 6, 12)


def filter_across(samples, taps, fraction):
    n = samples.shape[1] - 5
    if fraction == 0:
        return samples[:, 2 : 2 + n]
    weights = taps[fraction] if fraction <= 4 else taps[8 - fraction][::-1]
    total = sum(weight * samples[:, i : i + n] for i, weight in enumerate(weights))
    return np.clip((total + 32) >> 6, 0, 255)


def inter(reference, square, motion, tools):
    """`reference` is a picture's plane inside its margin."""
    n, chroma = square.n, square.plane > 0
    eighths = [part if chroma else 2 * part for part in motion]
    window = []
    for axis, place in enumerate((square.x, square.y)):
        size = reference.shape[1 - axis] - 2 * MARGIN
        wanted = place + (eighths[axis] >> 3)
        source = clip(wanted, -30, size + 29 - n)
        window.append(slice(MARGIN + source - 2, MARGIN + source + n + 3))
        if source != wanted:
            tools["clipped motion", chroma, axis, wanted > source] += 1
    across, down = eighths[0] % 8, eighths[1] % 8
    tools["fractions", chroma, across, down] += 1
    taps = CHROMA_TAPS if chroma else LUMA_TAPS
    wide = filter_across(reference[window[1], window[0]], taps, across)
    return filter_across(wide.T, taps, down).T


def mean(a, b):
    """Halves go to the even number."""
    lower, half = np.divmod(a + b, 2)
    return lower + half * (lower % 2)


def edges(picture, square):
    """`left`, `upper` and the corner."""
    (plane, x, y, _), n = square, square.n
    p, first_row = picture.planes[plane], picture.in_first_row(square)
    i = np.arange(2 * n + 2)
    if x > 0:
        k = 2 * n if picture.has_lower_left(square) else n
        left = p[y + np.minimum(i, k - 1), x - 1]
    else:
        left = np.full_like(i, 128 if first_row else p[y - 1, x])
    if first_row:
        upper = np.full_like(i, left[0])
    else:
        k = 2 * n if picture.has_upper_right(square) else n
        upper = p[y - 1, x + np.minimum(i, k - 1)]
    return left, upper, p[y - 1, x - 1] if x > 0 and not first_row else left[0]


def smooth(edge, corner):
    e = np.append(corner, edge)
    return (e[:-2] + 2 * e[1:-1] + e[2:] + 2) >> 2


def along(slope, main, side, corner, n):
    r, c = np.ogrid[:n, :n]
    before = []  # main[-2], main[-3], ...
    if slope < 0:
        before = [side[min((k * round(8192 / -slope) + 128) >> 8, n) - 1] for k in range(1, n)]
    main = np.array([*main, *before[::-1], corner])  # so that negative indices read as on the page
    i, f = c + ((r + 1) * slope >> 5), (r + 1) * slope % 32
    return ((32 - f) * main[i] + f * main[i + 1] + 16) >> 5


def intra(picture, square, direction):
    n, log = square.n, square.log
    left, upper, corner = edges(picture, square)
    if direction not in UNSMOOTHED:
        left, upper = smooth(left, corner), smooth(upper, corner)
    r, c = np.ogrid[:n, :n]
    if direction == 0:
        across = (n - 1 - c) * left[r] + (c + 1) * upper[n]
        down = (n - 1 - r) * upper[c] + (r + 1) * left[n]
        return (across + down + n) >> (log + 1)
    if direction == 1:
        return (left[:n].sum() + upper[:n].sum() + n) >> (log + 1)
    if direction == 2:
        return np.clip(left[r] + upper[c] - corner, 0, 255)
    if direction <= 8:
        return along(SLOPES[direction], left, upper, corner, n).T
    return along(SLOPES[direction], upper, left, corner, n)
