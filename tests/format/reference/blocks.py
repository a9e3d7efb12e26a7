"""format.md, "Blocks"."""

from typing import NamedTuple

import numpy as np

from . import prediction
from .motion import BOTH, ZEROS, Motions
from .picture import Square
from .residual import Residual

NEW, INTRA, SPLIT = (8, 9), 10, 11
WITH_RESIDUAL = (4, 5, 6, 7, 9, 10)
USES = range(3)


class Cell(NamedTuple):
    log: int = 3
    coded: bool = False
    intra: bool = False
    how: int = 0
    pair: tuple = ZEROS

    @property
    def u(self):
        return 3 if self.intra else self.how


class Slice:
    """Decodes one slice into `picture`. It has two `references`, or none in a key frame."""

    def __init__(self, picture, references, symbols, entries, tools):
        self.picture, self.references = picture, references
        self.symbols, self.tools = symbols, tools
        self.residual = Residual(picture, symbols, entries, tools)
        self.motions = Motions(picture, references, symbols, tools) if references else None
        self.cells = {}  # of this slice only, by column and row
        self.level = 8  # the running level
        self.changed = set()  # the regions that have changed it

    def decode(self, rows):
        self.picture.starts.append(rows.start)
        for row in rows:
            self.residual.start_row()
            for x in range(0, self.picture.width, 64):
                unit = Square(0, x, 64 * row, 6)
                self.picture.levels[unit.area(5)] = self.level
                self.square(unit)
            luma, chroma = self.symbols.symbol("STRENGTH", 0), self.symbols.symbol("STRENGTH", 1)
            self.picture.strengths.append((luma, chroma, chroma))

    def square(self, square):
        (_, x, y, log), n = square, square.n
        width, height = self.picture.width, self.picture.height
        if x >= width or y >= height:
            return
        forced = x + n > width or y + n > height or (log == 6 and not self.references)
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
        if self.references:
            valid = [m for m in range(12) if (m, log) not in ((SPLIT, 3), (INTRA, 6))]
            mode = self.symbols.symbol("MODE", 3 * shape + left.coded + above.coded, valid)
            self.tools["mode", log, mode] += 1
        else:
            mode = 10 + self.symbols.symbol("KEY_MODE", shape, (0, 1) if log > 3 else (0,))
            self.tools["key mode", log, mode] += 1
        return mode

    def how(self, square, mode):
        """The block's direction or its use."""
        left, above = self.neighbours(square)
        if mode == INTRA:
            direction = self.symbols.symbol("DIRECTION", 16 * left.how + above.how)
            self.tools["direction", square.log, direction] += 1
            return direction
        if not self.picture.paired:
            return 0
        context = 16 * (mode >= 8) + 4 * left.u + above.u
        use = self.symbols.symbol("USE", context, USES)
        self.tools.update([("use", use, mode), ("use size", use, square.log)])
        self.tools["use context", context] += 1
        return use

    def pair(self, square, mode, use):
        if not self.references:
            return ZEROS
        (_, x, y, _), n = square, square.n
        left, above = (cell.pair for cell in self.neighbours(square))
        upper_right = None
        if self.picture.has_upper_right(square):
            upper_right = self.cells[(x + n) >> 3, (y - 1) >> 3].pair
        candidates = self.motions.candidates(square, left, above, upper_right)
        if mode in NEW:
            return self.motions.new(use, candidates[0])
        return candidates[0 if mode == INTRA else mode % 4]

    def block(self, square, mode):
        how = self.how(square, mode)
        pair = self.pair(square, mode, how)
        cell = Cell(square.log, mode in WITH_RESIDUAL, mode == INTRA, how, pair)
        self.remember(square, cell)
        for part in square.in_all_planes():
            self.picture.planes[part.plane][part.area()] = self.predicted(part, cell)
        if cell.coded and self.picture.header.varied:
            self.change_level(square)
        for part in square.in_all_planes():
            for tree in part.quarters() if part.log == 6 else [part]:
                if cell.coded:
                    self.residual.node(tree, cell.intra)
                else:
                    self.residual.set_grain(tree, 0)

    def predicted(self, part, cell):
        if cell.intra:
            return prediction.intra(self.picture, part, cell.how)

        def inter(side):
            plane = self.references[side].filtered[part.plane]
            return prediction.inter(plane, part, cell.pair[side], self.tools)

        return prediction.mean(inter(0), inter(1)) if cell.how == BOTH else inter(cell.how)

    def change_level(self, square):
        region = square.x >> 5, square.y >> 5
        if region not in self.changed:
            self.changed.add(region)
            self.level = self.symbols.symbol("LEVEL", self.level)
            self.picture.levels[square.area(5)] = self.level
            self.tools.update([("region level", self.level), ("level set by", square.log)])

    def remember(self, square, cell):
        self.picture.motions[square.area(3)] = cell.pair[0]
        for i, j in np.ndindex(square.n >> 3, square.n >> 3):
            self.cells[(square.x >> 3) + i, (square.y >> 3) + j] = cell
