"""Writing one picture file, or a numbered sequence."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from shutil import rmtree
from typing import cast

import av

from ...frame import Frame
from ..filters import ACCURATE, FULL, Chain, Layout, explained, to_picture
from ..notices import Notices
from ..output import check_target, draft_name, publish, staged
from ..sequence import PICTURE_CODECS, Pattern

FIRST_NUMBER = 1
# An encoder's pixel format and options, where plain RGB will not do.
PICTURE_SETTINGS = {
    "mjpeg": ("yuvj420p", {"qmin": "2", "qmax": "2"}),
    "bmp": ("bgr24", {}),
    "libwebp": ("bgra", {"lossless": "1"}),
}


class PictureEncoder:
    """Turns frames of one size into the bytes of picture files."""

    def __init__(self, suffix: str) -> None:
        self._codec = PICTURE_CODECS[suffix.lower()]
        self._format, self._options = PICTURE_SETTINGS.get(self._codec, ("rgb24", {}))
        self._chain: Chain | None = None

    def encode(self, frame: Frame) -> bytes:
        picture = to_picture(frame)
        with explained("cannot make the picture"):
            # The one format here that is not RGB is JPEG's, which is always BT.601 at full range.
            scale = f"scale={ACCURATE}:out_color_matrix=bt601:out_range=pc"
            self._chain = self._chain or Chain(
                Layout.of(picture), [scale, f"format={self._format}"]
            )
            context = cast(av.VideoCodecContext, av.CodecContext.create(self._codec, "w"))
            context.width, context.height, context.pix_fmt = frame.width, frame.height, self._format
            context.sample_aspect_ratio, context.color_range = frame.pixel_aspect, FULL
            context.time_base, context.options = Fraction(1), dict(self._options)
            packets = context.encode(self._chain.run(picture)[0]) + context.encode(None)
            return b"".join(map(bytes, packets))


def write_picture(frame: Frame, target: str, overwrite: bool, inputs: Iterable[str]) -> None:
    with staged(target, overwrite, inputs) as draft:
        draft.write_bytes(PictureEncoder(Path(target).suffix).encode(frame))


def write_sequence(
    frames: Iterable[Frame], pattern: Pattern, overwrite: bool, inputs: Iterable[str]
) -> int:
    """Returns how many pictures. They get their names only once all are written."""
    older = pattern.existing()
    for path in older:
        check_target(path, overwrite, inputs)
    encoder, count = PictureEncoder(pattern.path(0).suffix), 0
    with _draft_folder(pattern.path(FIRST_NUMBER)) as folder:
        for count, frame in enumerate(frames, start=1):
            (folder / str(count)).write_bytes(encoder.encode(frame))
        paths = [pattern.path(FIRST_NUMBER + index) for index in range(count)]
        for path in paths:
            check_target(path, overwrite)
        for number, path in enumerate(paths, start=1):
            publish(folder / str(number), path)
    if left := sorted(set(older) - set(paths)):
        Notices(str(left[0]))("this is from before, and is not part of the new sequence")
    return count


@contextmanager
def _draft_folder(beside: Path) -> Iterator[Path]:
    folder = draft_name(beside)
    os.mkdir(folder)
    try:
        yield folder
    finally:
        rmtree(folder, ignore_errors=True)
