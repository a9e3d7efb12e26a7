"""`hvq encode`"""

from typing import Annotated

import typer

from . import options
from .progress import reporting, summarise


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="IN", help="A video, a picture, frame%04d.png, or - for a pipe."),
    ],
    target: Annotated[str, typer.Argument(metavar="OUT", help="An .hvq file, or - for a pipe.")],
    qp: options.Qp = None,
    bitrate: options.Bitrate = None,
    bpp: options.Bpp = None,
    preset: options.Preset = None,
    keyframe_interval: options.KeyframeInterval = None,
    threads: options.Threads = None,
    codebook: options.Codebook = None,
    config: options.Config = None,
    size: options.Size = None,
    fps: options.Fps = None,
    start: options.Start = None,
    duration: options.Duration = None,
    no_audio: options.NoAudio = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Convert a video or pictures to .hvq."""
    coding = options.encoder_options(
        config,
        qp=qp,
        bitrate=bitrate,
        bpp=bpp,
        preset=preset,
        keyframe_interval=keyframe_interval,
        threads=threads,
        codebook=codebook,
    )
    selection = options.selection(size, fps, start, duration)
    from ..media.transcode import Job, encode

    with reporting("encoding") as progress:
        outcome = encode(Job(source, target, selection, not no_audio, overwrite, progress), coding)
    summarise(target, outcome)
