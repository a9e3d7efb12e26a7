"""Frames for a format that says less than they do: one shape or one colour space, or only sRGB."""

from fractions import Fraction

import numpy as np

from ..color import spaces
from ..frame import Frame, Tags
from .notices import Notices

NEUTRAL_CHROMA, LIMITED_BLACK = 128, 16


def in_srgb(frame: Frame, notice: Notices, holder: str) -> Frame:
    """The same colours with BT.709's primaries. `holder` is the format that can name no others."""
    space = frame._tags.primaries, frame._tags.transfer
    if spaces.shown_as_is(*space):
        return frame
    notice(f"the colours are converted from {spaces.describe(*space)} to BT.709, for {holder}")
    return _in_space(frame, (spaces.BT709, spaces.SRGB))


def for_format_1(frame: Frame, notice: Notices) -> Frame:
    """With only the tags that format 1 holds, so a matrix that was assumed is now stated."""
    frame = in_srgb(frame, notice, "format 1")
    return Frame(frame.planes, Tags(*frame._tags[:3]), frame.time)


def like(frame: Frame, tags: Tags, notice: Notices) -> Frame:
    """A frame of a source, made to look right under the `tags` of that source's first."""
    if frame._tags == tags:
        return frame
    space, wanted = ((each.primaries, each.transfer) for each in (frame._tags, tags))
    if space != wanted and not (spaces.shown_as_is(*space) and spaces.shown_as_is(*wanted)):
        notice(f"the colour space changes; all is converted to {spaces.describe(*wanted)}")
        frame = _in_space(frame, wanted)
    if frame.pixel_aspect != tags.pixel_aspect:
        frame = _boxed(frame, frame.pixel_aspect / tags.pixel_aspect, notice)
    return Frame(frame.planes, tags, frame.time)


def _in_space(frame: Frame, space: tuple[int, int]) -> Frame:
    from ..color import convert, gamut  # here, so that plain frames never load Numba

    tags = frame._tags
    image = convert.to_image(frame.planes, tags.matrix, tags.full_range, False)
    gamut.to_space(image, (tags.primaries, tags.transfer), space)
    planes = convert.to_planes(image, tags.matrix, tags.full_range, False)
    return Frame(planes, tags._replace(primaries=space[0], transfer=space[1]), frame.time)


def _boxed(frame: Frame, wider: Fraction, notice: Notices) -> Frame:
    """Shrunk along one side between black bars, so that it is shown `wider` times as wide."""
    from .filters import ACCURATE, Chain, Layout, planes_of, to_picture

    bars = _bar(frame.height, 1 / wider), _bar(frame.width, wider)
    if not any(bars):
        return frame
    notice("the picture changes shape; black bars keep each part true")
    picture = to_picture(frame)
    scale = f"scale={frame.width - 2 * bars[1]}:{frame.height - 2 * bars[0]}:{ACCURATE}"
    y, u, v = planes_of(Chain(Layout.of(picture), [scale]).run(picture)[0])
    y = np.pad(y, [(n, n) for n in bars], constant_values=0 if frame.full_range else LIMITED_BLACK)
    halves = [(n // 2, n // 2) for n in bars]
    u, v = (np.pad(plane, halves, constant_values=NEUTRAL_CHROMA) for plane in (u, v))
    return Frame((y, u, v), frame._tags, frame.time)


def _bar(side: int, kept: Fraction) -> int:
    """Even, so that chroma keeps its place."""
    return 2 * max(0, min(round(side * (1 - kept) / 4), (side - 1) // 4))
