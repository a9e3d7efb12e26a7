"""format.md, "Symbols"."""

import bisect

VERSION_1 = {
    **{"MODE": 0, "KEY_MODE": 36, "DIRECTION": 48, "MOTION": 304, "NODE": 308, "BRIGHTNESS": 644},
    **{"COUNT": 652, "STAGE": 656, "CONTRAST": 776, "INDEX": 809, "STRENGTH": 857},
}
SHARED = {
    **{"KEY_MODE": 0, "DIRECTION": 12, "BRIGHTNESS": 268, "COUNT": 276, "STAGE": 280},
    **{"CONTRAST": 400, "INDEX": 433, "STRENGTH": 481, "LEVEL": 483, "FINISH": 499},
    **{"PAIR": 507, "REST": 567},
}
TIERED = {"MODE": 577, "MOTION": 613, "SECOND_MOTION": 617, "USE": 621, "NODE": 653}
ANY = range(16)


def groups(version, tier):
    """The row at which each group of contexts starts."""
    if version == 1:
        return VERSION_1
    return SHARED | {name: row + 412 * tier for name, row in TIERED.items()}


def adapt(row, s):
    for i in range(16):
        row[i] += ((i if i <= s else 32752 + i) - row[i]) >> 7


def interval(row, s, unit):
    """The start and size of a symbol's part of the range."""
    return row[s] * unit, ([*row, 32768][s + 1] - row[s]) * unit


class Symbols:
    """One slice's range code. `odds` is a list of rows, and adapts in place."""

    def __init__(self, data, odds, starts):
        self.data, self.odds, self.starts = data, odds, starts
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

    def symbol(self, group, context=0, valid=ANY):
        row, unit = self.odds[self.starts[group] + context], self.range >> 15
        s = bisect.bisect_right(row, min(self.code // unit, 32767)) - 1
        assert s in valid
        self.narrow(*interval(row, s, unit))
        adapt(row, s)
        return s

    def signed(self, group, context=0):
        n = self.symbol(group, context)
        if n == 0:
            return 0
        b = self.bits(n)
        v = 2 ** (n - 1) + (b >> 1)
        return -v if b % 2 else v
