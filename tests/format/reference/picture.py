"""format.md, "Pictures": what is known about one picture while it is decoded."""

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


def step(q):
    return round(64 * 2 ** ((clip(q, 0, 255) - 40) / 24))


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
    def __init__(self, key, header, position, references):
        self.key, self.header, self.position = key, header, position
        self.paired = header.first != header.second
        self.distances = [clip(position - r.position, -65536, 65536) for r in references]
        self.reach = self.distances[0] if references else 0
        self.order = 0  # of decoding

        width, height = -(-key.width // 16) * 16, -(-key.height // 16) * 16
        shapes = [(height, width), *[(height // 2, width // 2)] * 2]
        self.width, self.height = width, height
        self.planes = [np.zeros(shape, np.int64) for shape in shapes]
        self.kinds = [np.zeros((h // 8, w // 8), np.int64) for h, w in shapes]
        self.motions = np.zeros((height // 8, width // 8, 2), np.int64)  # the first of each pair
        self.levels = np.zeros((-(-height // 32), -(-width // 32)), np.int64)
        self.strengths = []  # for each row of units, one for each plane
        self.starts = []  # the first row of units of each slice so far
        self.filtered = None  # the planes after the loop filter, inside their margins

    def quantiser(self, plane, level):
        q = self.header.quantiser + 6 * (int(level) - 8)
        return q + self.key.offset - (max(q - 120, 0) >> 2) if plane else q

    def step_at(self, square):
        region = UNIT[square.plane] // 2
        level = self.levels[square.y // region, square.x // region]
        return step(self.quantiser(square.plane, level))

    def steps(self, plane):
        """The step of each sample."""
        by_level = np.array([step(self.quantiser(plane, level)) for level in range(16)])
        y, x = np.indices(self.planes[plane].shape) // (UNIT[plane] // 2)
        return by_level[self.levels[y, x]]

    def clipped_quantisers(self):
        for level in np.unique(self.levels):
            for plane, name in enumerate(("luma quantiser", "chroma quantiser")):
                yield name, clip(self.quantiser(plane, level), -1, 256)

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
