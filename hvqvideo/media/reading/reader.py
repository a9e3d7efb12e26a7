"""What every kind of input offers. Times are in seconds from its first frame."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from ...container.packets import SoundPacket, SoundTrack
from ...frame import Frame
from ..notices import Notices
from ..timeline import Picture, Selection, Timed

if TYPE_CHECKING:
    from .conform import Conformer

Packet = TypeVar("Packet")


class Sound(NamedTuple):
    """An Opus track. A None among its packets says that no more can come before more frames."""

    track: SoundTrack
    packets: Iterator[SoundPacket | None]


class Request(NamedTuple):
    """What to read, and how. `resources` closes whatever is opened for it."""

    name: str
    selection: Selection
    sound: bool
    threads: int | None
    resources: ExitStack


class Reader(ABC, Generic[Picture]):
    """Pictures stay in their own form until `convert`, so that those passed over cost little."""

    fps: Fraction
    duration: float | None = None  # as the file claims
    has_sound = False
    seeks = True  # whether a late start costs little

    def __init__(self, request: Request) -> None:
        self.request = request
        self.notice = Notices(request.name)
        self.reading_pictures = False

    @property
    def damaged(self) -> bool:
        """Whether part of an .hvq stream has been found to be lost."""
        return False

    @abstractmethod
    def pictures(self, begin: float) -> Iterator[Timed[Picture]]:
        """From the picture on show at `begin`, or from any earlier one. Call it once."""

    @abstractmethod
    def convert(self, picture: Picture, time: float) -> Frame:
        """The picture at the size and with the tags that all of this input's frames have."""

    def sound(self) -> Sound | None:
        """The selected part of the sound, timed from the start of the selection."""
        return None


class FrameReader(Reader[Frame]):
    """An input whose pictures are frames already. PyAV is loaded only to change one."""

    first: Frame | None = None
    _conformer: "Conformer | None" = None

    def convert(self, picture: Frame, time: float) -> Frame:
        first = self.first = self.first or picture
        size = self.request.selection.size or (first.width, first.height)
        sizes = {size, (picture.width, picture.height), (first.width, first.height)}
        if len(sizes) == 1 and picture._tags == first._tags:
            return Frame(picture.planes, picture._tags, time)
        from ..filters import to_picture
        from .conform import Conformer

        if self._conformer is None:
            self._conformer = Conformer(self.notice, size, first.pixel_aspect)
            self._conformer.begin(to_picture(first))
        return self._conformer.convert(to_picture(picture), time)


class Splitter(Generic[Packet]):
    """Parts a pipe's packets into two tracks. A file is simply read twice."""

    def __init__(self, packets: Iterator[Packet], is_sound: Callable[[Packet], bool]) -> None:
        self._packets, self._is_sound = packets, is_sound
        self._held: deque[Packet] = deque()

    def pictures(self) -> Iterator[Packet]:
        for packet in self._packets:
            if self._is_sound(packet):
                self._held.append(packet)
            else:
                yield packet

    def sound(self, reader: Reader) -> Iterator[Packet | None]:
        while self._held or reader.reading_pictures:
            yield self._held.popleft() if self._held else None
        yield from filter(self._is_sound, self._packets)
