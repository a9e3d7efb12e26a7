"""Which frame of a live stream is due when. No window is involved."""

import math
import time
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..container.packets import SoundPacket, SoundTrack
from ..container.syntax import SOUND_RATE
from ..decoder.decoder import Block, warm_up
from ..errors import HvqWarning
from ..network.connection import Connection
from ..network.health import TROUBLES
from ..network.receiver import Decoding, Picture, Receiver
from ..settings import thread_count
from .playback import POLL_SECONDS

if TYPE_CHECKING:
    from .speaker import Speaker

# Sound waits this long, against jitter. It is set back to that if it comes too late or piles up,
# which also takes up the drift between the camera's clock and the sound card's.
BUFFER_SECONDS, MOST_BUFFER_SECONDS = 0.12, 0.4
SILENCE_SECONDS = 0.5  # with no sound for this long, pictures stop waiting for it
MOST_WAIT_SECONDS = 1.0  # a picture that is further ahead of the sound is not held back


class LiveSound:
    """Plays sound as it comes, and tells how long a picture must wait to be in step with it."""

    def __init__(self) -> None:
        self._track: SoundTrack | None = None
        self._speaker: Speaker | None = None
        self._heard = -math.inf

    def add(self, track: SoundTrack, packet: SoundPacket) -> None:
        if track != self._track:
            from .speaker import open_speaker  # here, so that a silent stream never loads PyAV

            self.close()
            self._track, self._speaker = track, open_speaker(track)
        if speaker := self._speaker:
            start = packet.position / SOUND_RATE
            if not (speaker.running and 0 <= start - speaker.supplied <= MOST_BUFFER_SECONDS):
                speaker.restart()
                speaker.set(start - BUFFER_SECONDS, running=True)
            speaker.packets.append(packet)
            self._heard = time.perf_counter()

    def wait(self, picture: Picture) -> float:
        if not self._speaker or time.perf_counter() - self._heard > SILENCE_SECONDS:
            return 0
        early = (picture.frame.time or 0) - self._speaker.now()
        return early if self._speaker.running and 0 < early < MOST_WAIT_SECONDS else 0

    def stop(self) -> None:
        if self._speaker:
            self._speaker.stop()

    def close(self) -> None:
        if self._speaker:
            self._speaker.close()


class LivePlayback:
    """Shows each frame as it arrives, or as its sound is heard. The stream goes on in a pause."""

    seekable = False
    position = None

    def __init__(self, url: str, threads: int | None, sound: bool) -> None:
        decoding = Decoding(thread_count(threads))
        warm_up()
        self._receiver = Receiver(Connection(url, math.inf, sound=sound), decoding)
        self.name = self._receiver.connection.name
        self._sound = LiveSound()
        self._next: Picture | None = None
        self._blocks: list[Block] = []
        self._stepping = self.paused = False

    @property
    def finished(self) -> bool:
        return not self.paused and not self._next and self._receiver.exhausted

    @property
    def trouble(self) -> tuple[str, float] | None:
        """Why the picture is not live, and for how many seconds it has not been."""
        health = self._receiver.connection.health
        cause = TROUBLES.get(health.state)
        return (cause, health.age) if cause else None

    def advance(self) -> Iterator[Picture]:
        while self._receiver.sounds:
            sound = self._receiver.sounds.popleft()
            if not self.paused:
                self._sound.add(*sound)
        patience = POLL_SECONDS
        while not self.paused or self._stepping:
            picture = self._next = self._next or self._receiver.take(patience)
            if picture is None or self._sound.wait(picture):
                return
            self._next, self._blocks, self._stepping, patience = None, picture.blocks, False, 0
            yield picture

    def idle_seconds(self) -> float:
        if self.paused:
            return POLL_SECONDS
        # With no picture in hand, `advance` does the waiting.
        return min(self._sound.wait(self._next), POLL_SECONDS) if self._next else 0

    def blocks(self, wanted: bool) -> list[Block]:
        self._receiver.wants_blocks = wanted
        return self._blocks if wanted else []

    def toggle_pause(self) -> None:
        self.paused = not self.paused
        self._sound.stop()

    def step(self) -> None:
        self._stepping = self.paused = True
        self._sound.stop()

    def seek(self, seconds: float) -> None:
        warnings.warn("a live stream cannot seek", HvqWarning, stacklevel=1)

    def close(self) -> None:
        self._receiver.close()
        self._sound.close()
