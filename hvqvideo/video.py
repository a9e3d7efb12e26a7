"""`open`: streams as sequences of frames."""

import operator
import os
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Self, overload

from .container.files import File
from .container.packets import Damage, FramePacket, Packet
from .container.reader import PacketReader
from .container.writer import PacketWriter
from .errors import DamagedError, HvqError
from .frame import Frame
from .settings import CodebookSource, Settings, thread_count
from .vq.codebook import load_codebook

if TYPE_CHECKING:
    from .encoder.encoder import Encoder

URL = re.compile(r"wss?://", re.IGNORECASE)


class NoSuchFrameError(HvqError, IndexError):
    pass


class FrameDecoder:
    """Decodes a reader's packets. A frame that fails is reported, and so is lost with its heirs."""

    def __init__(self, reader: PacketReader, threads: int | None = None) -> None:
        from .decoder.decoder import Decoder  # here, so that writing never loads the decoder

        self._reader, self._threads, self._broken = reader, threads, False
        self._codebook = reader.codebook
        self.decoder = Decoder(threads=threads, codebook=self._codebook)

    def decode(self, packet: FramePacket) -> Frame | None:
        if packet.key and self._codebook is None and self._reader.codebook is not None:
            self._codebook = self._reader.codebook  # a pipe brought a later copy
            self.decoder = type(self.decoder)(threads=self._threads, codebook=self._codebook)
        if self._broken and not packet.key:
            return None
        try:
            frame = self.decoder.decode(packet.data)
        except DamagedError as error:
            self._broken = True
            self._reader.report(Damage(0, 0, f"the frame at {packet.time:.3f} s: {error}", None))
            return None
        except HvqError as error:
            raise HvqError(f"{self._reader.name}: {error}") from None
        self._broken, frame.time = False, packet.time
        return frame
