"""Writing MP4, QuickTime, Matroska and WebM."""

import os
import struct
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, cast

import av
import numpy as np
from av.container import OutputContainer
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from ...container.packets import SoundPacket, SoundTrack
from ...container.syntax import SOUND_RATE, USUAL_SOUND_SAMPLES
from ...errors import HvqError
from ...frame import Frame
from .. import opus
from ..filters import ACCURATE, FULL, LIMITED, MATRIX_CODES, Chain, Layout, explained, to_picture
from ..notices import Notices
from ..reading.source import Source
from ..timeline import Timed
from . import matroska


class Format(NamedTuple):
    muxer: str
    codec: str
    takes_opus: bool  # if not, sound becomes AAC, which every browser plays
    options: dict[str, str]


INDEX_FIRST = {"movflags": "+faststart"}  # so that a browser can start before the file is in
FORMATS = {
    ".mp4": Format("mp4", "h264", False, INDEX_FIRST),
    ".m4v": Format("mp4", "h264", False, INDEX_FIRST),
    ".mov": Format("mov", "h264", False, INDEX_FIRST),
    ".mkv": Format("matroska", "h264", True, {}),
    ".webm": Format("webm", "vp9", True, {}),
}
X264_SHORT_QUEUES = "rc-lookahead=3:sync-lookahead=0:bframes=2"  # each waiting frame costs memory
# Quality high enough to add little to the codec's own loss, at settings that are quick.
ENCODER_OPTIONS = {
    "libx264": {"crf": "17", "preset": "veryfast", "x264-params": X264_SHORT_QUEUES},
    "libx265": {"crf": "18", "preset": "veryfast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"crf": "20", "b": "0", "deadline": "realtime", "cpu-used": "6", "row-mt": "1"},
    "libvpx": {"crf": "6", "b": "100M", "qmax": "20", "deadline": "realtime", "cpu-used": "4"},
    "libsvtav1": {"crf": "20", "preset": "10"},
}
QUANTISER_OPTIONS = {"qmin": "2", "qmax": "2"}  # for the MPEG and JPEG family
# Codecs whose decoders assume a matrix and a range (full or not), whatever the file says.
FIXED_COLOURS = {"mjpeg": ("bt601", True), "libvpx": ("bt601", False)}
FINEST_TIMESCALE = 65535  # the most that MPEG-4 takes
PADDED_SIDES = (2, 16, 64)  # the smallest pictures that encoders are known to take
AAC_CHANNEL_BITRATE = 80_000
LONGEST_AAC_FILL = 3600 * SOUND_RATE  # players of MP4 expect sound without gaps


def export(
    source: Source,
    items: Iterable[Timed[Frame] | SoundPacket],
    draft: Path,
    target: str,
    codec: str | None,
) -> None:
    """Writes the source's `items` to `draft`, in the format that the name `target` calls for."""
    form = FORMATS[Path(target).suffix.lower()]
    track = source.sound.track if source.sound else None
    lead = max(0, -track.start) if track else 0  # these formats have no time before zero
    options = form.options | (matroska.WRITER_OPTIONS if form.takes_opus else {})
    with explained(f"cannot write {target}"):
        container = av.open(f"file:{draft.absolute()}", "w", form.muxer, container_options=options)
        try:
            encoder = _encoder(codec or form.codec, container, target)
            video = _Video(container, encoder, source.fps, lead / SOUND_RATE, Notices(target))
            kind = _Opus if form.takes_opus else _Aac
            _write(items, video, kind(container, track, lead) if track else None)
        except BaseException:
            with suppress(av.FFmpegError):  # the first error is the one to report
                container.close()
            raise
        container.close()
    if video.placeholder and draft.is_file():
        matroska.set_display_size(draft, *video.size, video.aspect)


def _write(
    items: Iterable[Timed[Frame] | SoundPacket], video: "_Video", sound: "_Opus | _Aac | None"
) -> None:
    early: list[SoundPacket] = []  # the header cannot be written until a frame has been seen
    for item in items:
        if isinstance(item, SoundPacket):
            early.append(item)
        else:
            video.write(item)
        if sound and video.started:
            for packet in early:
                sound.write(packet)
            early.clear()
    video.finish()
    if sound:
        sound.finish()


def _encoder(name: str, container: OutputContainer, target: str) -> av.Codec:
    try:
        codec = av.Codec(name, "w")
    except (ValueError, TypeError):
        codec = None
    if codec is None or codec.type != "video":
        raise HvqError(f"no video codec is called {name!r}; try h264, hevc, vp9, av1 or ffv1")
    if not {name, codec.name, codec.canonical_name} & container.supported_codecs:
        raise HvqError(f"{Path(target).suffix} files cannot hold {name}; try another format")
    return codec


class _Video:
    def __init__(
        self, container: OutputContainer, codec: av.Codec, fps: Fraction, lead: float, say: Notices
    ) -> None:
        self._container, self._codec, self._lead, self._notice = container, codec, lead, say
        # Whole ticks for frames at the nominal rate, and fine ones for all others.
        scale = fps.numerator * max(1, FINEST_TIMESCALE // fps.numerator)
        self._tick, self._last_pts = Fraction(1, scale), -1
        self._chain: Chain | None = None
        self._durations: dict[int, int] = {}
        self.stream = cast(av.VideoStream, container.add_stream(codec.name, fps))
        self.started = self.placeholder = False
        self.size, self.aspect = (0, 0), Fraction(1)
        os.environ.setdefault("SVT_LOG", "0")  # that encoder prints a banner unless told not to

    def _start(self, frame: Frame) -> None:
        self.size = size = self._size_for(frame)
        self._configure(self.stream.codec_context, frame, size)
        with explained(f"the encoder {self._codec.name} cannot be used for this video"):
            self.stream.codec_context.open()
        if size != (frame.width, frame.height):
            self._notice(
                f"{self._codec.canonical_name} cannot take {frame.width}x{frame.height}, "
                f"so the edges are repeated to make {size[0]}x{size[1]}"
            )
        self.stream.time_base, self.aspect = self._tick, frame.pixel_aspect
        if self._container.format.name in ("matroska", "webm"):
            self.placeholder = self.aspect != 1
        elif self._codec.canonical_name == "hevc":
            self.stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse the other tag
        if self.placeholder:
            self.stream.metadata["title"] = matroska.PLACEHOLDER_TITLE
        self._container.start_encoding()
        self.started = True

    def _size_for(self, frame: Frame) -> tuple[int, int]:
        """The frame's own size if the encoder takes it, or else the least padding that it does."""
        sides = frame.width, frame.height
        if self._codec.name == "libsvtav1" and min(sides) < PADDED_SIDES[-1]:
            return _at_least(sides, PADDED_SIDES[-1])  # it takes less, but then corrupts memory
        *doubtful, safe = dict.fromkeys([sides, *(_at_least(sides, n) for n in PADDED_SIDES)])
        for size in doubtful:
            with suppress(av.FFmpegError):
                trial = cast(av.VideoCodecContext, av.CodecContext.create(self._codec))
                self._configure(trial, frame, size)
                trial.encode(av.VideoFrame(*size, trial.pix_fmt or "yuv420p"))
                trial.encode(None)
                return size
        return safe

    def _configure(
        self, context: av.VideoCodecContext, frame: Frame, size: tuple[int, int]
    ) -> None:
        name, formats = self._codec.name, [form.name for form in self._codec.video_formats or ()]
        native = not formats or ("yuv420p" in formats and name != "mjpeg")
        context.width, context.height = size
        context.pix_fmt = "yuv420p" if native else formats[0]
        context.time_base, context.framerate = self._tick, self.stream.codec_context.framerate
        context.sample_aspect_ratio = frame.pixel_aspect
        context.thread_type = "AUTO"
        context.options = dict(ENCODER_OPTIONS.get(name, QUANTISER_OPTIONS))
        rgb = context.format is not None and (context.format.is_rgb or context.format.has_palette)
        matrix, full_range = FIXED_COLOURS.get(name, (frame.matrix, frame.full_range))
        context.color_range = FULL if full_range or rgb else LIMITED
        if not rgb:
            context.colorspace = MATRIX_CODES[matrix]
        if frame.matrix == "bt709":
            context.color_primaries = context.color_trc = MATRIX_CODES["bt709"]

    def write(self, frame: Timed[Frame]) -> None:
        if not self.started:
            self._start(frame.picture)
        picture = self._in_encoders_form(_padded(frame.picture, *self.size))
        pts = self._last_pts = max(
            round((frame.time + self._lead) / self._tick), self._last_pts + 1
        )
        picture.pts, picture.time_base = pts, self._tick
        self._durations[pts] = max(1, round(frame.duration / self._tick))
        self._mux(picture)

    def _in_encoders_form(self, frame: Frame) -> av.VideoFrame:
        picture, context = to_picture(frame), self.stream.codec_context
        if context.pix_fmt == "yuv420p" and self._codec.name not in FIXED_COLOURS:
            return picture
        if self._chain is None:
            matrix = "bt709" if context.colorspace == MATRIX_CODES["bt709"] else "bt601"
            levels = "pc" if context.color_range == FULL else "tv"
            scale = f"scale={ACCURATE}:out_color_matrix={matrix}:out_range={levels}"
            self._chain = Chain(Layout.of(picture), [scale, f"format={context.pix_fmt}"])
        return self._chain.run(picture)[0]

    def finish(self) -> None:
        self._mux(None)

    def _mux(self, picture: av.VideoFrame | None) -> None:
        for packet in self.stream.encode(picture):
            packet.duration = self._durations.pop(packet.pts or 0, 0)
            self._container.mux(packet)


def _at_least(sides: tuple[int, int], least: int) -> tuple[int, int]:
    """The next even size with no side under `least`."""
    width, height = (max(side + side % 2, least) for side in sides)
    return width, height


def _padded(frame: Frame, width: int, height: int) -> Frame:
    if (width, height) == (frame.width, frame.height):
        return frame
    shapes = (height, width), (height // 2, width // 2), (height // 2, width // 2)
    y, u, v = (
        np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
        for plane, (rows, columns) in zip(frame.planes, shapes, strict=True)
    )
    return Frame((y, u, v), frame._tags)


def _sound_stream(container: OutputContainer, codec: str, track: SoundTrack) -> Any:
    if track.channels not in opus.LAYOUTS:
        raise HvqError(f"cannot export sound with {track.channels} channels; give --no-audio")
    layout = opus.LAYOUTS[track.channels]
    return container.add_stream(codec, SOUND_RATE, layout=layout, time_base=opus.SAMPLE_TIME)


class _Opus:
    """Copies the packets as they are."""

    def __init__(self, container: OutputContainer, track: SoundTrack, lead: int) -> None:
        self._container, self._lead = container, lead
        self._held: SoundPacket | None = None  # since the last packet is written differently
        self._usual = USUAL_SOUND_SAMPLES
        self._stream = _sound_stream(container, "libopus", track)
        # The encoder codes nothing: opening it is how PyAV gets a track described.
        self._stream.codec_context.open()
        self._stream.codec_context.extradata = track.head

    def write(self, sound: SoundPacket) -> None:
        held = self._held
        if not sound.samples or (held and sound.position <= held.position):
            return
        if held:
            self._mux(held, 0)
            self._usual = held.samples
        self._held = sound

    def finish(self) -> None:
        if self._held:
            self._mux(self._held, self._usual - self._held.samples)

    def _mux(self, sound: SoundPacket, padding: int) -> None:
        packet: av.Packet = av.Packet(sound.data)
        packet.stream, packet.time_base = self._stream, opus.SAMPLE_TIME
        packet.pts = packet.dts = sound.position + self._lead
        packet.duration, packet.is_keyframe = sound.samples, True
        if padding > 0:
            trim = struct.pack("<IIBB", 0, padding, 0, 0)  # at the start, at the end, and reasons
            side_data = PacketSideData(packet_sidedata_type_from_literal("skip_samples"), len(trim))  # type: ignore[call-arg]
            side_data.update(trim)
            packet.set_sidedata(side_data)
        self._container.mux(packet)


class _Aac:
    def __init__(self, container: OutputContainer, track: SoundTrack, lead: int) -> None:
        self._container, self._lead = container, lead
        self._stream = _sound_stream(container, "aac", track)
        self._stream.codec_context.bit_rate = AAC_CHANNEL_BITRATE * track.channels
        self._stream.codec_context.open()
        self._decoder = opus.OpusDecoder(track)
        self._blocks = opus.Blocks(self._stream.codec_context, track.start + lead, LONGEST_AAC_FILL)

    def write(self, sound: SoundPacket) -> None:
        position, samples = self._decoder.decode(sound)
        self._encode(self._blocks.add(opus.Pcm(position + self._lead, samples)))

    def finish(self) -> None:
        self._encode([*self._blocks.rest(), None])

    def _encode(self, frames: Iterable[av.AudioFrame | None]) -> None:
        for frame in frames:
            self._container.mux(self._stream.encode(frame))
