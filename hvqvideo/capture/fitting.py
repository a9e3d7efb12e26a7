"""A camera's pictures as frames: turned, mirrored, and all of one size."""

from ..frame import Frame
from ..media.filters import explained
from ..media.notices import Notices
from ..media.reading.conform import Conformer, Decoded
from ..media.reading.geometry import UPRIGHT, Orientation
from ..planes import Pixels
from .sources import Picture, Size

_CLOCKWISE = {
    0: UPRIGHT,
    90: Orientation(transpose=True, mirror=True),
    180: Orientation(mirror=True, flip=True),
    270: Orientation(transpose=True, flip=True),
}


def orientation(degrees: int, mirror: bool) -> Orientation:
    """Turned clockwise, and then mirrored."""
    turn = _CLOCKWISE[degrees]
    return turn._replace(mirror=turn.mirror != mirror)


def size_of(picture: Picture) -> Size:
    if isinstance(picture, Decoded):
        return picture.size
    if isinstance(picture, Frame):
        return picture.width, picture.height
    return picture.shape[1], picture.shape[0]


def turned(size: Size, turn: Orientation) -> Size:
    return (size[1], size[0]) if turn.transpose else size


class Fitter:
    """A picture of another shape keeps it, through its pixels' aspect."""

    def __init__(self, name: str, first: Picture, size: Size | None, turn: Orientation) -> None:
        self._name, self._turn = f"camera {name}", turn
        self.size = size or turned(size_of(first), turn)
        self._conformer = Conformer(self._decoded(first), Notices(self._name), self.size)

    def fit(self, picture: Picture, seconds: float) -> Frame:
        as_it_is = self._turn == UPRIGHT and size_of(picture) == self.size
        if as_it_is and not isinstance(picture, Decoded):
            frame = _frame(picture)
            return Frame(frame.planes, frame._tags, seconds)
        with explained(f"cannot convert the pictures of {self._name}"):
            return self._conformer.convert(self._decoded(picture), seconds)

    def _decoded(self, picture: Picture) -> Decoded:
        decoded = picture if isinstance(picture, Decoded) else Decoded.of(_frame(picture))
        return decoded._replace(view=decoded.view._replace(turn=self._turn))


def _frame(picture: Frame | Pixels) -> Frame:
    return picture if isinstance(picture, Frame) else Frame.from_bgr(picture)
