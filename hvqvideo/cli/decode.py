"""`hvq decode`"""

from typing import Annotated

import typer

from . import options
from .progress import reporting, summarise

TARGET_HELP = (
    "An .mp4, .mov, .mkv, .webm, .y4m or .html file, a picture, frame%04d.png, or - for Y4M."
)
CODEC_HELP = "h264, hevc, vp9, av1, ffv1 or another. Default: h264, or vp9 for .webm."


def command(
    source: Annotated[str, typer.Argument(metavar="IN", help="An .hvq file, or - for a pipe.")],
    target: Annotated[str, typer.Argument(metavar="OUT", help=TARGET_HELP)],
    codec: Annotated[str | None, typer.Option(metavar="NAME", help=CODEC_HELP)] = None,
    size: options.Size = None,
    fps: options.Fps = None,
    start: options.Start = None,
    duration: options.Duration = None,
    no_audio: options.NoAudio = False,
    no_metadata: options.NoMetadata = False,
    max_pixels: options.MaxPixels = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Convert .hvq to another format.

    Damaged input gives exit status 3, and all that could be saved is written.
    """
    selection = options.selection(
        size, fps, start, duration, metadata=not no_metadata, max_pixels=max_pixels
    )
    from ..media.transcode import Job, decode

    with reporting("decoding") as progress:
        job = Job(options.one_input(source), target, selection, not no_audio, overwrite, progress)
        outcome = decode(job, codec, threads)
    summarise(target, outcome)
