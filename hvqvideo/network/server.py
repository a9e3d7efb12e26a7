"""`serve`: a program's frames, to every viewer, as well as each one's link allows."""

import math
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, Self

from ..container.packets import Clock, SoundPacket, SoundTrack
from ..container.syntax import SOUND_RATE
from ..encoder.encoder import warm_up
from ..errors import HvqError, HvqWarning
from ..frame import Frame
from ..planes import check_planes
from ..settings import Settings, check_integer
from ..vq.codebook import load_codebook
from . import DEFAULT_HOST, DEFAULT_MAX_VIEWERS, DEFAULT_PORT, listener, protocol
from .door import Door
from .feeds import FRAME_OVERHEAD_BYTES
from .hub import Hub
from .taps import Tap

VIEWER_LIMIT = 100_000
SOUND_RATE_SMOOTHING = 0.05


def serve(
    *,
    host: str = DEFAULT_HOST,
    port: int = DEFAULT_PORT,
    token: str | None = None,
    cert: listener.PathLike | None = None,
    key: listener.PathLike | None = None,
    max_viewers: int = DEFAULT_MAX_VIEWERS,
    **options: Any,
) -> "Server":
    """Starts a server for the frames that will be given to its `write`.

    Port 0 picks a free one. The token is random unless given. `cert` and `key` are PEM files for
    TLS. `options` are those of `Encoder`, with "live" as the default preset.
    """
    if unknown := options.keys() - {field.name for field in fields(Settings)}:
        raise HvqError(f"serve has no option {min(unknown)!r}")
    settings = Settings(**{"preset": "live", **options})
    if settings.lookahead:  # as from a config file that is also used for files
        warnings.warn("a server never looks ahead: lookahead is not used", HvqWarning, stacklevel=2)
        settings = replace(settings, lookahead=0)
    settings = replace(settings, codebook=load_codebook(settings.codebook, settings.format_version))
    Clock.for_rate(settings.fps)
    token, tls = listener.make_token(token), listener.load_certificate(cert, key)
    max_viewers = check_integer("max_viewers", max_viewers, 1, VIEWER_LIMIT)
    warm_up()
    sock = listener.listen(host, port)
    address = sock.getsockname()
    hub = Hub(settings, Door(token, max_viewers, sock.vouch))
    hub.start(sock, tls)
    if tls is None and not listener.is_loopback(address[0]):
        notice = "without a certificate, anyone on the network's path can see video and token"
        warnings.warn(notice, HvqWarning, stacklevel=2)
    return Server(hub, listener.make_url(host, address, token, secure=tls is not None))


class Server:
    """A live stream, made by `serve`. Programs open its `url`, and browsers its `page_url`."""

    def __init__(self, hub: Hub, url: str) -> None:
        self.url, self.page_url = url, "http" + url.removeprefix("ws")
        self._hub = hub
        self._writing = threading.Lock()
        self._clock = Clock.for_rate(self._settings.fps)
        self._time, self._shift = -math.inf, 0.0
        self._began: float | None = None
        self._sound_rate = 0.0
        self._closed = False

    @property
    def viewers(self) -> int:
        """How many are watching now."""
        return len(self._hub.audience.seats)

    def write(self, frame: Frame) -> None:
        """Codes a frame and sends it, waiting for no viewer. With no time, it gets the clock's."""
        if not isinstance(frame, Frame):
            raise HvqError(f"expected a Frame, not {type(frame).__name__}: see Frame.from_bgr")
        check_planes(frame.planes)
        with self._writing:
            self._check_open()
            seconds = self._place(self._elapsed() if frame.time is None else frame.time)
            if self.viewers:
                self._hub.call(bool)  # the last frame has gone out, so none can pile up
            self._hub.studio.write(Frame(frame.planes, frame._tags, seconds))
            self._time = seconds
            self._hub.pulse.beat()

    def set_rate(
        self, *, qp: int | None = None, bitrate: float | None = None, bpp: float | None = None
    ) -> None:
        """As `Encoder.set_rate`."""
        rate: dict[str, Any] = {"qp": qp, "bitrate": bitrate, "bpp": bpp}
        if all(value is None for value in rate.values()):
            raise HvqError("give one of qp, bitrate and bpp")
        Settings(**rate)
        self._hub.studio.set_rate(rate)

    def close(self) -> None:
        """Ends the stream: viewers' loops finish."""
        self._stop(protocol.ENDED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure:
            self._leave()
        self.close()

    # For the package's own commands.

    @property
    def _settings(self) -> Settings:
        """Those of the full-quality stream, with its codebook loaded."""
        return self._hub.studio.main.settings

    def _leave(self) -> None:
        """Closes without ending the stream: viewers wait for the server to come back."""
        self._stop(protocol.GOING_AWAY)

    def _source_lost(self) -> None:
        """Tells viewers that the camera is gone, until the next `write`. Any thread may call it."""
        self._hub.pulse.lost = True

    def _declare_sound(self, track: SoundTrack) -> None:
        """Call it once, before `_write_sound`."""
        self._hub.call(self._hub.declare_sound, track)

    def _write_sound(self, packet: SoundPacket) -> None:
        """Its position is on the clock of the frames' times. Any one thread may call this."""
        if self._hub.sound is None:
            raise HvqError("the stream has no sound track")
        self._check_open()
        packet = packet._replace(position=packet.position + round(self._shift * SOUND_RATE))
        if packet.samples:
            rate = (len(packet.data) + FRAME_OVERHEAD_BYTES) * SOUND_RATE / packet.samples
            self._sound_rate += (rate - self._sound_rate) * SOUND_RATE_SMOOTHING
        self._hub.post(self._hub.audience.deliver_sound, packet, self._sound_rate)
        self._hub.studio.taps.send(packet)

    @contextmanager
    def _tapped(self, tap: Tap) -> Iterator[None]:
        """Gives `tap` every full-quality packet, watched or not. What it raises, `write` raises."""
        studio = self._hub.studio
        studio.taps.add(tap)
        self._request_keyframe()
        self._hub.call(self._hub.audience.instruct_all)
        try:
            yield
        finally:
            studio.taps.remove(tap)

    def _request_keyframe(self) -> None:
        """Makes the next full-quality frame a key frame."""
        self._hub.studio.main.key_requested = True

    def _check_open(self) -> None:
        if self._closed:
            raise HvqError("the server is closed")

    def _elapsed(self) -> float:
        now = time.perf_counter()
        if self._began is None:
            self._began = now
        return now - self._began

    def _place(self, seconds: float) -> float:
        """A frame's time in the stream, where times always rise."""
        if seconds + self._shift < self._time - protocol.LEAST_STEP_SECONDS:  # a clip loops
            self._shift = self._time + 1 / float(self._settings.fps) - seconds
        seconds = max(seconds + self._shift, self._time + protocol.LEAST_STEP_SECONDS)
        return self._clock.seconds(self._clock.ticks(seconds))

    def _stop(self, code: int) -> None:
        with self._writing:
            if self._closed:
                return
            self._closed = True
        self._hub.stop(code)
