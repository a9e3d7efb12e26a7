"""Cameras that FFmpeg reads: over a network, or from a pipe."""

import errno
import math
import time
from collections.abc import Iterator

import av

from ..errors import HvqError
from .intake import Intake
from .sources import POLL_SECONDS, Heard, Shot, Source, Wishes, notify
from .streams import Stream

FIRST_CONTACT_SECONDS = 5.0
RETRY_SECONDS = 0.5
NOTICE_SECONDS = 4.0  # a longer wait for the first picture is explained
FIRST_PICTURE_SECONDS = 120.0
# A camera is lost after a silence of several times its longest so far, or the least of these.
LEAST_SILENCE, UNKNOWN_SILENCE, SILENCE_FACTOR = 5.0, 40.0, 3
HABIT_SECONDS = 1.0  # of pictures, after which its silences are known


class Interrupted(HvqError):
    """A failure that may pass."""


class Streamed(Source):
    """One connection at a time."""

    slack = 0.3

    def __init__(self, name: str, url: str) -> None:
        super().__init__(name)
        self._url, self._sound = url, False
        self._intake: Intake | None = None
        self._rest: Iterator[Shot | Heard] = iter(())
        self._stream: Stream | None = None

    def close(self) -> None:
        if self._intake:
            self._intake.close()

    def _connect(self, announce: bool) -> Shot | None:
        """Returns the first picture, or None once `closing` is set."""
        self.close()
        self._intake, self._stream = Intake(self._url, self._sound), None
        self._rest = self._follow(self._intake, announce)
        return next((item for item in self._rest if isinstance(item, Shot)), None)

    def _describe(self) -> None:
        assert self._intake
        assert self._stream
        self.fps = self._stream.fps
        if audio := self._intake.audio:
            self.channels = 1 if audio.codec_context.channels == 1 else 2

    def _follow(self, intake: Intake, announce: bool) -> Iterator[Shot | Heard]:
        began, watch, pictured = time.perf_counter(), Watch(), False
        while not self.closing.is_set():
            ended, waited = intake.ended, time.perf_counter() - began
            if not pictured and announce and waited > NOTICE_SECONDS:
                what = "a key frame from" if intake.held or self._stream else "a picture from"
                notify(f"waiting for {what} camera {self.name}")
                announce = False
            if intake.opened and not self._stream:
                self._check_video(intake)
                self._stream = Stream(intake, self) if intake.held else None
            if self._stream and (arrival := intake.pop()):
                if arrival.is_picture:
                    watch.note(arrival.time)
                for item in self._stream.take(arrival):
                    pictured = pictured or isinstance(item, Shot)
                    yield item
            elif ended:
                yield from self._stream.rest() if self._stream else ()
                if intake.failure or not pictured:
                    raise self._explain(intake.failure)
                return
            else:
                self._check_silence(watch, intake)
                self.closing.wait(0 if self._stream else POLL_SECONDS)
            if not pictured and self._stream and waited > FIRST_PICTURE_SECONDS:
                raise Interrupted(f"camera {self.name} sends no picture that can be decoded")

    def _check_video(self, intake: Intake) -> None:
        if intake.video is None:
            raise Interrupted(f"camera {self.name} sends no video")
        if intake.video.codec_context is None:
            raise Interrupted(f"camera {self.name} uses a codec that cannot be decoded")

    def _check_silence(self, watch: "Watch", intake: Intake) -> None:
        """Raises if the camera is to be given up."""

    def _explain(self, error: Exception | None) -> Exception:
        if error is None:
            return Interrupted(f"camera {self.name} ended before its first picture")
        if isinstance(error, av.InvalidDataError | av.EOFError):
            return Interrupted(f"camera {self.name} sends no video that can be read")
        if isinstance(error, av.FFmpegError):  # whose own text holds the URL
            return Interrupted(f"cannot read camera {self.name}: {error.strerror}")
        return error


class Watch:
    """How long a camera has been silent, and how long it is wont to be."""

    def __init__(self) -> None:
        self._first, self._last, self._longest = math.inf, time.perf_counter(), 0.0

    def note(self, arrival: float) -> None:
        if arrival > self._first:
            self._longest = max(self._longest, arrival - self._last)
        self._first, self._last = min(self._first, arrival), arrival

    @property
    def overdue(self) -> bool:
        usual = max(LEAST_SILENCE, SILENCE_FACTOR * self._longest)
        known = self._last - self._first >= HABIT_SECONDS
        return time.perf_counter() - self._last > (usual if known else UNKNOWN_SILENCE)


class Pipe(Streamed):
    """It is waited for as long as it is open, and its end is the camera's."""

    def open(self, wishes: Wishes) -> Shot:
        self._sound = wishes.sound
        first = self._connect(announce=True)
        assert first
        self._describe()
        return first

    def items(self) -> Iterator[Shot | Heard]:
        return self._rest


class NetworkCamera(Streamed):
    """Once it has worked it is tried again without end, unless it refuses the password."""

    def open(self, wishes: Wishes) -> Shot:
        self._sound = wishes.sound
        deadline = time.perf_counter() + FIRST_CONTACT_SECONDS
        while True:
            try:
                first = self._connect(announce=True)
                break
            except Interrupted:
                if time.perf_counter() >= deadline:
                    raise
                time.sleep(RETRY_SECONDS)
        assert first
        self._describe()
        return first

    def items(self) -> Iterator[Shot | Heard]:
        while True:
            try:
                yield from self._rest
            except Interrupted:
                pass
            else:
                if self._is_a_file:
                    return
            if self.closing.is_set():
                return
            self.on_lost()
            notify(f"lost camera {self.name}; retrying")
            if (first := self._reconnect()) is None:
                return
            notify(f"camera {self.name} is back")
            yield first

    @property
    def _is_a_file(self) -> bool:
        return bool(self._intake and self._intake.finite and self._stream and not self._stream.live)

    def _reconnect(self) -> Shot | None:
        self.close()
        while not self.closing.wait(RETRY_SECONDS):
            try:
                return self._connect(announce=False)
            except Interrupted:
                self.close()
        return None

    def _check_silence(self, watch: Watch, intake: Intake) -> None:
        if watch.overdue:
            trouble = "answers, but sends no picture" if intake.opened else "does not answer"
            raise Interrupted(f"camera {self.name} {trouble}")

    def _explain(self, error: Exception | None) -> Exception:
        camera = f"camera {self.name}"
        match error:
            case av.HTTPUnauthorizedError() | av.HTTPForbiddenError():
                # Not tried again: cameras lock an account after a few refusals.
                if "@" in self._url or "=" in self._url:
                    return HvqError(f"{camera} refused the user name or password")
                return HvqError(f"{camera} wants a password: put USER:PASSWORD@ before the host")
            case av.ProtocolNotFoundError():
                return HvqError(f"{camera} has a scheme that is not known; try rtsp:// or http://")
            case av.HTTPNotFoundError():
                return Interrupted(f"{camera} has no stream at that path")
            case av.HTTPBadRequestError():
                return Interrupted(f"{camera} refused the request: check the path")
            case av.HTTPServerError():
                return Interrupted(f"{camera} answers that it is busy or out of order (5xx)")
            case ConnectionRefusedError():
                return Interrupted(f"{camera} refused the connection: nothing listens on that port")
            case TimeoutError() | av.ExitError():
                return Interrupted(f"{camera} does not answer")
            case av.FFmpegError() if error.errno == errno.EIO:  # all that FFmpeg says of a name
                return Interrupted(f"cannot reach {camera}: check the host's name, and TLS")
        return super()._explain(error)
