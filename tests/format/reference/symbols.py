"""format.md, "Symbols"."""

import bisect

MODE, KEY_MODE, DIRECTION, MOTION, NODE, BRIGHTNESS = 0, 36, 48, 304, 308, 644
COUNT, STAGE, CONTRAST, INDEX, STRENGTH = 652, 656, 776, 809, 857
ANY = range(16)


def adapt(row, s):
    for i in range(16):
        row[i] += ((i if i <= s else 32752 + i) - row[i]) >> 7


def interval(row, s, unit):
    """The start and size of a symbol's part of the range."""
    return row[s] * unit, ([*row, 32768][s + 1] - row[s]) * unit


class Symbols:
    """One slice's range code. `odds` is a list of rows, and adapts in place."""

    def __init__(self, data, odds):
        self.data, self.odds = data, odds
        self.range, self.position = 2**32 - 1, 4
        self.code = int.from_bytes(data[:4].ljust(4, b"\0"), "big")

    def narrow(self, start, size):
        self.code, self.range = self.code - start, size
        while self.range < 2**24:
            byte = self.data[self.position] if self.position < len(self.data) else 0
            self.range, self.code = self.range << 8, ((self.code << 8) + byte) % 2**32
            self.position += 1

    def bits(self, n):
        unit = self.range >> n
        v = min(self.code // unit, 2**n - 1)
        self.narrow(v * unit, unit)
        return v

    def symbol(self, context, valid=ANY):
        row, unit = self.odds[context], self.range >> 15
        s = bisect.bisect_right(row, min(self.code // unit, 32767)) - 1
        assert s in valid
        self.narrow(*interval(row, s, unit))
        adapt(row, s)
        return s

    def signed(self, context):
        n = self.symbol(context)
        if n == 0:
            return 0
        b = self.bits(n)
        v = 2 ** (n - 1) + (b >> 1)
        return -v if b % 2 else v
