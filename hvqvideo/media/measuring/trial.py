"""Coding frames and decoding them again, to see what the codec does with them."""

import time
from fractions import Fraction
from typing import Any

import numpy as np

from ...decoder import decoder
from ...encoder import encoder
from ...frame import Frame
from .quality import Comparison

GAP = 8  # pixels between the two halves of the picture
GAP_COLOUR = 16, 128, 128


class Trial:
    """`pair` keeps frame number `shown` before and after, or the last frame if there are fewer."""

    pair: tuple[Frame, Frame]

    def __init__(self, fps: Fraction, options: dict[str, Any], shown: int) -> None:
        encoder.warm_up()  # so that compiling is not timed
        decoder.warm_up()
        self._fps, self._options, self._shown = fps, options, shown
        self._encoder: encoder.Encoder | None = None
        self._decoder = decoder.Decoder(threads=options.get("threads"))
        self.comparison = Comparison()
        self.size = 0
        self.seconds = self.encoding_time = self.decoding_time = 0.0

    def add(self, frame: Frame) -> None:
        if self._encoder is None:
            size = frame.width, frame.height
            self._encoder = encoder.Encoder(*size, fps=self._fps, **self._options)
        began = time.perf_counter()
        data = self._encoder.encode(frame)
        encoded = time.perf_counter()
        result = self._decoder.decode(data)
        self.decoding_time += time.perf_counter() - encoded
        self.encoding_time += encoded - began
        self.size += len(data)
        self.seconds = (frame.time or 0) + float(1 / self._fps)
        if self.comparison.frames <= self._shown:
            self.pair = frame, result
        self.comparison.add(frame, result)

    def side_by_side(self) -> Frame:
        before, after = self.pair
        gaps = GAP + before.width % 2, GAP // 2, GAP // 2  # the right half starts at an even column
        y, u, v = (
            np.hstack([left, np.full((len(left), gap), colour, np.uint8), right])
            for left, right, gap, colour in zip(
                before.planes, after.planes, gaps, GAP_COLOUR, strict=True
            )
        )
        return Frame((y, u, v), before._tags)
