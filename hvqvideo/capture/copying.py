"""Records a served stream as it is, without decoding it."""

import math
import threading
import time
from collections.abc import Callable, Iterator

from ..container.packets import CodebookPacket, Damage, FramePacket, SoundPacket
from ..container.syntax import SOUND_RATE
from ..network.connection import Connection
from ..network.protocol import LEAST_STEP_SECONDS
from ..vq.codebook import Codebook
from .naming import Names
from .segments import Form, Recording
from .sources import POLL_SECONDS, notify

FIRST_CONTACT_SECONDS = 5.0
GRACE_SECONDS = 2.0  # past the duration, for a server that has gone quiet


class Copier:
    """Connects at once. A lost server is waited for without end, and leaves a gap in the times."""

    def __init__(self, url: str, names: Names, segment: float | None = None) -> None:
        self._connection = Connection(
            url, math.inf, first_patience=FIRST_CONTACT_SECONDS, sound=True, full_quality=True
        )
        self._codebook: Codebook | None = None
        self.recording = Recording(names, self._form, segment)
        self.recording.request_keyframe = self._request_keyframe
        self._shift: float | None = None  # from this connection's times to the recording's
        self._early: list[SoundPacket] = []
        self._time = self._arrival = math.nan

    def run(self, stopped: Callable[[], bool], duration: float | None = None) -> Iterator[None]:
        """Yields after each frame."""
        length = math.inf if duration is None else duration
        done = threading.Event()
        threading.Thread(target=self._watch, args=(stopped, length, done), daemon=True).start()
        try:
            for event in self._connection.events():
                match event:
                    case None:
                        self._shift, self._codebook, self._early = None, None, []
                    case CodebookPacket():
                        self._codebook = Codebook.from_bytes(event.data)
                    case Damage() if event.frames_lost:
                        notify(f"{self._connection.name}: {event}")
                    case SoundPacket():
                        self._early.append(event)
                        self._write_sound()
                    case FramePacket():
                        if not self._write_frame(event, length):
                            return
                        yield
        finally:
            done.set()
            self._connection.close()

    @property
    def _form(self) -> Form:
        connection = self._connection
        return Form(connection.fps, connection.version, self._codebook, connection.sound)

    def _write_frame(self, packet: FramePacket, length: float) -> bool:
        """False once it is past the end."""
        if self._shift is None:
            self._shift = self._resume() - packet.time
        self._time, self._arrival = packet.time + self._shift, time.perf_counter()
        if self._time >= length - LEAST_STEP_SECONDS:
            return False
        self._write_sound()
        self.recording.write(packet._replace(time=self._time))
        return True

    def _resume(self) -> float:
        """The time of a connection's first frame."""
        now, recording, form = time.perf_counter(), self.recording, self._form
        if not recording.frames:
            recording.form = form
            return 0.0
        if _essence(form) != _essence(recording.form):
            notify(f"{self._connection.name} is back in another form, so a new file is started")
            recording.change(form)
        return self._time + max(now - self._arrival, float(1 / form.fps))

    def _write_sound(self) -> None:
        if self._shift is not None:
            for packet in self._early:
                position = packet.position + round(self._shift * SOUND_RATE)
                self.recording.write(packet._replace(position=position))
            self._early.clear()

    def _request_keyframe(self) -> None:
        if self._connection.has_status:
            self._connection.request_keyframe()

    def _watch(self, stopped: Callable[[], bool], length: float, done: threading.Event) -> None:
        """Ends a wait for the server."""
        while not done.wait(POLL_SECONDS):
            quiet = time.perf_counter() - self._arrival
            if stopped() or self._time + quiet > length + GRACE_SECONDS:
                self._connection.close()
                return


def _essence(form: Form) -> object:
    return form.version, form.codebook and form.codebook.identity, form.sound and form.sound.head
