"""Which frame is due when, in a file or a pipe. No window is involved."""

import time
import warnings
from collections.abc import Iterator

from ..container.packets import FramePacket
from ..container.reader import PacketReader
from ..container.syntax import SOUND_RATE
from ..decoder.decoder import Block, warm_up
from ..errors import HvqError, HvqWarning
from ..network.receiver import Picture
from ..settings import thread_count
from ..video.reader import FrameDecoder
from .clock import Clock
from .readahead import AHEAD_SECONDS, ReadAhead

POLL_SECONDS = 0.02
CATCH_UP_SECONDS = 0.1  # the longest that late frames are decoded with none of them shown
# Later than this, the clock goes back to the picture. Sound plays on for as long as it has data.
MAX_LATE_SECONDS = 0.5


class FilePlayback:
    """Decodes each frame when the clock reaches it. With sound, the clock is the speaker's."""

    trouble = None  # only a live stream can be stale

    def __init__(self, reader: PacketReader, threads: int | None, loop: bool, sound: bool) -> None:
        if reader.first_frame is None:
            raise HvqError(f"{reader.name} holds no frames")
        if loop and not reader.seekable:
            raise HvqError("a pipe cannot be played in a loop")
        self._reader, self._loop, self.name = reader, loop, reader.name
        self._decoder = FrameDecoder(reader, thread_count(threads))
        warm_up()
        self._speaker = None
        if sound and reader.sound:
            from .speaker import open_speaker  # here, so that a silent video never loads PyAV

            self._speaker = open_speaker(reader.sound)
        self._clock = self._speaker or Clock()
        self._beginning = reader.start_time
        if self._speaker and reader.sound:
            self._beginning = min(self._beginning, reader.sound.start / SOUND_RATE)
        self._queue = ReadAhead(reader.packets(), self._speaker.packets if self._speaker else None)
        self._goal: float | None = self._beginning  # where to go, with the clock stopped
        self._shown: float | None = None  # the last frame's time, unless a seek came since
        self.paused = self._has_shown = False
        self.seekable = reader.seekable

    @property
    def position(self) -> tuple[float, float | None]:
        """Seconds from the beginning to the picture shown, and to the end if that is known."""
        shown = self._beginning if self._shown is None else self._shown
        return shown - self._beginning, self._end() - self._beginning if self.seekable else None

    @property
    def finished(self) -> bool:
        """A paused video stays on the screen, and so does a single picture."""
        if not self._clock.running or not self._queue.exhausted:
            return False
        reader = self._reader
        if not self._has_shown:
            raise HvqError(f"{self.name}: no frame can be decoded")
        if reader.seekable and reader.index.frames == 1 and not reader.sound:
            return False
        if self._clock.now() < self._end():
            return False
        if self._loop:
            self._go_to(self._beginning)
        return not self._loop

    def advance(self) -> Iterator[Picture]:
        """Decodes the frames that are due. The last of them is the one to show."""
        if self._goal is not None:
            yield from self._reach(self._goal)
            return
        if not self.paused and not self._clock.running:
            self._clock.set(self._clock.now(), running=True)
        deadline = time.perf_counter() + CATCH_UP_SECONDS
        while not self.paused and time.perf_counter() < deadline:
            packet = self._queue.peek(0)
            if packet is None or (late := self._clock.now() - packet.time) < 0:
                return
            if late > (AHEAD_SECONDS if self._speaker else MAX_LATE_SECONDS):
                self._clock.set(packet.time, running=True)
            yield from self._decode(self._queue.pop())

    def idle_seconds(self) -> float:
        """How long until `advance` may have a frame."""
        if not self.paused and not self._clock.running:
            return 0
        packet = None if self.paused else self._queue.peek(0)
        return min(packet.time - self._clock.now(), POLL_SECONDS) if packet else POLL_SECONDS

    def blocks(self, wanted: bool) -> list[Block]:
        return self._decoder.decoder._blocks() if wanted else []

    def toggle_pause(self) -> None:
        self.paused = not self.paused
        self._clock.stop()

    def step(self) -> None:
        self.paused = True
        self._clock.stop()
        if packet := self._queue.peek(POLL_SECONDS):
            self._goal = packet.time

    def seek(self, seconds: float) -> None:
        if not self._reader.seekable:
            warnings.warn("a pipe cannot seek", HvqWarning, stacklevel=1)
            return
        goal = max(self._clock.now() + seconds, self._beginning)
        self._go_to(min(goal, self._end()))

    def close(self) -> None:
        self._queue.close()
        self._clock.close()
        self._reader.close()

    def _end(self) -> float:
        """When picture and sound are both over, as far as a pipe has told."""
        reader, end = self._reader, self._reader.end_time or self._shown or 0
        if not self._speaker:
            return end
        sound_end = reader.index.sound_end / SOUND_RATE if reader.seekable else self._speaker.end
        return max(end, sound_end)

    def _go_to(self, seconds: float) -> None:
        self._clock.stop()
        self._queue.close()
        packets = self._reader.packets(self._reader.locate(time=seconds))
        self._queue = ReadAhead(packets, self._speaker.restart() if self._speaker else None)
        self._goal, self._shown = seconds, None

    def _reach(self, goal: float) -> Iterator[Picture]:
        """Decodes up to the frame that shows at `goal`, and sets the clock there."""
        while packet := self._queue.peek(None if self._reader.seekable else POLL_SECONDS):
            if packet.time > goal and self._shown is not None:
                break
            yield from self._decode(self._queue.pop())
        self._goal = None
        self._clock.set(goal, running=False)  # until that frame is shown, which can take a while

    def _decode(self, packet: FramePacket) -> Iterator[Picture]:
        if frame := self._decoder.decode(packet):
            self._shown, self._has_shown = packet.time, True
            yield Picture(frame, len(packet.data), [])
