"""`hvq demo`"""

import itertools
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import HvqError, printable
from . import options
from .coding import coding_flags
from .progress import Progress, count_of, format_bitrate, format_bytes

if TYPE_CHECKING:
    from ..media.measuring.trial import Trial

MAX_FRAMES = 300
PICTURE_NAME = "hvq-demo"
FILE_HELP = f"A video, of which {MAX_FRAMES} frames are coded. Default: a generated scene."
PICTURE_HELP = f"Where to write the side-by-side picture. Default: {PICTURE_NAME}.png."


@coding_flags("qp", "bitrate", "bpp", "preset", "threads")
def command(
    file: Annotated[str | None, typer.Argument(metavar="[FILE]", help=FILE_HELP)] = None,
    picture: Annotated[
        str | None, typer.Option("--output", "-o", metavar="PICTURE", help=PICTURE_HELP)
    ] = None,
    *,
    coding: dict[str, Any],
    overwrite: options.Overwrite = False,
) -> None:
    """Try the codec: see its size, quality and speed."""
    from ..media.measuring.trial import Trial
    from ..media.reading import scene
    from ..media.reading.source import open_source
    from ..media.writing.stills import write_picture

    file = file and options.one_input(file)
    inputs = [file] if file else []
    target = _picture_path(picture, overwrite, inputs)
    with ExitStack() as stack, Progress("coding") as progress:
        frames, fps, expected = scene.scene(), scene.FPS, float(scene.FRAMES)
        if file:
            source = stack.enter_context(open_source(file))
            frames, fps = source.frames(), source.fps
            expected = min(MAX_FRAMES, float(fps) * (source.duration or 0) or MAX_FRAMES)
        trial = Trial(fps, coding, shown=int(expected / 2))
        for count, frame in enumerate(itertools.islice(frames, MAX_FRAMES), start=1):
            trial.add(frame)
            progress.frames(count, trial.seconds, trial.size, count / expected)
    if not trial.comparison.frames:
        raise HvqError(f"{file} has no frames")
    _report(printable(file or "a generated scene"), trial)
    write_picture(trial.side_by_side(), target, overwrite, inputs)
    print(f"picture   {printable(target)} (source on the left, decoded on the right)")


def _picture_path(picture: str | None, overwrite: bool, inputs: list[str]) -> str:
    """The name given; or the default, numbered so that a second demo keeps the first's."""
    from ..media.output import check_target
    from ..media.sequence import PICTURE_CODECS

    if picture is None:
        numbered = (f"{PICTURE_NAME}-{number}.png" for number in itertools.count(2))
        names = itertools.chain([f"{PICTURE_NAME}.png"], numbered)
        picture = next(name for name in names if overwrite or not os.path.lexists(name))
    if os.path.splitext(picture)[1].lower() not in PICTURE_CODECS:
        raise HvqError(f"cannot write {picture}: end it with one of {' '.join(PICTURE_CODECS)}")
    check_target(picture, overwrite, inputs)
    return picture


def _report(name: str, trial: "Trial") -> None:
    comparison, frame = trial.comparison, trial.pair[0]
    frames, ratio = comparison.frames, sum(comparison.samples) / trial.size
    rate = format_bitrate(8 * trial.size / trial.seconds)
    print(f"source    {name}: {frame.width}x{frame.height}, {count_of(frames, 'frame')}")
    print(f"size      {format_bytes(trial.size)}, {rate}, {ratio:.0f} times smaller than raw")
    print(f"quality   luma PSNR {comparison.plane_psnr[0]:.2f} dB, SSIM {comparison.luma_ssim:.4f}")
    print(f"encoding  {frames / trial.encoding_time:.0f} fps")
    print(f"decoding  {frames / trial.decoding_time:.0f} fps")
