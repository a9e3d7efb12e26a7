"""Numbered pictures, named by a pattern such as `frame%04d.png`."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import HvqError

NUMBER = re.compile(r"%(0?\d)?d")
# A picture file's suffix, and FFmpeg's encoder for it.
PICTURE_CODECS = {
    ".png": "png",
    ".jpg": "mjpeg",
    ".jpeg": "mjpeg",
    ".bmp": "bmp",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".ppm": "ppm",
    ".webp": "libwebp",
}


class Pattern(NamedTuple):
    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def parse(cls, path: str) -> "Pattern | None":
        """None unless the file's name holds exactly one `%d` or `%04d`."""
        folder, name = os.path.split(path)
        parts = NUMBER.split(name)
        if len(parts) != 3:
            return None
        return cls(Path(folder), parts[0], int(parts[1] or 0), parts[2])

    def path(self, number: int) -> Path:
        return self.folder / f"{self.prefix}{number:0{self.digits}}{self.suffix}"

    def existing(self) -> list[Path]:
        """The files that match, in order. Numbers may start anywhere and have gaps."""
        if not self.folder.is_dir():
            raise HvqError(f"there is no folder {self.folder}")
        shape = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        names = set(os.listdir(self.folder))
        numbers = {int(found[1]) for name in names if (found := shape.fullmatch(name))}
        return [path for number in sorted(numbers) if (path := self.path(number)).name in names]
