"""Interlaced pictures to progressive ones."""

from collections import deque
from collections.abc import Iterable, Iterator

import av

from ..filters import Chain, Layout
from ..notices import Notices
from ..timeline import Timed
from .conform import Decoded

MIN_INTERLACED_SIDE = 8  # the deinterlacer needs a few rows of each field of chroma


def deinterlace(frames: Iterable[Timed[Decoded]], notice: Notices) -> Iterator[Timed[Decoded]]:
    """Gives one progressive frame for each frame. Costs nothing until one is interlaced."""
    chain: Chain | None = None
    waiting: deque[Timed[Decoded]] = deque()

    def run(picture: av.VideoFrame | None) -> Iterator[Timed[Decoded]]:
        for result in chain.run(picture) if chain else ():
            frame = waiting.popleft()
            yield frame._replace(picture=frame.picture._replace(picture=result))

    for index, frame in enumerate(frames):
        picture = frame.picture.picture
        if chain and chain.layout != Layout.of(picture):
            yield from run(None)
            chain = None
        large = min(picture.width, picture.height) >= MIN_INTERLACED_SIDE
        if not chain and picture.interlaced_frame and large:
            notice("interlaced video is deinterlaced")
            chain = Chain(Layout.of(picture), ["bwdif=mode=send_frame:deint=interlaced"])
        if chain:
            picture.pts = index  # the filter drops a frame that has none
            waiting.append(frame)
            yield from run(picture)
        else:
            yield frame
    yield from run(None)
