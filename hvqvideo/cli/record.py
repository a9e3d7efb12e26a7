"""`hvq record`."""

import sys
import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import HvqError
from ..media.output import PIPE, check_target
from ..settings import check_positive
from . import capture, options
from .coding import coding_flags
from .progress import Progress, say

if TYPE_CHECKING:
    from ..capture.camera import Camera
    from ..capture.recorder import Recorder
    from ..container.files import File
    from ..player.window import Window

Output = Annotated[
    str, typer.Argument(metavar="OUT", help="An .hvq file, or - for standard output.")
]
Preview = Annotated[bool, typer.Option("--preview", help="Show the camera; q there stops.")]


@coding_flags(preset="live")
def command(
    output: Output,
    camera: capture.CameraName = "0",
    size: options.Size = None,
    fps: options.Fps = None,
    duration: options.Duration = None,
    preview: Preview = False,
    *,
    coding: dict[str, Any],
    overwrite: options.Overwrite = False,
) -> None:
    """Record a camera until Ctrl-C."""
    from ..capture.recorder import Recorder

    if (seconds := options.parse_time("duration", duration)) is not None:
        check_positive("duration", seconds)
    target = _target(output, overwrite, camera)
    with ExitStack() as stack:
        window = stack.enter_context(_window(output)) if preview else None
        source = stack.enter_context(capture.open_camera(camera, size, fps))
        stop = stack.enter_context(capture.stop_on_signal())
        with Recorder(target, source, coding) as recorder:
            _record(source, recorder, window, stop, seconds)
        say(f"recorded {capture.summary(recorder.muxer, source)}")


def _target(output: str, overwrite: bool, camera: str) -> "File":
    if output != PIPE:
        check_target(output, overwrite, [camera])
        return output
    if sys.stdout.isatty():
        raise HvqError("standard output is a terminal; pipe it to a program or name a file")
    return sys.stdout.buffer


def _window(output: str) -> "Window":
    import numpy as np

    from ..frame import Frame
    from ..player.window import Window

    window = Window(f"recording {output}")
    window.picture(Frame.from_bgr(np.zeros((2, 2, 3), np.uint8)))  # compiles, ahead of the clock
    return window


def _record(
    camera: "Camera",
    recorder: "Recorder",
    window: "Window | None",
    stop: threading.Event,
    seconds: float | None,
) -> None:
    from ..player.window import QUIT_KEYS

    def stopped() -> bool:
        return stop.is_set() or (window is not None and window.key(0) in QUIT_KEYS)

    with Progress("recording") as progress:
        for frame in camera.frames(stopped, seconds):
            recorder.write(frame)
            fraction = camera.seconds / seconds if seconds else None
            progress.update(fraction, capture.summary(recorder.muxer, camera))
            if window:
                window.show(window.picture(frame))
