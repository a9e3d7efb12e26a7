"""format.md, "Motion". A pair is a tuple of two motions."""

from .picture import clip, wrap

ZEROS = ((0, 0), (0, 0))
BOTH = 2


def median(*pairs):
    motions = zip(*pairs, strict=True)
    return tuple(tuple(sorted(parts)[1] for parts in zip(*m, strict=True)) for m in motions)


class Motions:
    """The motions of a slice that is not in a key frame."""

    def __init__(self, picture, references, symbols, tools):
        self.picture, self.symbols, self.tools = picture, symbols, tools
        self.d = picture.distances
        self.later = max(references, key=lambda reference: reference.order)

    def ratio(self, a, b):
        if b == 0:
            return 0
        size = min(256 * abs(a) // abs(b), 16384)
        return -size if (a < 0) != (b < 0) else size

    def scaled(self, motion, r):
        if r == 256:
            self.tools["far motion not scaled"] += max(map(abs, motion)) > 8191
            return motion
        wanted = [(v * r + 128 - (v * r < 0)) >> 8 for v in motion]
        self.tools["ratio", r] += any(motion)
        self.tools.update(("cap", "scaled", v > 0) for v in wanted if abs(v) > 8191)
        self.tools.update(("scaled half", v * r > 0) for v in motion if v * r % 256 == 128)
        return tuple(clip(v, -8191, 8191) for v in wanted)

    def completed(self, side, m):
        other = (0, 0)
        if self.picture.paired:
            other = self.scaled(m, self.ratio(self.d[1 - side], self.d[side]))
        return (other, m) if side else (m, other)

    def temporal(self, square):
        """The pair *T*."""
        (_, x, y, _), n = square, square.n
        m = tuple(self.later.motions[(y + n // 2) >> 3, (x + n // 2) >> 3].tolist())
        return self.completed(0, self.scaled(m, self.ratio(self.d[0], self.later.reach)))

    def candidates(self, square, left, above, upper_right):
        t = self.temporal(square)
        c = upper_right or t
        middle = median(left, above, c)
        listed = list(dict.fromkeys([middle, left, above, t, c, ZEROS]))
        return (listed + [middle] * 3)[:4]

    def change(self, group):
        dx = self.symbols.signed(group)
        return dx, self.symbols.signed(group, 1 + (dx != 0) + (abs(dx) > 3))

    def total(self, name, *motions):
        sums = [sum(parts) for parts in zip(*motions, strict=True)]
        self.tools.update((name, i) for i in (0, 1) if wrap(sums[i]) != sums[i])
        return wrap(sums[0]), wrap(sums[1])

    def new(self, use, s):
        if use != BOTH:
            return self.completed(use, self.total("wrapped motion", s[use], self.change("MOTION")))
        first = self.total("wrapped motion", s[0], self.change("MOTION"))
        moved = self.total("wrapped difference", first, [-part for part in s[0]])
        implied = self.scaled(moved, self.ratio(self.d[1], self.d[0]))
        return first, self.total("wrapped second", s[1], implied, self.change("SECOND_MOTION"))
