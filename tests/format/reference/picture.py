"""format.md, "Pictures": what is known about one frame while it is decoded."""

from typing import NamedTuple

import numpy as np

MARGIN = 32
UNIT = (64, 32, 32)  # a unit's side in each plane


def clip(v, a, b):
    return min(max(v, a), b)


def wrap(v):
    """To a signed 16-bit number."""
    return (v + 2**15) % 2**16 - 2**15


def low(v):
    return v & -v


class Square(NamedTuple):
    """A place and size in the plane's own samples."""

    plane: int
    x: int
    y: int
    log: int

    @property
    def n(self):
        return 1 << self.log

    def quarters(self):
        plane, x, y, log = self
        half = self.n // 2
        return [Square(plane, x + i, y + j, log - 1) for j in (0, half) for i in (0, half)]

    def in_all_planes(self):
        return [self, *(Square(plane, self.x // 2, self.y // 2, self.log - 1) for plane in (1, 2))]

    def area(self, shift=0):
        """Its rows and columns in an array with one item for every 2^shift samples."""
        return tuple(slice(v >> shift, ((v + self.n - 1) >> shift) + 1) for v in (self.y, self.x))


class Picture:
    def __init__(self, width, height, steps):
        width, height = -(-width // 16) * 16, -(-height // 16) * 16
        shapes = [(height, width), *[(height // 2, width // 2)] * 2]
        self.width, self.height, self.steps = width, height, steps
        self.planes = [np.zeros(shape, np.int64) for shape in shapes]
        self.kinds = [np.zeros((h // 8, w // 8), np.int64) for h, w in shapes]
        self.motions = np.zeros((height // 8, width // 8, 2), np.int64)
        self.strengths = []  # for each row of units, one for each plane
        self.starts = []  # the first row of units of each slice so far
        self.filtered = None  # the planes after the loop filter, inside their margins

    def in_first_row(self, square):
        """Whether the square is at the top of the slice that is being decoded."""
        return square.y == self.starts[-1] * UNIT[square.plane]

    def has_upper_right(self, square):
        (plane, x, y, _), n = square, square.n
        u, width = UNIT[plane], self.planes[plane].shape[1]
        inside = not self.in_first_row(square) and x + 2 * n <= width
        return inside and low((x + n) | u) <= low(y | u)

    def has_lower_left(self, square):
        (plane, x, y, _), n = square, square.n
        u, height = UNIT[plane], self.planes[plane].shape[0]
        return x > 0 and y + 2 * n <= height and low(x | u) > low((y + n) | u)
