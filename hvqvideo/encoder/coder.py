"""Coding one picture at a given quantiser. A picture can be coded again until it is kept."""

from bisect import bisect
from itertools import accumulate

import numpy as np

from ..codec import header
from ..codec.canvas import Canvas
from ..codec.crew import Crew
from ..codec.header import MAX_QUANTISER, UNIT, Sequence, Span
from ..codec.slices import QUANTISERS_PER_OCTAVE
from ..codec.state import CELL_LOG, TREE_LOG, UNIT_LOG
from ..planes import Planes
from ..vq.codebook import Codebook
from ..vq.lookup import books_of
from .effort import fill_effort
from .rate import BLANK
from .slices import WORST_UNIT_BYTES, prepare, set_source, work
from .state import Job, Trial, Worker

_BYTES_PER_PIXEL = 6  # noise takes about 3 at qp 0
_SLICES_FROM = {4: 900_000, 6: 2_000_000, 12: 8_000_000, 16: 32_000_000}  # pixels; 720p has 4
_LAST_SLICE = 0.4  # of the first one's work
_UNIT_LABOUR = 2 * UNIT * UNIT  # what a unit takes apart from its search


def slice_count(width: int, height: int) -> int:
    """It does not depend on the threads, so nor do the bytes."""
    count = max((n for n, pixels in _SLICES_FROM.items() if width * height >= pixels), default=1)
    return max(min(count, -(-height // UNIT) // 2), 1)


def _place_trials(trials: list[Trial], square: int, x: int, y: int, log: int, cell: int) -> None:
    trial, cells, half = trials[square], 1 << (2 * (log - CELL_LOG)), 1 << (log - 1)
    trial.x, trial.y, trial.block.log, trial.first_cell = x, y, log, cell
    bits = ((1 << cells) - 1) << cell
    trial.cells = bits - ((bits >> 63) << 64)  # as a signed word
    for n in range(4 if log > CELL_LOG else 0):
        left, top = x + (n & 1) * half, y + (n >> 1) * half
        _place_trials(trials, 4 * square + 1 + n, left, top, log - 1, cell + n * cells // 4)


class PictureCoder:
    def __init__(self, sequence: Sequence, codebook: Codebook, preset: str, threads: int) -> None:
        self.sequence, self._job = sequence, Job()
        self.shared = shared = self._job.shared
        self.canvas = Canvas(shared.picture, sequence, codebook)
        fill_effort(shared.effort, preset)
        self._job.workers, self.workers = Worker.many(sequence.slices)
        for worker in self.workers:
            worker.shared, worker.effort, worker.books = shared, shared.effort, books_of(codebook)
            worker.part.picture = shared.picture
            _place_trials(worker.trials, 0, 0, 0, UNIT_LOG, 0)
        luma = shared.picture.planes[0]
        self._squares = max((luma.width >> TREE_LOG) * (luma.height >> TREE_LOG), 1)
        self._new_squares = shared.new_squares.data
        shared.row_bytes = _BYTES_PER_PIXEL * UNIT * luma.width
        size = sequence.unit_rows * shared.row_bytes + sequence.slices * WORST_UNIT_BYTES
        shared.data = np.empty(size, np.uint8)
        self._data, self._spans = shared.data.data, shared.spans.data
        self._crew = Crew(work, self._job, min(threads, sequence.slices) - 1)
        self.target, self._link = self.canvas.reference, 0
        work_before = np.cumsum(np.linspace(1, _LAST_SLICE, sequence.slices))
        self._shares = (work_before[:-1] / work_before[-1]).tolist()
        self._balance([1] * sequence.unit_rows)

    def load(self, planes: Planes) -> None:
        """The planes' rows must be contiguous, and the caller keeps them alive."""
        set_source(self._job.address, *planes)
        self.target = self.canvas.free_buffer()

    def code(self, key: bool, quantiser: int) -> bytes:
        """Past the format's last quantiser the step stays, and bits count for more and more."""
        canvas, coded = self.canvas, min(quantiser, MAX_QUANTISER)
        self.shared.thrift = 4 ** ((quantiser - coded) / QUANTISERS_PER_OCTAVE)
        self.shared.blank = quantiser >= BLANK
        target, reference = self.target.memory, canvas.reference.memory
        prepare(self._job.address, target, reference, key, coded, canvas.turn)
        self._crew.run()
        if key:
            return header.write_key(self.sequence, coded) + self._slices()
        return header.write_predicted(self._link, coded) + self._slices()

    def keep(self, data: bytes) -> None:
        """Makes the picture coded last, as `data`, the reference for the next."""
        self.canvas.keep(self.target)
        link = header.first_link(data) if header.is_keyframe(data) else self._link
        self._link = (link + 1) & header.LINK_MASK
        if self.sequence.slices > 1:
            fixed = _UNIT_LABOUR * -(-self.sequence.width // UNIT)
            self._balance([fixed + row for row in self.shared.labour[: self._seams[-1]].tolist()])

    def save_odds(self) -> None:
        """Call this before coding a predicted picture that may be recoded."""
        self._odds = [worker.part.coder.odds.copy() for worker in self.workers]

    def recode(self, key: bool, quantiser: int) -> bytes:
        if not key:
            for worker, odds in zip(self.workers, self._odds, strict=True):
                worker.part.coder.odds[:] = odds
        return self.code(key, quantiser)

    def new_share(self) -> float:
        """How much of the picture coded last was unlike the one before."""
        return sum(self._new_squares) / self._squares

    def _slices(self) -> bytes | memoryview:
        if self.sequence.slices == 1:
            return self._data[self._spans[0] : self._spans[1]]
        spans = list(map(Span, self._seams, self._seams[1:], self._spans[::2], self._spans[1::2]))
        slices = (self._data[span.start : span.end] for span in spans)
        return b"".join([header.write_slice_table(spans), *slices])

    def _balance(self, labour: list[int]) -> None:
        """Moves the seams. Slices get smaller in turn, so that threads finish together."""
        sums = list(accumulate(labour, initial=0))
        self._seams, slices = [0], self.sequence.slices
        for seam, share in enumerate(self._shares, 1):
            wanted = share * sums[-1]
            row = bisect(sums, wanted)
            row -= wanted - sums[row - 1] < sums[row] - wanted
            self._seams.append(min(max(row, self._seams[-1] + 1), len(labour) - slices + seam))
        self._seams.append(len(labour))
        self.shared.picture.seams[: slices + 1] = self._seams
