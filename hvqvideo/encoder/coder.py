"""Coding one picture at a given quantiser. A picture can be coded again until it is kept."""

from bisect import bisect
from itertools import accumulate

import numpy as np

from ..codec import header
from ..codec.canvas import Canvas
from ..codec.crew import Crew
from ..codec.header import HIDDEN, KEY, LINK_BYTES, MAX_QUANTISER, REPEAT, UNIT, Sequence, Span
from ..codec.levels import QUANTISERS_PER_OCTAVE
from ..codec.state import TREE_LOG
from ..errors import HvqError
from ..frame import Tags
from ..planes import Pixels
from ..settings import Settings, thread_count
from ..vq.codebook import Codebook, load_codebook
from ..vq.lookup import books_of
from .blocks.slices import WORST_UNIT_BYTES, keep, prepare, set_source, work
from .blocks.state import Job, Worker
from .effort import Preset
from .planning.rate import BLANK
from .planning.shots import Shot

_BYTES_PER_PIXEL = 6  # noise takes about 3 at qp 0
_SLICES_FROM = {4: 900_000, 6: 2_000_000, 12: 8_000_000, 16: 32_000_000}  # pixels; 720p has 4
_LAST_SLICE = 0.4  # of the first one's work
_UNIT_LABOUR = 2 * UNIT * UNIT  # what a unit takes apart from its search


def slice_count(width: int, height: int) -> int:
    """It does not depend on the threads, so nor do the bytes."""
    count = max((n for n, pixels in _SLICES_FROM.items() if width * height >= pixels), default=1)
    return max(min(count, -(-height // UNIT) // 2), 1)


class PictureCoder:
    def __init__(
        self, sequence: Sequence, codebook: Codebook, preset: Preset, threads: int
    ) -> None:
        self.sequence, self._job = sequence, Job()
        self.shared = shared = self._job.shared
        self.canvas = Canvas(shared.picture, sequence, codebook)
        shared.efforts, books = preset.memory, books_of(codebook, preset.districts)
        self._job.workers, self.workers = Worker.many(sequence.slices)
        for worker in self.workers:
            worker.shared, worker.books, worker.part.picture = shared, books, shared.picture
        luma = shared.picture.planes[0]
        self._squares = max((luma.width >> TREE_LOG) * (luma.height >> TREE_LOG), 1)
        self._new_squares = shared.new_squares.data
        shared.row_bytes = _BYTES_PER_PIXEL * UNIT * luma.width
        size = sequence.unit_rows * shared.row_bytes + sequence.slices * WORST_UNIT_BYTES
        shared.data = np.empty(size, np.uint8)
        self._data, self._spans = shared.data.data, shared.spans.data
        self._crew = Crew(work, self._job, min(threads, sequence.slices) - 1)
        self._link, self._hidden = 0, b""  # the hidden pictures that wait for their frame
        work_before = np.cumsum(np.linspace(1, _LAST_SLICE, sequence.slices))
        self._shares = (work_before[:-1] / work_before[-1]).tolist()
        self._balance([1] * sequence.unit_rows)

    def load(self, shot: Shot) -> None:
        self.shot, shared = shot, self.shared
        set_source(self._job.address, *shot.planes, shot.effort)
        if shot.offsets is not None and shot.hints is not None:
            shared.offsets, shared.offset_stride = shot.offsets, shot.offsets.shape[1]
            shared.hints, shared.hint_stride = shot.hints, shot.hints.shape[1]
        self.target = self.canvas.free_buffer()

    def code(self, quantiser: int) -> bytes:
        """Past the format's last quantiser the step stays, and bits count for more and more."""
        role, coded, target = self.shot.role, min(quantiser, MAX_QUANTISER), self.target
        self.shared.thrift = 4 ** ((quantiser - coded) / QUANTISERS_PER_OCTAVE)
        self.shared.blank = quantiser >= BLANK
        start = b"" if role.kind == KEY else header.write_role(role, coded, self.sequence.version)
        prepare(self._job.address, start, coded, target.memory, target.number)
        if role.kind == REPEAT:
            return self._frame_start() + start
        self._crew.run()
        slices = self._slices()
        if role.kind == KEY:
            return header.write_key(self.sequence, coded) + slices
        if role.kind == HIDDEN:
            start += header.write_length(len(slices))
        return self._frame_start() + start + slices

    def keep(self, data: bytes) -> bytes | None:
        """Keeps the picture coded last, as `data`. Returns its frame, unless it is hidden."""
        keep(self._job.address)
        kind = self.shot.role.kind
        if self.sequence.slices > 1 and kind != REPEAT:
            fixed = _UNIT_LABOUR * -(-self.sequence.width // UNIT)
            self._balance([fixed + row for row in self.shared.labour[: self._seams[-1]].tolist()])
        if kind == HIDDEN:
            self._hidden += data
            return None
        link = header.first_link(data) if kind == KEY else self._link
        data, self._hidden, self._link = self._hidden + data, b"", (link + 1) & header.LINK_MASK
        return data

    def save_odds(self) -> None:
        """Call this before coding a predicted picture that may be recoded."""
        self._odds = [worker.part.coder.odds.copy() for worker in self.workers]

    def recode(self, quantiser: int) -> bytes:
        if self.shot.role.kind != KEY:
            for worker, odds in zip(self.workers, self._odds, strict=True):
                worker.part.coder.odds[:] = odds
        return self.code(quantiser)

    def new_share(self) -> float:
        """How much of the picture coded last was unlike the one before."""
        return sum(self._new_squares) / self._squares

    def first_reference(self) -> Pixels:
        """The luma of the picture that the one in hand is mostly predicted from."""
        return self.canvas.in_slot(self.shot.role.first).planes()[0]

    def _frame_start(self) -> bytes:
        return b"" if self._hidden else self._link.to_bytes(LINK_BYTES)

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


def new_coder(width: int, height: int, settings: Settings, preset: Preset) -> PictureCoder:
    version = settings.format_version
    book = load_codebook(settings.codebook, version)
    if book.tables is None:
        raise HvqError("this codebook can only decode: it has no lookup tables")
    slices, chroma = slice_count(width, height), preset.strategy.chroma_offset
    sequence = Sequence(width, height, Tags(), book.identity, slices, chroma, version)
    return PictureCoder(sequence, book, preset, thread_count(settings.threads))
