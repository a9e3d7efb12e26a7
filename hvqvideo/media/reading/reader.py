"""What every kind of input offers. Times are in seconds from its first frame."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from ...container.metadata import NO_METADATA
from ...container.packets import SoundPacket, SoundTrack
from ...errors import HvqError
from ...frame import Frame
from ...video.reader import check_pixels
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
    metadata = NO_METADATA  # with chapters timed from the first frame
    decodes_apart = False  # whether reading is work for another core, and never waits for input

    def __init__(self, request: Request) -> None:
        self.request = request
        self.notice = Notices(request.name)
        self.reading_pictures = False

    @property
    def damaged(self) -> bool:
        """Whether part of an .hvq stream has been found to be lost."""
        return False

    def check_tracks(self, videos: int, sounds: int) -> None:
        """Refuses the choice of a track that is not there."""
        selection = self.request.selection
        choices = ("video", selection.video_track, videos), ("sound", selection.audio_track, sounds)
        for kind, number, count in choices:
            if number is not None and number >= count:
                has = f"it has {count}, numbered from 0" if count else "it has none"
                raise HvqError(f"{self.request.name} has no {kind} track {number}: {has}")

    def check_pixels(self, width: int, height: int) -> None:
        check_pixels(self.request.name, (width, height), self.request.selection.max_pixels)

    @abstractmethod
    def pictures(self, begin: float) -> Iterator[Timed[Picture]]:
        """From the picture on show at `begin`, or from any earlier one. Call it once."""

    @abstractmethod
    def convert(self, picture: Picture, time: float) -> Frame:
        """The picture with the size, matrix and range that all of this input's frames have."""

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
        if len(sizes) == 1 and picture._tags[:2] == first._tags[:2]:  # matrix and range
            return Frame(picture.planes, picture._tags, time)
        from .conform import Conformer, Decoded

        if self._conformer is None:
            self._conformer = Conformer(Decoded.of(first), self.notice, size)
            if not first._tags.matrix_stated:
                self._conformer.leave_matrix_unstated()
        return self._conformer.convert(Decoded.of(picture), time)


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
