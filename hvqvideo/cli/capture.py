"""What `record` and `serve` share: their options, stopping on a signal, and the report."""

import inspect
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..container.files import refuse_url
from ..errors import HvqError
from ..media.output import PIPE, check_stream_name, check_target
from ..settings import check_positive
from . import heeded_signals, options
from .coding import Command
from .options import option
from .progress import count_of, format_bitrate, format_time

if TYPE_CHECKING:
    from ..capture.camera import Camera
    from ..capture.naming import Names
    from ..capture.segments import Recording

CameraName = Annotated[
    str,
    typer.Option(
        metavar="SOURCE",
        envvar="HVQ_CAMERA",
        help="A webcam's number or device, a network camera's URL, a video file, or - for a pipe.",
    ),
]
Rotate = Annotated[int | None, option("DEGREES", "Turn the picture clockwise: 90, 180 or 270.")]
Mirror = Annotated[bool, typer.Option("--mirror", help="Swap left and right, after any turn.")]
UseMicrophone = Annotated[bool, typer.Option("--microphone", help="Take sound from a microphone.")]
MicrophoneName = Annotated[str | None, option("NAME", "Which one, by a part of its name.")]
CameraAudio = Annotated[
    bool, typer.Option("--camera-audio", help="Take a network camera's or a file's own sound.")
]
Segment = Annotated[
    str | None, option("TIME", "Start a new file this often; the name may hold strftime codes.")
]

_TURNS = 0, 90, 180, 270


@dataclass(frozen=True)
class CameraFlags:
    camera: CameraName = "0"
    size: options.Size = None
    fps: options.Fps = None
    rotate: Rotate = None
    mirror: Mirror = False
    microphone: UseMicrophone = False
    microphone_device: MicrophoneName = None
    camera_audio: CameraAudio = False


def camera_flags(command: Command) -> Command:
    """Puts the flags in place of the parameter `camera`, which gets them as `CameraFlags`."""
    flags = list(inspect.signature(CameraFlags).parameters.values())

    @wraps(command)
    def run(**given: Any) -> None:
        chosen = CameraFlags(**{flag.name: given.pop(flag.name) for flag in flags})
        command(camera=chosen, **given)

    parameters = []
    for each in inspect.signature(command).parameters.values():
        parameters += flags if each.name == "camera" else [each]
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in keywords}
    return run


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """The first Ctrl-C or request to end only sets the event, so no frame is left half written."""
    stop = threading.Event()

    def handle(*details: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    on_main = threading.current_thread() is threading.main_thread()
    numbers = {signal.SIGINT, signal.SIGTERM, *heeded_signals()} if on_main else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def open_camera(flags: CameraFlags) -> Iterator["Camera"]:
    """Starts the capture, once all that could delay the first frames is done."""
    from ..capture.address import find_source
    from ..capture.camera import Camera
    from ..capture.fitting import orientation
    from ..capture.microphone import Microphone
    from ..capture.sources import Wishes
    from ..encoder.encoder import warm_up

    listens = flags.microphone or flags.microphone_device is not None
    if listens and flags.camera_audio:
        raise HvqError("a stream has one sound track: give a microphone or --camera-audio")
    if (degrees := flags.rotate or 0) not in _TURNS:
        raise HvqError(f"rotate must be 90, 180 or 270, not {degrees}")
    wishes = Wishes(
        options.parse_size(flags.size), options.parse_fps(flags.fps), flags.camera_audio
    )
    source = find_source(flags.camera)
    warm_up()
    with ExitStack() as stack:
        microphone = None
        if listens:
            microphone = stack.enter_context(closing(Microphone(flags.microphone_device)))
        turn = orientation(degrees, flags.mirror)
        yield stack.enter_context(Camera(source, wishes, turn, microphone))


def parse_length(name: str, text: str | None) -> float | None:
    seconds = options.parse_time(name, text)
    return None if seconds is None else check_positive(name, seconds)


def names_for(output: str, dated: bool, overwrite: bool, camera: str) -> "Names":
    """Refuses an output that cannot be written, before the camera is opened."""
    from ..capture.naming import Names

    if output == PIPE:
        if dated:
            raise HvqError("--segment makes files, so it needs a name and not a pipe")
        if sys.stdout.isatty():
            raise HvqError("standard output is a terminal; pipe it to a program or name a file")
        return Names(sys.stdout.buffer)
    refuse_url(output)
    names = Names(output, dated)
    if dated:
        names.check()
    else:
        check_target(output, overwrite, [camera])
    check_stream_name(output)
    return names


def summary(recording: "Recording", camera: "Camera | None" = None) -> str:
    seconds = camera.seconds if camera else recording.seconds
    parts = [
        f"{count_of(recording.frames, 'frame')} in {format_time(seconds)}",
        f"{recording.frames / seconds:.1f} fps",
        format_bitrate(8 * recording.size / seconds),
    ]
    parts += [f"{recording.files} files"] if recording.files > 1 else []
    parts += [f"{camera.dropped} dropped"] if camera else []
    return ", ".join(parts)
