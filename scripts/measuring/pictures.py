"""Small square pictures, as the paper used, and `hvq encode` on them beside JPEG."""

import io
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

import hvqvideo as hvq

from .curves import plane_psnr
from .footage import bundled

SIDE = 192
PICTURES = ("astronaut.png", "chelsea.png", "coffee.png")  # no codebook is trained on these
RATES = (0.5, 0.25)  # bits a pixel


class Contest(NamedTuple):
    size: int
    psnr: float
    jpeg_psnr: float


def fitted(image: Image.Image, width: int = SIDE, height: int = SIDE) -> Image.Image:
    """The middle of a picture, cut to shape and scaled."""
    return ImageOps.fit(image.convert("RGB"), (width, height), Image.Resampling.LANCZOS)


def picture(name: str) -> Image.Image:
    with Image.open(bundled(name)) as image:
        return fitted(image)


def as_frame(image: Image.Image) -> hvq.Frame:
    return hvq.Frame.from_rgb(np.asarray(image))


def luma_psnr(source: Image.Image, result: Image.Image) -> float:
    """From the RGB that a viewer sees, so that neither codec's sample range favours it."""
    return plane_psnr([np.asarray(source.convert("F"))], [np.asarray(result.convert("F"))])


def beside_jpeg(image: Image.Image, bpp: float) -> Contest:
    """As `hvq encode picture.png picture.hvq --bpp BPP --preset best`; sizes are whole files'."""
    with tempfile.TemporaryDirectory() as folder:
        source, coded = Path(folder, "picture.png"), Path(folder, "picture.hvq")
        image.save(source)
        hvq.transcode(source, coded, bpp=bpp, preset="best")
        with hvq.open(coded) as video:
            result = Image.fromarray(video[0].to_rgb())
        size = coded.stat().st_size
    return Contest(size, luma_psnr(image, result), jpeg_psnr(image, size))


def jpeg_psnr(image: Image.Image, size: int) -> float:
    """Of a Huffman-optimised 4:2:0 JPEG of `size` bytes, between the two nearest qualities."""
    curve = {}
    for quality in range(1, 101):
        file = io.BytesIO()
        image.save(file, "JPEG", quality=quality, optimize=True, subsampling="4:2:0")
        length = file.tell()
        curve[length] = luma_psnr(image, Image.open(file))
        if length > size:
            break
    return float(np.interp(size, *zip(*sorted(curve.items()), strict=True)))
