"""Compiles or loads the codec's kernels, which must be done before any clock starts."""

import numpy as np

from ..frame import Frame

_SIDE = 64


def warm_up_encoding() -> None:
    from ..encoder.encoder import warm_up  # here, so that playing never loads the encoder

    warm_up()
    Frame.from_bgr(np.zeros((_SIDE, _SIDE, 3), np.uint8))


def warm_up_display() -> None:
    luma, chroma = (np.zeros((side, side), np.uint8) for side in (_SIDE, _SIDE // 2))
    Frame.from_planes(luma, chroma, chroma).to_bgr()
