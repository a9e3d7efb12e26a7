"""`hvq serve`."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import HvqError
from ..media.output import PIPE
from ..network import DEFAULT_HOST, DEFAULT_MAX_VIEWERS, DEFAULT_PORT
from . import capture, options
from .capture import CameraFlags, camera_flags
from .coding import coding_flags
from .progress import Progress, count_of, format_time, say

if TYPE_CHECKING:
    from ..capture.camera import Camera
    from ..capture.naming import Names
    from ..capture.segments import Recording
    from ..network.server import Server

QR_BORDER = 2  # modules

Host = Annotated[str, typer.Option(metavar="NAME", help="Where to listen; 0.0.0.0 is everywhere.")]
Port = Annotated[int, typer.Option(metavar="N", help="0 picks a free port.")]
Token = Annotated[
    str | None,
    typer.Option(metavar="TEXT", envvar="HVQ_TOKEN", help="The URL's secret. Default: random."),
]
Cert = Annotated[Path | None, typer.Option(metavar="FILE", help="A PEM certificate, for TLS.")]
Key = Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")]
MaxViewers = Annotated[int, typer.Option(metavar="N", help="Most viewers at one time.")]
Record = Annotated[str | None, options.option("OUT", "Also record to this .hvq file.")]


@coding_flags(preset="live")
@camera_flags
def command(
    camera: CameraFlags,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    token: Token = None,
    cert: Cert = None,
    key: Key = None,
    max_viewers: MaxViewers = DEFAULT_MAX_VIEWERS,
    record: Record = None,
    segment: capture.Segment = None,
    *,
    coding: dict[str, Any],
    overwrite: options.Overwrite = False,
) -> None:
    """Stream a camera to viewers, and print the URLs to watch."""
    from ..network.listener import is_loopback
    from ..network.server import serve

    length = capture.parse_length("segment", segment)
    if record == PIPE:
        raise HvqError("standard output carries the URL, so --record needs a file's name")
    if length and record is None:
        raise HvqError("--segment needs --record")
    names = None
    if record is not None:
        names = capture.names_for(record, length is not None, overwrite, camera.camera)
    network: dict[str, Any] = {"host": host, "port": port, "token": token, "cert": cert, "key": key}
    with capture.open_camera(camera) as source, capture.stop_on_signal() as stop:
        coding["fps"] = source.fps
        with serve(max_viewers=max_viewers, **network, **coding) as server, ExitStack() as stack:
            recording = None
            if names:
                recording = stack.enter_context(_recording(server, source, names, length))
            count = _stream(source, server, recording, stop, shared=not is_loopback(host))
        say(
            f"served {count_of(count, 'frame')} in {format_time(source.seconds)}, "
            f"{count / source.seconds:.1f} fps, {source.dropped} dropped"
        )
        if recording:
            say(f"recorded {capture.summary(recording, source)}")


@contextmanager
def _recording(
    server: "Server", camera: "Camera", names: "Names", segment: float | None
) -> Iterator["Recording"]:
    """Of the very packets that viewers get."""
    from ..capture.segments import Form, Recording
    from ..vq.codebook import load_codebook

    version = server._settings.format_version
    codebook = load_codebook(server._settings.codebook, version)
    recording = Recording(names, Form(camera.fps, version, codebook, camera.track), segment)
    recording.date_of, recording.request_keyframe = camera.date_of, server._request_keyframe
    with recording, server._tapped(recording.write):
        try:
            yield recording
        finally:
            recording.end = camera.seconds


def _stream(
    camera: "Camera",
    server: "Server",
    recording: "Recording | None",
    stop: threading.Event,
    shared: bool,
) -> int:
    """Returns the number of frames."""
    from ..frame import Frame

    camera.source.on_lost = server._source_lost
    if camera.track:
        server._declare_sound(camera.track)
    count = 0
    with Progress("serving") as progress:
        for item in camera.items(stop.is_set):
            if not isinstance(item, Frame):
                server._write_sound(item)
                continue
            if recording:
                recording.expect(item.time or 0)
            server.write(item)
            if not count:  # options that do not suit the picture have failed before there is a URL
                _announce(server, shared)
            count += 1
            progress.update(None, f"{count_of(server.viewers, 'viewer')}, {camera.dropped} dropped")
    if stop.is_set():
        server._leave()
    return count


def _announce(server: "Server", shared: bool) -> None:
    print(server.url, server.page_url, sep="\n", flush=True)
    if shared and sys.stderr.isatty():
        _show_qr_code(server.page_url)


def _show_qr_code(url: str) -> None:
    import segno

    # Half blocks make it half as large, where the terminal's encoding has them.
    compact = "utf" in (sys.stderr.encoding or "").lower()
    with suppress(segno.DataOverflowError):  # only with a long token in another script
        segno.make_qr(url, error="L").terminal(sys.stderr, compact=compact, border=QR_BORDER)
