"""`hvq serve`."""

import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..network import DEFAULT_HOST, DEFAULT_MAX_VIEWERS, DEFAULT_PORT
from . import capture, options
from .coding import coding_flags
from .progress import Progress, count_of, format_time, say

if TYPE_CHECKING:
    from ..capture.camera import Camera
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
    """Stream a camera to viewers, and print the URLs to watch."""
    from ..network.listener import is_loopback
    from ..network.server import serve

    network: dict[str, Any] = {"host": host, "port": port, "token": token, "cert": cert, "key": key}
    with capture.open_camera(camera, size, fps) as source, capture.stop_on_signal() as stop:
        coding["fps"] = source.fps
        with serve(max_viewers=max_viewers, **network, **coding) as server:
            count = _stream(source, server, stop, shared=not is_loopback(host))
        say(
            f"served {count_of(count, 'frame')} in {format_time(source.seconds)}, "
            f"{count / source.seconds:.1f} fps, {source.dropped} dropped"
        )


def _stream(camera: "Camera", server: "Server", stop: threading.Event, shared: bool) -> int:
    """Returns the number of frames."""
    frames, count = camera.frames(stop.is_set), 1
    server.write(next(frames))  # options that do not suit the picture fail before there is a URL
    print(server.url, server.page_url, sep="\n", flush=True)
    if shared and sys.stderr.isatty():
        _show_qr_code(server.page_url)
    with Progress("serving") as progress:
        for frame in frames:
            server.write(frame)
            count += 1
            progress.update(None, f"{count_of(server.viewers, 'viewer')}, {camera.dropped} dropped")
    if stop.is_set():
        server._leave()
    return count


def _show_qr_code(url: str) -> None:
    import segno

    # Half blocks make it half as large, where the terminal's encoding has them.
    compact = "utf" in (sys.stderr.encoding or "").lower()
    with suppress(segno.DataOverflowError):  # only with a long token in another script
        segno.make_qr(url, error="L").terminal(sys.stderr, compact=compact, border=QR_BORDER)
