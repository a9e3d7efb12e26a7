"""`hvq encode`"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .coding import coding_flags
from .progress import reporting, summarise


@coding_flags()
def command(
    paths: Annotated[
        list[str], typer.Argument(metavar="IN OUT", help="With --out-dir: IN... and no OUT.")
    ],
    *,
    coding: dict[str, Any],
    size: options.Size = None,
    fps: options.Fps = None,
    start: options.Start = None,
    duration: options.Duration = None,
    input_fps: options.InputFps = None,
    video_track: options.VideoTrack = None,
    audio_track: options.AudioTrack = None,
    no_audio: options.NoAudio = False,
    no_metadata: options.NoMetadata = False,
    max_pixels: options.MaxPixels = None,
    out_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Encode every IN, files and folders, into this folder."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", metavar="N", help="Encode N chunks at a time.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Encode the chunks on a Dask cluster.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Convert a video or pictures to .hvq.

    IN is a video, a picture, a pattern such as frame%04d.png, or - for a pipe. OUT is an .hvq
    file, or - for a pipe.
    """
    paths = options.expanded(paths) if out_dir else [options.one_input(paths[0]), *paths[1:]]
    _check_paths(paths, out_dir)
    selection = replace(
        options.selection(size, fps, start, duration, metadata=not no_metadata),
        input_fps=options.parse_fps(input_fps),
        video_track=video_track,
        audio_track=audio_track,
        max_pixels=max_pixels,
    )
    from ..batch.parallel import encode_on
    from ..batch.pools import open_pool
    from ..media.transcode import Job
    from .batch import each_notice_once, encode_all

    job = Job(paths[0], out_dir or paths[1], selection, not no_audio, overwrite)
    with each_notice_once(), open_pool(jobs, scheduler) as pool:
        if out_dir is not None:
            encode_all([Path(path) for path in paths], job, coding, pool)
            return
        with reporting("encoding") as progress:
            outcome = encode_on(pool, replace(job, progress=progress), coding)
    summarise(paths[1], outcome)


def _check_paths(paths: list[str], out_dir: Path | None) -> None:
    if out_dir is not None:
        if "-" in paths:
            raise typer.BadParameter("--out-dir takes files and folders, not a pipe")
    elif len(paths) != 2 or os.path.isdir(paths[0]):
        raise typer.BadParameter(
            "give IN and OUT; or, for several files or a folder, --out-dir DIR"
        )
