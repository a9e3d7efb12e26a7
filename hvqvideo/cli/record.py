"""`hvq record`."""

import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import HvqError
from . import capture, options
from .capture import CameraFlags, camera_flags
from .coding import coding_flags
from .progress import Progress, say

if TYPE_CHECKING:
    from ..capture.camera import Camera
    from ..capture.naming import Names
    from ..capture.recorder import Recorder
    from ..player.window import Window

DEFAULT_CODING = {"preset": "live"}

Output = Annotated[
    str, typer.Argument(metavar="OUT", help="An .hvq file, or - for standard output.")
]
Preview = Annotated[bool, typer.Option("--preview", help="Show the camera; q there stops.")]


@coding_flags(**DEFAULT_CODING)
@camera_flags
def command(
    output: Output,
    camera: CameraFlags,
    duration: options.Duration = None,
    segment: capture.Segment = None,
    preview: Preview = False,
    *,
    coding: dict[str, Any],
    overwrite: options.Overwrite = False,
) -> None:
    """Record a camera until Ctrl-C.

    A ws:// URL for --camera saves a served stream as it is.
    """
    from ..capture.address import is_served
    from ..capture.recorder import Recorder

    seconds = capture.parse_length("duration", duration)
    length = capture.parse_length("segment", segment)
    names = capture.names_for(output, length is not None, overwrite, camera.camera)
    if is_served(camera.camera):
        as_it_is = CameraFlags(camera.camera, camera_audio=camera.camera_audio)
        if preview or camera != as_it_is or coding != DEFAULT_CODING:
            raise HvqError(
                "a served stream is saved as it is: only --duration, --segment and -y apply"
            )
        _copy(camera.camera, names, length, seconds)
        return
    with ExitStack() as stack:
        window = stack.enter_context(_window(output)) if preview else None
        source = stack.enter_context(capture.open_camera(camera))
        stop = stack.enter_context(capture.stop_on_signal())
        with Recorder(names, source, coding, length) as recorder:
            _record(source, recorder, window, stop, seconds)
        say(f"recorded {capture.summary(recorder.recording, source)}")


def _copy(url: str, names: "Names", segment: float | None, seconds: float | None) -> None:
    from ..capture.copying import Copier

    copier = Copier(url, names, segment)
    recording = copier.recording
    with capture.stop_on_signal() as stop, recording, Progress("recording") as progress:
        for _ in copier.run(stop.is_set, seconds):
            fraction = recording.seconds / seconds if seconds else None
            progress.update(fraction, capture.summary(recording))
    if not recording.frames:
        raise HvqError("no frame came from the server, so no file was written")
    say(f"recorded {capture.summary(recording)}")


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
    from ..frame import Frame
    from ..player.window import QUIT_KEYS

    def stopped() -> bool:
        return stop.is_set() or (window is not None and window.key(0) in QUIT_KEYS)

    with Progress("recording") as progress:
        for item in camera.items(stopped, seconds):
            recorder.write(item)
            if isinstance(item, Frame):
                fraction = camera.seconds / seconds if seconds else None
                progress.update(fraction, capture.summary(recorder.recording, camera))
                if window:
                    window.show(window.picture(item))
