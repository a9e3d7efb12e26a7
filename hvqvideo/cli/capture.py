"""What `record` and `serve` share: the camera option, stopping on a signal, and the report."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .progress import count_of, format_bitrate, format_time

if TYPE_CHECKING:
    from ..capture.camera import Camera
    from ..container.muxer import Muxer


CameraName = Annotated[
    str,
    typer.Option(
        metavar="SOURCE",
        help="A webcam's number or device, a network camera's URL, or a video file.",
    ),
]

_SIGNALS = signal.SIGINT, signal.SIGTERM


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM only sets the event, so that no frame is left half written."""
    stop = threading.Event()

    def handle(*details: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def open_camera(name: str, size: str | None, fps: str | None) -> "Camera":
    """Starts the capture, once all that could delay the first frames is done."""
    from ..capture.camera import Camera
    from ..capture.sources import find_source
    from ..encoder.encoder import warm_up

    wishes = options.parse_size(size), options.parse_fps(fps)
    source = find_source(name)
    warm_up()
    return Camera(source, *wishes)


def summary(muxer: "Muxer", camera: "Camera") -> str:
    seconds = camera.seconds
    return (
        f"{count_of(muxer.frames, 'frame')} in {format_time(seconds)}, "
        f"{muxer.frames / seconds:.1f} fps, {format_bitrate(8 * muxer.size / seconds)}, "
        f"{camera.dropped} dropped"
    )
