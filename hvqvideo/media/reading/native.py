"""The inputs that need no PyAV: .hvq and plain Y4M."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...container.packets import FramePacket, Packet, SoundPacket, SoundTrack
from ...container.pipes import can_seek
from ...container.reader import PacketReader
from ...container.syntax import SOUND_RATE
from ...errors import HvqError
from ...frame import Frame
from ...video.reader import FrameDecoder
from .. import y4m
from ..timeline import SAME_TIME, Timed
from .reader import FrameReader, Request, Sound, Splitter

SOUND_RUN_UP = SOUND_RATE // 2  # samples decoded ahead of a cut, for the decoder to settle


class Y4mReader(FrameReader):
    def __init__(self, request: Request, file: BinaryIO, header: y4m.Header) -> None:
        """`file` is just past the header line."""
        super().__init__(request)
        self.check_tracks(videos=1, sounds=0)
        self.check_pixels(header.width, header.height)
        self._file, self._header = file, header
        self.fps = request.selection.input_rate or header.fps
        if can_seek(file):
            left = os.fstat(file.fileno()).st_size - file.tell()
            self.duration = left // (len(y4m.FRAME_LINE) + header.frame_bytes) / float(self.fps)

    def pictures(self, begin: float) -> Iterator[Timed[Frame]]:
        # Passing over a mapped frame reads nothing, so there is no need to seek.
        frames = y4m.read_frames(self._file, self._header, self.notice, self.request.name)
        ticks, scale = self.fps.denominator, self.fps.numerator
        for index, planes in enumerate(frames):
            yield Timed(index * ticks / scale, ticks / scale, Frame(planes, self._header.tags))

    def convert(self, picture: Frame, time: float) -> Frame:
        if self.request.selection.size:
            return super().convert(picture, time)
        return Frame(picture._planes, picture._tags, time)  # all are alike


class HvqReader(FrameReader):
    def __init__(self, request: Request, file: str | BinaryIO) -> None:
        super().__init__(request)
        self._reader = reader = request.resources.enter_context(PacketReader(file))
        self.fps, self._origin = reader.fps, reader.start_time
        self.has_sound = reader.sound is not None
        self.check_tracks(videos=1, sounds=self.has_sound)
        if request.selection.input_fps:
            raise HvqError(f"{request.name} has its own times; --input-fps is for other formats")
        if request.selection.metadata:
            self.metadata = reader.metadata.moved(self._origin)
        if reader.end_time is not None:
            self.duration = reader.end_time - self._origin
        if reader.sequence:  # so that a part is shaped as the whole is
            width, height, tags = (
                reader.sequence.width,
                reader.sequence.height,
                reader.sequence.tags,
            )
            self.check_pixels(width, height)
            chroma = np.zeros(((height + 1) // 2, (width + 1) // 2), np.uint8)
            self.first = Frame((np.zeros((height, width), np.uint8), chroma, chroma), tags)
        self._pipe: Splitter[Packet] | None = None
        if request.sound and not reader.seekable:
            self._pipe = Splitter(reader.packets(), lambda packet: isinstance(packet, SoundPacket))

    @property
    def damaged(self) -> bool:
        return bool(self._reader.damage)

    def pictures(self, begin: float) -> Iterator[Timed[Frame]]:
        decoder = FrameDecoder(
            self._reader, self.request.threads, None, self.request.selection.max_pixels
        )
        for packet, until in self._with_ends(self._frame_packets(begin)):
            gone = self._reader.seekable and until - self._origin < begin - 2 * SAME_TIME
            if frame := decoder.decode(packet, wanted=not gone):
                yield Timed(packet.time - self._origin, until - packet.time, frame)

    def _frame_packets(self, begin: float) -> Iterator[FramePacket]:
        reader = self._reader
        entry = reader.locate(time=self._origin + begin) if reader.seekable and begin else None
        packets = self._pipe.pictures() if self._pipe else reader.packets(entry)
        return (packet for packet in packets if isinstance(packet, FramePacket))

    def _with_ends(self, packets: Iterator[FramePacket]) -> Iterator[tuple[FramePacket, float]]:
        """Each frame and when it goes. A pipe is not read ahead, which would delay a live one."""
        period = float(1 / self.fps)
        if not self._reader.seekable:
            yield from ((packet, packet.time + period) for packet in packets)
            return
        packet = next(packets, None)
        while packet:
            following = next(packets, None)
            until = following.time if following else self._reader.end_time or 0
            yield packet, until if until > packet.time else packet.time + period
            packet = following

    def sound(self) -> Sound | None:
        track, selection = self._reader.sound, self.request.selection
        if track is None:
            return None
        found = self._pipe.sound(self) if self._pipe else self._reader.packets()
        packets = (packet for packet in found if not isinstance(packet, FramePacket))
        shift = round((self._origin + selection.begin) * SOUND_RATE)
        if selection.begin or selection.duration:
            return self._recoded(track, packets, shift)
        moved = (p and p._replace(position=p.position - shift) for p in packets)
        return Sound(replace(track, start=track.start - shift), moved)

    def _recoded(
        self, track: SoundTrack, packets: Iterable[SoundPacket | None], shift: int
    ) -> Sound | None:
        """Opus packets cannot be cut at a sample, so a part of the sound is coded again."""
        from .. import opus

        selection, decoder = self.request.selection, opus.OpusDecoder(track)
        begin = shift if selection.begin else -math.inf
        near = (p for p in packets if p is None or p.position >= begin - SOUND_RUN_UP)
        decoded = (packet and decoder.decode(packet) for packet in near)
        part = opus.cut(decoded, begin, shift + selection.length * SOUND_RATE, shift)
        if self._pipe:
            return opus.encode(part, track.channels, round(max(track.start, begin)) - shift)
        first = next(part, None)
        return first and opus.encode(itertools.chain([first], part), track.channels, first.position)
