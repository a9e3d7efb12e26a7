"""Opening a container through FFmpeg, and reading its packets and their frames."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.stream import Discard

from ...errors import HvqError
from ..notices import Notices
from ..pyav import TAG_OPTIONS
from ..timeline import Clock, Runs

BROADCAST_FORMATS = ("mpegts", "mpeg")  # their clock may restart at any value


def open_container(file: str | BinaryIO, name: str) -> InputContainer:
    """`file` is a pipe or a path, whose colons and percent signs mean nothing special."""
    target = f"file:{os.path.abspath(file)}" if isinstance(file, str) else file
    try:
        return _open_literally(target)
    except (av.InvalidDataError, av.EOFError):
        raise HvqError(f"{name} is not a video or a picture, or is too damaged to open") from None
    except av.FFmpegError as error:
        raise HvqError(f"cannot read {name}: {error.strerror}") from None


def _open_literally(target: str | BinaryIO) -> InputContainer:
    """FFmpeg takes `%d` in a picture's name for a number. The cure is an option that only that
    demuxer knows, and PyAV warns of an unused option."""
    options = {"protocol_whitelist": "file"}
    if isinstance(target, str) and "%" in target:
        with suppress(av.error.FileNotFoundError):
            container = av.open(target, "r", container_options=options, **TAG_OPTIONS)
            if container.format.name != "image2":
                return container
            container.close()
        options["pattern_type"] = "none"
    return av.open(target, "r", container_options=options, **TAG_OPTIONS)


def format_of(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


class Demuxer:
    """One pass over a container. Damage gets a notice, and what is left is read."""

    def __init__(self, container: InputContainer, name: str, notice: Notices) -> None:
        self.container, self._name, self._notice = container, name, notice
        self.is_broadcast = format_of(container) in BROADCAST_FORMATS
        self._runs = Runs() if self.is_broadcast else None

    def clock(self, origin: float) -> Clock:
        """For one of the tracks that this pass reads."""
        return Clock(origin, self._runs)

    def packets(self, *wanted: Any) -> Iterator[av.Packet]:
        streams = self.container.streams
        watched = (*streams.video, *streams.audio) if self._runs else wanted
        for stream in streams:
            stream.discard = Discard.default if stream in watched else Discard.all
        try:
            for packet in self.container.demux(watched):
                if self._runs and packet.dts is not None:
                    self._runs.add(packet.stream_index, float(packet.dts * packet.time_base))
                if packet.stream in wanted:
                    yield packet
        except av.FFmpegError as error:
            if isinstance(error, OSError) and not isinstance(error, av.error.PermissionError):
                raise HvqError(f"cannot read {self._name}: {error.strerror}") from None
            self._notice("damaged or cut short; the rest cannot be read")
            for stream in wanted:  # an empty packet takes out what a decoder still holds
                flush: av.Packet = av.Packet()
                flush.stream = stream
                yield flush

    def decode(self, packet: av.Packet) -> list[Any]:
        try:
            frames = packet.decode()
        except av.FFmpegError:
            frames = None
        if frames is None or packet.is_corrupt:
            self._notice("damaged; what cannot be decoded is left out")
        return frames or []
