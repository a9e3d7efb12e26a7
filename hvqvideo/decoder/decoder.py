"""The public decoder."""

import threading
from typing import NamedTuple

import numpy as np

from ..codec import header
from ..codec.blocks import CODED_FLAG, INTRA_FLAG, SIZE_BITS
from ..codec.canvas import Buffer, Canvas
from ..codec.crew import Crew
from ..codec.header import LINK_BYTES, LINK_MASK, Sequence
from ..errors import DamagedError, HvqError
from ..frame import Frame, Tags
from ..settings import MAX_SIDE, CodebookSource, check_integer, thread_count
from ..vq.codebook import Codebook, default_codebook, load_codebook, shipped_codebook
from .pictures import FAULTS, GO_ON, MORE, NOT_KEY, REPEATED, prepare
from .slices import work
from .state import Job, Reader


class Block(NamedTuple):
    x: int
    y: int
    size: int
    kind: str  # "skip", "inter" or "intra"
    dx: float  # pixels, from the block to its source in the first reference
    dy: float


class Decoder:
    """Turns the bytes that an `Encoder` gave back into frames, one call for each.

    `threads` defaults to every core. `codebook` is the path of a codebook file, needed only for
    frames that were encoded with it. A picture of more than `max_pixels` is refused.
    """

    def __init__(
        self,
        *,
        threads: int | None = None,
        codebook: CodebookSource = None,
        max_pixels: int | None = None,
    ) -> None:
        self._threads = thread_count(threads)
        self._codebook = None if codebook is None else load_codebook(codebook)
        self._max_pixels = MAX_SIDE**2
        if max_pixels is not None:
            self._max_pixels = check_integer("max_pixels", max_pixels, 1, 2**63 - 1)
        self._canvas: Canvas | None = None
        self._link: int | None = None  # what the next predicted frame must carry
        self._lock = threading.Lock()

    def decode(self, data: bytes | bytearray | memoryview) -> Frame:
        """The frame stays valid. After an error, decoding can go on from any key frame."""
        if not isinstance(data, bytes):
            if not isinstance(data, bytearray | memoryview):
                raise HvqError(f"a coded frame must be bytes, not {type(data).__name__}")
            data = bytes(data)
        with self._lock:
            return Frame(self._decode(data).planes(), self._tags)

    def _pass_over(self, data: bytes) -> None:
        """For a seek: takes in a frame that nobody will look at, which is often much faster."""
        with self._lock:
            if self._canvas:
                self._job.passing = True
            try:
                self._decode(data)
            finally:
                if self._canvas:
                    self._job.passing = False

    def _decode(self, data: bytes) -> Buffer:
        if header.is_keyframe(data):
            sequence, quantiser, start = header.read_key(data)
            link, self._link = header.first_link(data), None
            self._adopt(sequence)
        elif len(data) <= LINK_BYTES:
            raise DamagedError("the frame is cut short")
        else:
            link, quantiser, start = (data[0] << 8) | data[1], NOT_KEY, LINK_BYTES
            if link != self._link:
                raise DamagedError(
                    "the decoder was not given the frame that this one is predicted from"
                )
        canvas, job, self._link, found = self._canvas, self._job, None, MORE
        assert canvas
        while found == MORE:
            buffer = canvas.free_buffer()
            found = prepare(job.address, data, start, quantiser, buffer.memory, buffer.number)
            if found < REPEATED:
                self._crew.run()
            elif found == REPEATED:
                buffer = canvas.buffers[canvas.picture.target]
            else:
                raise DamagedError(FAULTS[found])
            if job.damaged:
                raise DamagedError("the frame's data is damaged")
            start = GO_ON
        self._link = (link + 1) & LINK_MASK
        return buffer

    def _adopt(self, sequence: Sequence) -> None:
        if self._canvas and self._canvas.sequence == sequence:
            return
        if sequence.width * sequence.height > self._max_pixels:
            raise HvqError(
                f"a frame of {sequence.width}x{sequence.height} has more pixels than "
                f"max_pixels={self._max_pixels}"
            )
        codebook = self._codebook_for(sequence)
        if sequence.slices > sequence.unit_rows:
            raise DamagedError("the frame has more slices than rows")
        job = Job()
        job.readers, readers = Reader.many(sequence.slices)
        for reader in readers:
            reader.part.picture = job.picture
        self._canvas, self._job = Canvas(job.picture, sequence, codebook), job
        self._crew = Crew(work, job, min(self._threads, sequence.slices) - 1)
        self._tags = sequence.tags

    def _codebook_for(self, sequence: Sequence) -> Codebook:
        codebook: Codebook | None = load_codebook(self._codebook, sequence.version)
        if codebook and codebook.identity != sequence.codebook:
            codebook = shipped_codebook(sequence.codebook)
        if codebook is None or codebook.version != sequence.version:
            raise HvqError(
                f"unknown codebook {sequence.codebook.hex()}: give the file that the frames "
                "were encoded with as codebook=, or upgrade hvqvideo"
            )
        return codebook

    def _blocks(self) -> list[Block]:
        """The prediction blocks of the frame decoded last."""
        if self._canvas is None or self._link is None:
            return []
        modes, motions = self._canvas.cells(self._canvas.buffers[self._canvas.picture.target])
        rows, columns = np.indices(modes.shape)
        corners = (rows | columns) % (1 << (modes & SIZE_BITS)) == 0
        blocks = []
        for row, column in np.argwhere(corners).tolist():
            mode = int(modes[row, column])
            kind = "intra" if mode & INTRA_FLAG else "inter" if mode & CODED_FLAG else "skip"
            dx, dy = (0, 0) if kind == "intra" else (motions[row, column] / 4).tolist()
            blocks.append(Block(8 * column, 8 * row, 8 << (mode & SIZE_BITS), kind, dx, dy))
        return blocks


def warm_up() -> None:
    """Compiles or loads the decoder's kernels now, so that the first frame does not wait."""
    grey = header.write_key(Sequence(1, 1, Tags(), default_codebook().identity), 0)
    Decoder(threads=1).decode(grey).to_bgr()
