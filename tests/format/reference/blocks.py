"""format.md, "Blocks"."""

from typing import NamedTuple

import numpy as np

from . import prediction
from .picture import Square, wrap
from .residual import Residual
from .symbols import DIRECTION, KEY_MODE, MODE, MOTION, STRENGTH

NEW, INTRA, SPLIT = (8, 9), 10, 11
WITH_RESIDUAL = (4, 5, 6, 7, 9, 10)


class Cell(NamedTuple):
    log: int = 3
    coded: bool = False
    direction: int = 0
    motion: tuple = (0, 0)


class Slice:
    """Decodes one slice into `picture`. `last` is the picture before, or None in a key frame."""

    def __init__(self, picture, last, symbols, entries, tools):
        self.picture, self.last, self.symbols, self.tools = picture, last, symbols, tools
        self.residual = Residual(picture, symbols, entries, tools)
        self.cells = {}  # of this slice only, by column and row

    def decode(self, rows):
        self.picture.starts.append(rows.start)
        for row in rows:
            self.residual.start_row()
            for x in range(0, self.picture.width, 64):
                self.square(Square(0, x, 64 * row, 6))
            luma, chroma = self.symbols.symbol(STRENGTH), self.symbols.symbol(STRENGTH + 1)
            self.picture.strengths.append((luma, chroma, chroma))

    def square(self, square):
        (_, x, y, log), n = square, square.n
        width, height = self.picture.width, self.picture.height
        if x >= width or y >= height:
            return
        forced = x + n > width or y + n > height or (log == 6 and not self.last)
        mode = SPLIT if forced else self.mode(square)
        if mode == SPLIT:
            for quarter in square.quarters():
                self.square(quarter)
        else:
            self.block(square, mode)

    def neighbours(self, square):
        column, row = square.x >> 3, square.y >> 3
        left, above = self.cells.get((column - 1, row)), self.cells.get((column, row - 1))
        return left or above or Cell(), above or left or Cell()

    def mode(self, square):
        log, (left, above) = square.log, self.neighbours(square)
        shape = 3 * (log - 3) + (left.log < log) + (above.log < log)
        if self.last:
            valid = [m for m in range(12) if (m, log) not in ((SPLIT, 3), (INTRA, 6))]
            mode = self.symbols.symbol(MODE + 3 * shape + left.coded + above.coded, valid)
            self.tools["mode", log, mode] += 1
        else:
            mode = 10 + self.symbols.symbol(KEY_MODE + shape, (0, 1) if log > 3 else (0,))
            self.tools["key mode", log, mode] += 1
        return mode

    def candidates(self, square):
        (_, x, y, _), n = square, square.n
        left, above = (cell.motion for cell in self.neighbours(square))
        t = c = tuple(self.last.motions[(y + n // 2) >> 3, (x + n // 2) >> 3].tolist())
        if self.picture.has_upper_right(square):
            c = self.cells[(x + n) >> 3, (y - 1) >> 3].motion
        median = tuple(sorted(parts)[1] for parts in zip(left, above, c, strict=True))
        listed = list(dict.fromkeys([median, left, above, t, c, (0, 0)]))
        return (listed + [median] * 3)[:4]

    def motion(self, square, mode):
        if not self.last:
            return (0, 0)
        candidates = self.candidates(square)
        if mode not in NEW:
            return candidates[0 if mode == INTRA else mode % 4]
        dx = self.symbols.signed(MOTION)
        dy = self.symbols.signed(MOTION + 1 + (dx != 0) + (abs(dx) > 3))
        sums = candidates[0][0] + dx, candidates[0][1] + dy
        self.tools.update(("wrapped motion", i) for i in (0, 1) if wrap(sums[i]) != sums[i])
        return wrap(sums[0]), wrap(sums[1])

    def block(self, square, mode):
        intra, direction = mode == INTRA, 0
        if intra:
            left, above = self.neighbours(square)
            direction = self.symbols.symbol(DIRECTION + 16 * left.direction + above.direction)
            self.tools["direction", square.log, direction] += 1
        motion = self.motion(square, mode)
        cell = Cell(square.log, mode in WITH_RESIDUAL, direction, motion)
        self.remember(square, cell)
        for part in square.in_all_planes():
            if intra:
                samples = prediction.intra(self.picture, part, direction)
            else:
                samples = prediction.inter(self.last.filtered[part.plane], part, motion, self.tools)
            self.picture.planes[part.plane][part.area()] = samples
        for part in square.in_all_planes():
            for tree in part.quarters() if part.log == 6 else [part]:
                if cell.coded:
                    self.residual.node(tree, intra)
                else:
                    self.residual.set_grain(tree, 0)

    def remember(self, square, cell):
        self.picture.motions[square.area(3)] = cell.motion
        for i, j in np.ndindex(square.n >> 3, square.n >> 3):
            self.cells[(square.x >> 3) + i, (square.y >> 3) + j] = cell
