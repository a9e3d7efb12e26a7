"""Which of a container's tracks are read, and a notice of the others."""

from collections.abc import Sequence
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from ...errors import HvqError
from ..notices import Notices
from .demuxing import format_of

TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw text files as video
PROGRAM_FORMATS = ("hls", "mpegts")  # each variant or channel lists its video, then its sound


def video_tracks(container: InputContainer) -> list[av.VideoStream]:
    return [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]


def video_stream(container: InputContainer, name: str, number: int | None = None) -> av.VideoStream:
    """The track of that number, or else the best."""
    streams = video_tracks(container)
    if not streams or container.format.name in TEXT_FORMATS:
        cover = ", only cover art" if container.streams.video and not streams else ""
        raise HvqError(f"{name} has no video{cover}")
    if not (usable := _decodable(streams, number)):
        raise HvqError(f"{name} has video in a codec that cannot be decoded")
    moving = [stream for stream in usable if stream.frames != 1] or usable
    # Writers mark the first track as the default unasked, so only another's mark is a choice.
    chosen = [] if _is_default(moving[0]) else list(filter(_is_default, moving))
    return max(chosen or moving, key=_merit)


def sound_stream(video: av.VideoStream, number: int | None) -> av.AudioStream | None:
    """The track of that number, or else the one that a player would choose for this video."""
    container: Any = video.container
    usable = _decodable(container.streams.audio, number)
    if format_of(container) in PROGRAM_FORMATS:
        usable = [stream for stream in usable if stream.index > video.index] or usable
    return max(usable, key=_is_default, default=None)


def _decodable(streams: Sequence[Any], number: int | None) -> list[Any]:
    candidates = streams if number is None else streams[number : number + 1]
    return [stream for stream in candidates if stream.codec_context is not None]


def _is_default(stream: Any) -> bool:
    return bool(stream.disposition & Disposition.default)


def _merit(stream: av.VideoStream) -> tuple[int, int]:
    context, variant = stream.codec_context, stream.metadata.get("variant_bitrate", "")
    return context.width * context.height, int(variant) if variant.isdecimal() else 0


def report_others(video: av.VideoStream, sound: av.AudioStream | None, notice: Notices) -> None:
    container: Any = video.container
    streams, videos = container.streams, video_tracks(container)
    if streams.subtitles:
        notice("subtitles are left out")
    if len(videos) > 1:
        notice(_taken("video", videos.index(video), len(videos), "--video-track"))
    if sound and len(streams.audio) > 1:
        notice(_taken("sound", streams.audio.index(sound), len(streams.audio), "--audio-track"))
    if len(videos) < len(streams.video) or streams.attachments:
        notice("cover art and attachments are left out")
    # MP4 keeps its chapters' titles in a track of data, and its timecode in another.
    data = [stream for stream in streams.data if "timecode" not in stream.metadata]
    if len(data) > (format_of(container) == "mov" and bool(container.chapters())):
        notice("tracks of data are left out")


def _taken(kind: str, number: int, count: int, flag: str) -> str:
    return f"{flag} {number} is taken, of 0 to {count - 1}: further {kind} tracks are left out"
