"""The public encoder."""

import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..codec.header import Sequence, blank_size
from ..frame import Frame, Tags
from ..planes import Planes
from ..settings import FORMAT_VERSION, CodebookSource, Settings, check_size
from .coder import new_coder
from .effort import KEY_FRAME, PREDICTED, load_preset
from .inputs import Clock, check_rate, checked_planes
from .planning.cuts import CutDetector
from .planning.rate import control_for, fit
from .planning.shots import KEY_ROLE, Shot, undelayed_roles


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
        self._settings = Settings(
            fps, qp, bitrate, bpp, preset, keyframe_interval, threads, codebook, format_version
        )
        self._coder = new_coder(width, height, self._settings, load_preset(preset))
        smallest = blank_size(self._coder.sequence)
        self._control = control_for(self._settings, width * height, smallest, None)
        self._roles = undelayed_roles(load_preset(preset), self._settings.format_version)
        self._age = 0  # of the next frame, in frames since the key frame
        self._key_wanted, self._cuts = True, CutDetector()
        self._clock = Clock(fps)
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
        settings = replace(self._settings, **check_rate(qp, bitrate, bpp))
        with self._lock:
            self._steer(settings, self._coder.sequence)

    def encode(self, frame: Frame) -> bytes:
        """The coded frame. Under `bitrate`, frames without a time are 1 / fps apart."""
        planes = checked_planes(frame, *self._size)
        with self._lock:
            if frame._tags != self._coder.sequence.tags:
                self._retag(frame._tags)
            self._control.advance(self._clock.interval(frame._time))
            return self._code(planes)

    def _code(self, planes: Planes) -> bytes:
        coder, control, age = self._coder, self._control, self._age
        if self._key_wanted or age >= self._settings.keyframe_interval:
            self._key_wanted, age = False, 0
        self._age = self._settings.keyframe_interval  # if this fails, start afresh
        if age:
            aim = control.aim(age)
            coder.load(Shot(planes, self._roles[age % len(self._roles)], PREDICTED))
            if control.may_recode:
                coder.save_odds()
            data = coder.code(aim.quantiser)
            if self._cuts.is_cut(coder.new_share(), lambda: (coder.first_reference(), planes[0])):
                age = 0
        if age == 0:
            aim = control.aim(0)
            coder.load(Shot(planes, KEY_ROLE, KEY_FRAME))
            data = coder.code(aim.quantiser)
        if control.may_recode:
            data, quantiser = fit(coder.recode, aim, data)
            control.learn(age, quantiser, len(data))
        coder.keep(data)
        self._age = age + 1
        return data

    def _steer(self, settings: Settings, sequence: Sequence) -> None:
        pixels = self.width * self.height
        self._control = control_for(settings, pixels, blank_size(sequence), self._control)
        self._settings = settings

    def _retag(self, tags: Tags) -> None:
        sequence = self._coder.sequence._replace(tags=tags)
        self._steer(self._settings, sequence)  # the header may have grown
        self._coder.sequence, self._key_wanted = sequence, True


def warm_up() -> None:
    """Compiles or loads the encoder's kernels now, so that the first frame does not wait."""
    Encoder(2, 2, threads=1).encode(Frame.from_bgr(np.zeros((2, 2, 3), np.uint8)))
