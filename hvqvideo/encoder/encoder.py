"""The public encoder."""

import threading
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from ..codec.header import Sequence, blank_size
from ..errors import HvqError
from ..frame import Frame, Tags
from ..planes import Pixels, check_planes
from ..settings import FORMAT_VERSION, CodebookSource, Settings, check_size, thread_count
from ..vq.codebook import load_codebook
from .coder import PictureCoder, slice_count
from .cuts import CutDetector
from .rate import control_for, fit

CHROMA_OFFSET = -10  # quantisers: colour is cheap, and a finer step keeps it from smearing


class Encoder:
    """Turns frames of one size into bytes, one call for each, holding none back.

    Give at most one of `qp` (0 to 51, lower is better; 26 by default), `bitrate` (bits a second)
    and `bpp` (bits a pixel that no frame may exceed). `preset` is "live", "balanced" or "best".
    `threads` defaults to every core. `codebook` is the path of a file from `hvq train`.
    """

    def __init__(
        self,
        width: int,
        height: int,
        *,
        fps: float | Fraction = 30,
        qp: int | None = None,
        bitrate: float | None = None,
        bpp: float | None = None,
        preset: str = "balanced",
        keyframe_interval: int = 300,
        threads: int | None = None,
        codebook: CodebookSource = None,
        format_version: int = FORMAT_VERSION,
    ) -> None:
        self._size = width, height = check_size(width, height)
        self._shapes = (height, width), *[((height + 1) // 2, (width + 1) // 2)] * 2
        self._settings = Settings(
            fps, qp, bitrate, bpp, preset, keyframe_interval, threads, None, format_version
        )
        book = load_codebook(codebook, format_version)
        if book.tables is None:
            raise HvqError("this codebook can only decode: it has no lookup tables")
        slices = slice_count(width, height)
        sequence = Sequence(
            width,
            height,
            Tags(),
            book.identity,
            slices,
            CHROMA_OFFSET,
            self._settings.format_version,
        )
        self._control = control_for(self._settings, width * height, blank_size(sequence), None)
        self._coder = PictureCoder(sequence, book, preset, thread_count(threads))
        self._age = 0  # of the next frame, in frames since the key frame
        self._key_wanted, self._cuts = True, CutDetector(self._coder)
        self._time: float | None = None
        self._lock = threading.Lock()

    @property
    def width(self) -> int:
        return self._size[0]

    @property
    def height(self) -> int:
        return self._size[1]

    def request_keyframe(self) -> None:
        """Makes the next frame a key frame. Any thread may call this."""
        self._key_wanted = True

    def set_rate(
        self, *, qp: int | None = None, bitrate: float | None = None, bpp: float | None = None
    ) -> None:
        """Takes one of the three, from the next frame on. Any thread may call this."""
        if qp is None and bitrate is None and bpp is None:
            raise HvqError("give one of qp, bitrate and bpp")
        settings = replace(self._settings, qp=qp, bitrate=bitrate, bpp=bpp)
        with self._lock:
            self._steer(settings, self._coder.sequence)

    def encode(self, frame: Frame) -> bytes:
        """The coded frame. Under `bitrate`, frames without a time are 1 / fps apart."""
        if not isinstance(frame, Frame):
            raise HvqError(f"expected a Frame, as from Frame.from_bgr, not {type(frame).__name__}")
        y, u, v = frame._planes
        if (y.shape, u.shape, v.shape) != self._shapes:
            check_planes(frame._planes)
            raise HvqError(
                f"the frame is {frame.width}x{frame.height}, "
                f"but the encoder was made for {self.width}x{self.height}"
            )
        planes = _by_rows(y), _by_rows(u), _by_rows(v)
        with self._lock:
            if frame._tags != self._coder.sequence.tags:
                self._retag(frame._tags)
            self._control.advance(self._interval(frame._time))
            self._coder.load(planes)
            return self._code(y)

    def _code(self, luma: Pixels) -> bytes:
        coder, control, age = self._coder, self._control, self._age
        if self._key_wanted or age >= self._settings.keyframe_interval:
            self._key_wanted, age = False, 0
        self._age = self._settings.keyframe_interval  # if this fails, start afresh
        aim = control.aim(age)
        if age and control.may_recode:
            coder.save_odds()
        data = coder.code(age == 0, aim.quantiser)
        if age and self._cuts.is_cut(luma):
            age, aim = 0, control.aim(0)
            data = coder.code(True, aim.quantiser)
        if control.may_recode:
            data, quantiser = fit(partial(coder.recode, age == 0), aim, data)
            control.learn(age, quantiser, len(data))
        coder.keep(data)
        self._age = age + 1
        return data

    def _interval(self, time: float | None) -> float:
        before, self._time = self._time, time
        if time is None or before is None or time <= before:
            return 1 / float(self._settings.fps)
        return time - before

    def _steer(self, settings: Settings, sequence: Sequence) -> None:
        pixels = self.width * self.height
        self._control = control_for(settings, pixels, blank_size(sequence), self._control)
        self._settings = settings

    def _retag(self, tags: Tags) -> None:
        sequence = self._coder.sequence._replace(tags=tags)
        self._steer(self._settings, sequence)  # the header may have grown
        self._coder.sequence, self._key_wanted = sequence, True


def _by_rows(plane: Pixels) -> Pixels:
    down, across = plane.strides
    return plane if across == 1 and down >= 0 else plane.copy()


def warm_up() -> None:
    """Compiles or loads the encoder's kernels now, so that the first frame does not wait."""
    Encoder(2, 2, threads=1).encode(Frame.from_bgr(np.zeros((2, 2, 3), np.uint8)))
