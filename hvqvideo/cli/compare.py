"""`hvq compare`"""

import json
import math
from typing import Annotated

import typer

from ..errors import HvqError
from .options import one_input
from .progress import DAMAGED, Progress


def command(
    first: Annotated[str, typer.Argument(metavar="A", help="A video or a picture, in any format.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Another, of the same size.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Measure the PSNR and SSIM between two videos."""
    from ..media.measuring.quality import Comparison, pairs
    from ..media.reading.source import open_source

    if first == second == "-":
        raise HvqError("only one of the two can come from standard input")
    first, second, comparison = one_input(first), one_input(second), Comparison()
    with open_source(first) as a, open_source(second) as b, Progress("comparing") as progress:
        for frames in pairs(a, b):
            comparison.add(*frames)
            fraction = a.end_time / a.duration if a.duration else None
            progress.frames(comparison.frames, a.end_time, 0, fraction)
    y, u, v = comparison.plane_psnr
    if as_json:
        planes = {"psnr_y": y, "psnr_u": u, "psnr_v": v}
        psnr = {name: value if value < math.inf else None for name, value in planes.items()}
        print(json.dumps({"frames": comparison.frames, **psnr, "ssim": comparison.luma_ssim}))
    else:
        print(f"frames  {comparison.frames}")
        print(f"PSNR    Y {y:.2f} dB   U {u:.2f} dB   V {v:.2f} dB")
        print(f"SSIM    {comparison.luma_ssim:.4f}")
    if a.damaged or b.damaged:
        raise typer.Exit(DAMAGED)
