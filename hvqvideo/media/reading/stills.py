"""Reading a numbered sequence of picture files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...errors import HvqError
from ...frame import SQUARE, Frame
from ..filters import explained
from ..pyav import ratio
from ..timeline import DEFAULT_FPS, Timed, as_rate
from .conform import Conformer, Decoded, View
from .demuxing import open_container
from .geometry import Orientation
from .heif import is_photo
from .profiles import embedded_profile
from .reader import Reader, Request
from .tiles import PhotoReader
from .tracks import video_stream


class SequenceReader(Reader[Path]):
    """Each file is one frame, so a rate given for the selection sets their pace."""

    decodes_apart = True

    def __init__(self, request: Request, paths: list[Path]) -> None:
        super().__init__(request)
        self.check_tracks(videos=1, sounds=0)
        selection = request.selection
        self._paths, self.fps = paths, as_rate(selection.input_fps or selection.fps or DEFAULT_FPS)
        self.duration = float(len(paths) / self.fps)
        self._conformer = Conformer(self._read(paths[0]), self.notice, selection.size)

    def pictures(self, begin: float) -> Iterator[Timed[Path]]:
        for index, path in enumerate(self._paths):
            yield Timed(float(index / self.fps), float(1 / self.fps), path)

    def convert(self, picture: Path, time: float) -> Frame:
        decoded = self._read(picture)
        with explained(f"cannot convert {picture}"):
            return self._conformer.convert(decoded, time)

    def _read(self, path: Path) -> Decoded:
        name = str(path)
        with open_container(name, name) as container, path.open("rb") as file:
            if is_photo(file):
                selection = replace(self.request.selection, metadata=False)
                return PhotoReader(
                    self.request._replace(name=name, selection=selection), file
                ).decoded
            stream = video_stream(container, name)
            self.check_pixels(stream.codec_context.width, stream.codec_context.height)
            with explained(f"cannot read {path}"):
                for picture in container.decode(stream):
                    aspect = ratio(stream.sample_aspect_ratio) or SQUARE
                    profile = embedded_profile(picture, stream.codec_context.name, file)
                    return Decoded(picture, View(aspect, Orientation.of(picture), profile=profile))
        raise HvqError(f"{path} holds no picture")
