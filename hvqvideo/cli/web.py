"""`hvq web`"""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import HvqError
from . import options
from .progress import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="It is made if it is missing.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Write the browser's player, and an example page, for a site of your own."""
    from ..media.output import check_target, open_output
    from ..web.pages import EXAMPLE, SCRIPT, shipped

    if folder.exists() and not folder.is_dir():
        raise HvqError(f"{folder} is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in SCRIPT, EXAMPLE:
        check_target(folder / name, overwrite)
    for name in SCRIPT, EXAMPLE:
        with open_output(folder / name, overwrite) as file:
            file.write(shipped(name).encode())
    say(f"wrote {folder / SCRIPT} and {folder / EXAMPLE}")
