"""The public decoder."""

import threading
from typing import NamedTuple

import numpy as np

from ..codec import header
from ..codec.blocks import CODED_FLAG, INTRA_FLAG, SIZE_BITS
from ..codec.canvas import Canvas
from ..codec.crew import Crew
from ..codec.header import Sequence
from ..errors import DamagedError, HvqError
from ..frame import Frame, Tags
from ..settings import CodebookSource, thread_count
from ..vq.codebook import default_codebook, load_codebook, shipped_codebook
from .slices import Job, Reader, prepare, work


class Block(NamedTuple):
    x: int
    y: int
    size: int
    kind: str  # "skip", "inter" or "intra"
    dx: float  # pixels, from the block to its source in the frame before
    dy: float


class Decoder:
    """Turns the bytes that an `Encoder` gave back into frames, one call for each.

    `threads` defaults to every core. `codebook` is the path of a codebook file, needed only for
    frames that were encoded with it.
    """

    def __init__(self, *, threads: int | None = None, codebook: CodebookSource = None) -> None:
        self._threads = thread_count(threads)
        self._codebook = load_codebook(codebook)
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
            return self._decode(data)

    def _decode(self, data: bytes) -> Frame:
        if key := header.is_keyframe(data):
            sequence, quantiser, start = header.read_key(data)
            link, self._link = header.first_link(data), None
            self._adopt(sequence)
        else:
            link, quantiser, start = header.read_predicted(data)
            if link != self._link:
                raise DamagedError(
                    "the decoder was not given the frame that this one is predicted from"
                )
        canvas, job, self._link = self._canvas, self._job, None
        assert canvas
        self._place_slices(data, start, canvas.sequence)
        target = canvas.free_buffer()
        reference = canvas.reference.memory
        prepare(job.address, data, target.memory, reference, key, quantiser, canvas.turn)
        self._crew.run()
        if job.damaged:
            raise DamagedError("the frame's data is damaged")
        canvas.keep(target)
        self._link = (link + 1) & header.LINK_MASK
        return Frame(target.planes(), canvas.sequence.tags)

    def _adopt(self, sequence: Sequence) -> None:
        if self._canvas and self._canvas.sequence == sequence:
            return
        own = sequence.codebook == self._codebook.identity
        codebook = self._codebook if own else shipped_codebook(sequence.codebook)
        if codebook is None:
            raise HvqError(
                f"unknown codebook {sequence.codebook.hex()}: give the file that the frames "
                "were encoded with as codebook=, or upgrade hvqvideo"
            )
        if sequence.slices > sequence.unit_rows:
            raise DamagedError("the frame has more slices than rows")
        job = Job()
        job.readers, readers = Reader.many(sequence.slices)
        for reader in readers:
            reader.part.picture = job.picture
        self._canvas, self._job = Canvas(job.picture, sequence, codebook), job
        self._starts, self._seams = job.starts.data, job.picture.seams.data
        self._crew = Crew(work, job, min(self._threads, sequence.slices) - 1)

    def _place_slices(self, data: bytes, start: int, sequence: Sequence) -> None:
        self._starts[0], self._starts[sequence.slices] = start, len(data)
        if sequence.slices > 1:
            for index, span in enumerate(header.read_slice_table(data, start, sequence)):
                self._starts[index], self._seams[index] = span.start, span.first_row

    def _blocks(self) -> list[Block]:
        """The prediction blocks of the frame decoded last."""
        if self._canvas is None or self._link is None:
            return []
        modes, motions = self._canvas.cells()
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
