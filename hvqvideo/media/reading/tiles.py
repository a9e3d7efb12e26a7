"""Reading a HEIC or AVIF photo, which phones store as a grid of tiles."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import av
import numpy as np
from numpy.typing import NDArray

from ...errors import HvqError
from ...frame import Frame
from ..filters import FULL, LIMITED, explained
from ..timeline import DEFAULT_FPS, Timed
from .boxes import MALFORMED
from .conform import Conformer, Decoded, View, check_sides
from .demuxing import open_container
from .heif import Photo, read_photo
from .reader import Reader, Request
from .tags import exif_metadata

MAX_PHOTO_PIXELS = 1 << 28


class PhotoReader(Reader[Decoded]):
    def __init__(self, request: Request, file: BinaryIO) -> None:
        """`file` can seek."""
        super().__init__(request)
        self.check_tracks(videos=1, sounds=0)
        self.fps = request.selection.input_rate or DEFAULT_FPS
        self.duration = float(1 / self.fps)
        try:
            photo = read_photo(file)
        except MALFORMED:
            raise HvqError(f"{request.name} is a HEIF photo with a damaged header") from None
        self.check_pixels(*photo.size)
        check_sides(*request.selection.size or photo.size)
        if not 0 < photo.size[0] * photo.size[1] <= MAX_PHOTO_PIXELS:
            raise HvqError("{} claims a picture of {}x{}".format(request.name, *photo.size))
        if photo.extras:
            self.notice("further pictures, such as transparency, depth or a gain map, are left out")
        if request.selection.metadata:
            self.metadata = exif_metadata(photo.exif, self.notice)
        file.seek(0)
        with explained(f"cannot read {request.name}"):
            view = View(turn=photo.turn, crop=photo.crop, profile=photo.profile)
            self.decoded = Decoded(self._joined(photo, file), view)
            self._conformer = Conformer(self.decoded, self.notice, request.selection.size, True)

    def pictures(self, begin: float) -> Iterator[Timed[Decoded]]:
        yield Timed(0.0, float(1 / self.fps), self.decoded)

    def convert(self, picture: Decoded, time: float) -> Frame:
        with explained(f"cannot convert {self.request.name}"):
            return self._conformer.convert(picture, time)

    def _joined(self, photo: Photo, file: BinaryIO) -> av.VideoFrame:
        whole, shapes, count = None, set(), 0
        for place, tile in self._tiles(photo, file):
            shapes.add((tile.width, tile.height, tile.format.name))
            rows = len(photo.tiles) // photo.columns
            covered = tile.width * photo.columns, tile.height * rows
            if len(shapes) > 1 or covered[0] < photo.size[0] or covered[1] < photo.size[1]:
                raise HvqError(f"{self.request.name} is damaged: its tiles do not fit together")
            whole = whole or _canvas(photo, tile)
            _paste(whole, tile, *divmod(place, photo.columns))
            count += 1
        if whole is None or count != len(photo.tiles):
            raise HvqError(f"{self.request.name} is cut short, or in a form that cannot be decoded")
        return whole

    def _tiles(self, photo: Photo, file: BinaryIO) -> Iterator[tuple[int, av.VideoFrame]]:
        places = {item: place for place, item in enumerate(photo.tiles)}
        with open_container(file, self.request.name) as container:
            for packet in container.demux():
                stream: Any = packet.stream
                if packet.size and stream.id in places and stream.codec_context:
                    # A decoder of its own, which is freed with its buffers before the next tile.
                    decoder: Any = av.CodecContext.create(stream.codec_context.name, "r")
                    decoder.extradata, decoder.thread_count = stream.codec_context.extradata, 1
                    for tile in (decoder.decode(packet) + decoder.decode(None))[:1]:
                        yield places.pop(stream.id), tile


def _canvas(photo: Photo, tile: av.VideoFrame) -> av.VideoFrame:
    whole = av.VideoFrame(*photo.size, tile.format.name)
    coded = tile.color_primaries, tile.color_trc, tile.colorspace, tile.color_range == FULL
    whole.color_primaries, whole.color_trc, matrix, full = photo.colour or coded
    whole.colorspace = 6 if matrix == 2 else matrix  # in a photo, no matrix means BT.601
    whole.color_range = FULL if full else LIMITED
    return whole


def _paste(whole: av.VideoFrame, tile: av.VideoFrame, row: int, column: int) -> None:
    sample_bytes = (tile.format.components[0].bits + 7) // 8
    for target, source in zip(whole.planes, tile.planes, strict=True):
        piece = _rows(source, sample_bytes)
        height, width = piece.shape
        place = _rows(target, sample_bytes)[row * height :, column * width :][:height, :width]
        place[:] = piece[: place.shape[0], : place.shape[1]]


def _rows(plane: av.video.plane.VideoPlane, sample_bytes: int) -> NDArray[np.uint8]:
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    return rows[:, : plane.width * sample_bytes]
