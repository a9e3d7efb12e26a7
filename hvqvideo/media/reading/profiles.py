"""A photo's ICC profile: named as a stream can name it, or else applied by Little CMS."""

import io
from collections.abc import Callable
from functools import lru_cache
from typing import BinaryIO, NamedTuple

import av
import numpy as np

from ...color import spaces
from ...planes import Pixels

PNG_CODECS = ("png", "apng")
PROBE_LEVELS = np.arange(0, 256, 17, dtype=np.uint8)
SAME_LIGHT = 0.012  # of white: about how far the many profiles of one space lie apart


class Profile(NamedTuple):
    """With `to_srgb`, which converts an RGB image, the primaries are those of its result."""

    primaries: int
    to_srgb: Callable[[Pixels], Pixels] | None = None


def embedded_profile(picture: av.VideoFrame, codec: str, file: BinaryIO) -> bytes | None:
    """`file` is the start of the picture's file."""
    if codec not in PNG_CODECS:
        found = picture.side_data.get("ICC_PROFILE")
        return None if found is None else bytes(found)
    from PIL.PngImagePlugin import PngImageFile  # PyAV 18 would free the profile's name twice

    try:
        file.seek(0)
        return PngImageFile(file).info.get("icc_profile")
    except (OSError, SyntaxError, ValueError):
        return None


@lru_cache(maxsize=4)
def understand(data: bytes) -> Profile | None:
    """None if it is damaged, or is not for RGB."""
    from PIL import Image, ImageCms

    try:
        source, intent = io.BytesIO(data), ImageCms.Intent.RELATIVE_COLORIMETRIC
        srgb = ImageCms.createProfile("sRGB")
        transform = ImageCms.buildTransform(source, srgb, "RGB", "RGB", intent)
    except ImageCms.PyCMSError:
        return None

    def to_srgb(image: Pixels) -> Pixels:
        return np.array(transform.apply(Image.fromarray(image)))

    probe = np.stack(np.meshgrid(*3 * [PROBE_LEVELS]), axis=-1).reshape(1, -1, 3)
    given, shown = (spaces.to_light(image / 255, spaces.SRGB) for image in (probe, to_srgb(probe)))
    for primaries in spaces.BT709, spaces.DISPLAY_P3:
        if np.abs((given @ spaces.between(primaries).T).clip(0, 1) - shown).max() < SAME_LIGHT:
            return Profile(primaries)
    return Profile(spaces.BT709, to_srgb)
