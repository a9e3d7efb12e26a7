"""Plays a stream's sound, and is the clock that its pictures follow."""

import threading
import time
import warnings
from collections import deque
from typing import Any

import av

from ..container.packets import SoundPacket, SoundTrack
from ..container.syntax import SOUND_RATE
from ..errors import HvqError, HvqWarning
from ..media.opus import LAYOUTS, OpusDecoder, Pcm, Resampler, Samples
from .clock import Clock

LATENCY_SECONDS = 0.1  # enough to ride out a wait for the interpreter's lock
MAX_DELAY_SECONDS = 2.0  # a driver that states more, or none, is not believed
PRE_ROLL_SAMPLES = 3840  # Opus settles in 80 ms after a jump (RFC 7845)
JITTER_SECONDS = 0.03  # smaller corrections of the clock are made gradually
SMOOTHING = 0.1


def open_speaker(track: SoundTrack) -> "Speaker | None":
    """None, with a notice, where sound cannot be played."""
    try:
        import sounddevice
    except ImportError:
        cause = "sound needs `pip install sounddevice`"
    except OSError:
        cause = "sound needs PortAudio; on Debian or Ubuntu, `apt install libportaudio2`"
    except Exception as error:  # its own PortAudioError, which has no name until the import works
        cause = f"PortAudio does not start ({error})"
    else:
        try:
            return Speaker(track, sounddevice)
        except (sounddevice.PortAudioError, HvqError) as error:
            cause = f"no sound device takes it ({error})"
    warnings.warn(f"playing silently: {cause}", HvqWarning, stacklevel=1)
    return None


class Speaker(Clock):
    """Plays what is added to `packets`. Should the device go, it runs on as a plain clock."""

    def __init__(self, track: SoundTrack, sounddevice: Any) -> None:
        super().__init__()
        self.packets: deque[SoundPacket] = deque()
        channels = min(2, sounddevice.query_devices(kind="output")["max_output_channels"])
        self._track, self._decoder, self._mixer = track, OpusDecoder(track), Resampler(channels)
        self._lock = threading.Lock()
        self._position = 0  # of the next sample to go to the device
        self._decoded: deque[Pcm] = deque()
        self._decoded_to = track.start
        self._stream = sounddevice.OutputStream(
            SOUND_RATE, channels=channels, latency=LATENCY_SECONDS, callback=self._supply
        )
        self._latency = self._stream.latency
        self._stream.start()

    @property
    def end(self) -> float:
        """When the sound that has been added so far is over."""
        with self._lock:
            last = self.packets[-1] if self.packets else None
            return (last.position + last.samples if last else self._decoded_to) / SOUND_RATE

    @property
    def supplied(self) -> float:
        """The time of the next sample to go to the device."""
        return self._position / SOUND_RATE

    def set(self, seconds: float, running: bool) -> None:
        with self._lock:
            super().set(seconds, running)
            self._origin += self._latency
            self._position = round(seconds * SOUND_RATE)

    def restart(self) -> deque[SoundPacket]:
        """Forgets all sound, for a seek. Returns `packets`."""
        with self._lock:
            self.packets.clear()
            self._decoded.clear()
            self._decoder, self._decoded_to = OpusDecoder(self._track), self._track.start
        return self.packets

    def close(self) -> None:
        self._stream.close()

    def _supply(self, out: Samples, count: int, times: Any, status: object) -> None:
        out.fill(0)
        with self._lock:
            if self.running:
                self._follow(times.outputBufferDacTime - times.currentTime)
                self._decode_to(self._position + count)
                self._copy(out)
                self._position += count

    def _follow(self, delay: float) -> None:
        """Sets the clock by when the next sample will be heard."""
        if not 0 < delay < MAX_DELAY_SECONDS:
            delay = self._latency
        error = time.perf_counter() + delay - self._position / SOUND_RATE - self._origin
        self._origin += error * SMOOTHING if abs(error) < JITTER_SECONDS else error

    def _decode_to(self, end: int) -> None:
        while self.packets and self.packets[0].position < end:
            packet = self.packets.popleft()
            self._decoded_to = packet.position + packet.samples
            if self._decoded_to > self._position - PRE_ROLL_SAMPLES:
                self._decoded.append(self._mix(self._decoder.decode(packet)))

    def _mix(self, pcm: Pcm) -> Pcm:
        """From the track's channels to the device's."""
        if not len(pcm.samples):
            return pcm
        layout = LAYOUTS[self._track.channels]
        frame = av.AudioFrame.from_ndarray(pcm.samples.reshape(1, -1), "flt", layout)
        frame.sample_rate = SOUND_RATE
        return Pcm(pcm.position, self._mixer.convert(frame))

    def _copy(self, out: Samples) -> None:
        """What no packet covers stays silent: gaps, losses, and the encoder's lead-in."""
        begin, end = self._position, self._position + len(out)
        for position, samples in self._decoded:
            low, high = max(position, begin), min(position + len(samples), end)
            if low < high:
                out[low - begin : high - begin] = samples[low - position : high - position]
        while self._decoded and self._decoded[0].position + len(self._decoded[0].samples) <= end:
            self._decoded.popleft()
