"""The sound track of an exported file: Opus copied, or AAC."""

import struct
from collections.abc import Iterable
from typing import Any

import av
import numpy as np
from av.container import OutputContainer
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from ...container.packets import SoundPacket, SoundTrack
from ...container.syntax import SOUND_RATE, USUAL_SOUND_SAMPLES
from ...errors import HvqError
from .. import opus
from ..notices import Notices
from ..pyav import IS_18
from .limits import LONGEST_MP4_STEP, check_mp4_gap

AAC_CHANNEL_BITRATE = 80_000
# Players of MP4 expect sound without gaps, but coding silence takes time. So this much is coded,
# and as much again as there has been real sound.
FREE_SILENCE = 120 * SOUND_RATE


def _sound_stream(container: OutputContainer, codec: str, track: SoundTrack) -> Any:
    if track.channels not in opus.LAYOUTS:
        raise HvqError(f"cannot export sound with {track.channels} channels; give --no-audio")
    layout = opus.LAYOUTS[track.channels]
    return container.add_stream(codec, SOUND_RATE, layout=layout, time_base=opus.SAMPLE_TIME)


class OpusTrack:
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


class AacTrack:
    def __init__(
        self, container: OutputContainer, track: SoundTrack, lead: int, notice: Notices
    ) -> None:
        self._container, self._lead, self._notice = container, lead, notice
        self._stream = _sound_stream(container, "aac", track)
        self._stream.codec_context.bit_rate = AAC_CHANNEL_BITRATE * track.channels
        self._stream.codec_context.open()
        if IS_18 and opus.LAYOUTS[track.channels] == "6.1":
            notice("PyAV 18 cannot name the places of 6.1 channels in AAC; .mkv keeps them")
        self._decoder = opus.OpusDecoder(track)
        self._blocks = opus.Blocks(self._stream.codec_context, track.start + lead, FREE_SILENCE)

    def write(self, sound: SoundPacket) -> None:
        position, samples = self._decoder.decode(sound)
        if not len(samples):
            return
        blocks, position = self._blocks, position + self._lead
        if (gap := position - blocks.end) > blocks.longest_fill:
            self._leave_gap(position, np.zeros_like(samples))
        self._encode(blocks.add(opus.Pcm(position, samples)))
        spent = gap if 0 < gap <= blocks.longest_fill else 0
        blocks.longest_fill += len(samples) - spent

    def _leave_gap(self, end: int, silence: opus.Samples) -> None:
        """With a moment of silence wherever it is longer than one step of MP4's table."""
        check_mp4_gap((end - self._blocks.end) / SOUND_RATE, "sound")
        self._notice("long gaps in the sound stay gaps, which some players close; .mkv is safer")
        step = LONGEST_MP4_STEP // 2
        for position in range(self._blocks.end + step, end - step // 2, step):
            self._encode(self._blocks.add(opus.Pcm(position, silence)))

    def finish(self) -> None:
        self._encode([*self._blocks.rest(), None])

    def _encode(self, frames: Iterable[av.AudioFrame | None]) -> None:
        for frame in frames:
            self._container.mux(self._stream.encode(frame))
