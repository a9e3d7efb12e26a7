"""format.md, "Residual"."""

import functools

import numpy as np

from .picture import clip


@functools.cache
def contrast(level):
    if level == 0:
        return 24
    return max(contrast(level - 1) + 14, 13 * contrast(level - 1) // 10)


@functools.cache
def smoothest(n):
    """*M* in version 2."""
    c, j, u = np.ogrid[:n, :4, 1:4]
    waves = np.cos((2 * c + 1) * u * np.pi / (2 * n)) * np.cos((2 * j + 1) * u * np.pi / 8)
    return np.rint(4096 + 8192 * waves.sum(axis=2)).astype(np.int64)


@functools.cache
def doubled(n):
    """*M* in version 1."""
    if n == 4:
        return 16384 * np.identity(4, np.int64)
    rows = np.pad(doubled(n // 2), ((1, 1), (0, 0)), "edge")
    v, lean = rows[1:-1], (rows[:-2] - rows[2:]) // 8
    return np.stack([v + lean, v - lean], axis=1).reshape(n, 4)


def mul(a, b):
    return (a * b + 2**14) >> 15


def enlarge(shape, n, version):
    if n == 4:
        return (shape + 32) >> 6
    m = doubled(n) if version == 1 else smoothest(n)
    wide = mul(shape[:, None, :], m[None, :, :]).sum(axis=2)
    return (mul(wide[None, :, :], m[:, :, None]).sum(axis=1) + 8) >> 4


class Residual:
    """The trees of one slice."""

    def __init__(self, picture, symbols, entries, tools):
        self.picture, self.symbols, self.entries, self.tools = picture, symbols, entries, tools
        luma, chroma = np.zeros((2, picture.width // 4), int)
        self.above = (luma, chroma, chroma)
        self.beside = None

    def start_row(self):
        self.beside = np.zeros((3, self.picture.height // 4), int)

    def set_grain(self, square, grain):
        rows, columns = square.area(2)
        self.above[square.plane][columns] = self.beside[square.plane][rows] = grain

    def node(self, square, intra, root=True):
        plane, x, y, log = square
        grain = (self.above[plane][x >> 2] + self.beside[plane][y >> 2] + 1) >> 1
        context = 7 * (2 * (4 * (2 * plane + intra) + log - 2) + root) + grain
        s = self.symbols.symbol("NODE", context)
        self.tools["node", log, s] += 1
        if s == 15 and log > 2:
            for quarter in square.quarters():
                self.node(quarter, intra, root=False)
            return
        if s > 0:
            count, finished = self.leaf(square, intra, s)
            self.set_grain(square, min(6 - log + ((count + 4 * finished) >> 1), 6))
        else:
            self.set_grain(square, max(4 - log, 0))
        if s > 0 or intra:
            kinds = self.picture.kinds[plane][square.area(3)]
            kinds[:] = np.maximum(kinds, 2 * (5 - log) + 1 + intra)

    def leaf(self, square, intra, s):
        """Adds a leaf to its plane, and returns its number of stages and whether it is finished."""
        log, step = square.log, self.picture.step_at(square)
        group = 4 * intra + log - 2
        self.tools["leaf", square.plane, log, intra] += 1
        total = self.capped("brightness", self.brightness(s, group) * step << (9 - log), 2**24)
        total = np.full((4, 4), total, np.int64)
        count, finished = self.count(s, log)
        self.tools["stages", count] += 1
        level = -1
        for more in reversed(range(count)):
            level, entry = self.stage(group, more, before=level)
            total += self.capped("gain", contrast(level) * step >> log, 2**19) * entry
        shape = (total + 256) >> 9
        if finished:
            shape += self.finish(intra, count) * step >> (log - 2)
            self.tools["finished", square.plane, log, intra] += 1
            self.tools["cap", "finished shape", log] += int(abs(shape).max() > 32768)
        if abs(shape).max() > 32768:
            self.tools["cap", "shape", log] += 1
        samples = self.picture.planes[square.plane][square.area()]
        change = enlarge(np.clip(shape, -32768, 32767), square.n, self.picture.key.version)
        samples[:] = np.clip(samples + change, 0, 255)
        return count, finished

    def count(self, s, log):
        if s // 3 < 4:
            return s // 3, False
        c = self.symbols.symbol("COUNT", log - 2)
        return (4 + c, False) if c < 12 or self.picture.key.version == 1 else (c - 12, True)

    def capped(self, name, value, cap):
        if abs(value) > cap:
            self.tools["cap", name, value > 0] += 1
        return clip(value, -cap, cap)

    def brightness(self, s, group):
        if s % 3 == 0:
            return 0
        if s % 3 == 1:
            return -1 if self.symbols.bits(1) else 1
        v = self.symbols.signed("BRIGHTNESS", group)
        self.tools["brightness bits", v.bit_length()] += 1
        return v - 1 if v < 0 else v + 1

    def stage(self, group, more, before):
        """A stage's contrast level, and its entry times its sign."""
        symbol = self.symbols.symbol
        t = symbol("STAGE", 5 * (3 * group + min(more, 2)) + min(before + 1, 4))
        book, level = t % 3, min(t // 3, 4)
        if level == 4:
            e = symbol("CONTRAST", 16 * (more > 0) + min(before + 1, 15))
            level += e
            if e == 15:
                level += symbol("CONTRAST", 32)
        high = symbol("INDEX", 2 * (3 * group + book) + (before >= 0))
        b = self.symbols.bits(4 * book + 1)
        entry = self.entries[(0, 16, 272)[book] + (high << 4 * book) + (b >> 1)]
        self.tools.update([("stage", t), ("book", book, group), ("level", level)])
        return level, -entry if b % 2 else entry

    def finish(self, intra, count):
        """The sixteen values of a finished leaf."""
        s = self.symbols.symbol("FINISH", 4 * intra + count)
        self.tools.update([("finish", intra, count), ("class", s)])
        class_, sums, values = min(s, 9), [], []
        for i in range(8):
            near = 5 if i == 0 else min(sums[0] if i == 1 else (sums[-1] + sums[-2] + 1) >> 1, 4)
            p = self.symbols.symbol("PAIR", 6 * class_ + near)
            self.tools.update([("pair", p), ("pair context", class_, near)])
            sums.append((p >> 2) + p % 4)
            values += self.size(p >> 2, class_), self.size(p % 4, class_)
        return np.array([*self.with_signs(values[:8]), *self.with_signs(values[8:])]).reshape(4, 4)

    def size(self, v, class_):
        if v < 3:
            return v
        n = self.symbols.symbol("REST", class_)
        self.tools["rest", n] += 1
        if n < 2:
            return 3 + n
        return self.capped("value", 3 + 2 ** (n - 1) + self.symbols.bits(n - 1), 32767)

    def with_signs(self, values):
        k = sum(value != 0 for value in values)
        self.tools["signs", k] += 1
        b = self.symbols.bits(k) if k else 0
        for value in values:
            yield -value if b % 2 else value
            b >>= value != 0
