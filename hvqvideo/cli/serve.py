"""`hvq serve`."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..network import DEFAULT_HOST, DEFAULT_MAX_VIEWERS, DEFAULT_PORT
from . import capture, options
from .coding import coding_flags
from .progress import Progress, count_of, say

if TYPE_CHECKING:
    from ..capture.camera import Camera
    from ..network.server import Server

Host = Annotated[str, typer.Option(metavar="NAME", help="Where to listen; 0.0.0.0 is everywhere.")]
Port = Annotated[int, typer.Option(metavar="N", help="0 picks a free port.")]
Token = Annotated[
    str | None,
    typer.Option(metavar="TEXT", envvar="HVQ_TOKEN", help="The URL's secret. Default: random."),
]
Cert = Annotated[Path | None, typer.Option(metavar="FILE", help="A PEM certificate, for TLS.")]
Key = Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")]
MaxViewers = Annotated[int, typer.Option(metavar="N", help="Most viewers at one time.")]


@coding_flags(preset="live")
def command(
    camera: capture.CameraName = "0",
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    token: Token = None,
    cert: Cert = None,
    key: Key = None,
    max_viewers: MaxViewers = DEFAULT_MAX_VIEWERS,
    size: options.Size = None,
    fps: options.Fps = None,
    *,
    coding: dict[str, Any],
) -> None:
    """Stream a camera to viewers, and print the URL to watch."""
    from ..network.server import serve

    network: dict[str, Any] = {"host": host, "port": port, "token": token, "cert": cert, "key": key}
    with capture.open_camera(camera, size, fps) as source, capture.stop_on_signal() as stop:
        coding["fps"] = source.fps
        with serve(max_viewers=max_viewers, **network, **coding) as server:
            _stream(source, server, stop)
        say(f"served {capture.summary(server._muxer, source)}")


def _stream(camera: "Camera", server: "Server", stop: threading.Event) -> None:
    frames = camera.frames(stop.is_set)
    server.write(next(frames))  # options that do not suit the picture fail before there is a URL
    print(server.url, flush=True)
    with Progress("serving") as progress:
        for frame in frames:
            server.write(frame)
            progress.update(None, f"{count_of(server.viewers, 'viewer')}, {camera.dropped} dropped")
    if stop.is_set():
        server._leave()
