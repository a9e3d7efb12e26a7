"""Reading a numbered sequence of picture files."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from ...errors import HvqError
from ...frame import Frame
from ..filters import explained
from ..pyav import ratio
from ..timeline import DEFAULT_FPS, Timed, as_rate
from .conform import Conformer, Orientation
from .foreign import open_container, video_stream
from .reader import Reader, Request


class SequenceReader(Reader[Path]):
    """Each file is one frame, so a rate given for the selection sets their pace."""

    def __init__(self, request: Request, paths: list[Path]) -> None:
        super().__init__(request)
        self._paths, self.fps = paths, as_rate(request.selection.fps or DEFAULT_FPS)
        self.duration = float(len(paths) / self.fps)
        picture, aspect = _read_picture(paths[0])
        self._conformer = Conformer(self.notice, request.selection.size, aspect)
        self._conformer.begin(picture, Orientation.of(picture))

    def pictures(self, begin: float) -> Iterator[Timed[Path]]:
        for index, path in enumerate(self._paths):
            yield Timed(float(index / self.fps), float(1 / self.fps), path)

    def convert(self, picture: Path, time: float) -> Frame:
        decoded, _ = _read_picture(picture)
        with explained(f"cannot convert {picture}"):
            return self._conformer.convert(decoded, time, Orientation.of(decoded))


def _read_picture(path: Path) -> tuple[av.VideoFrame, Fraction]:
    with open_container(str(path), str(path)) as container, explained(f"cannot read {path}"):
        stream = video_stream(container, str(path))
        for picture in container.decode(stream):
            return picture, ratio(stream.sample_aspect_ratio) or Fraction(1)
    raise HvqError(f"{path} holds no picture")
