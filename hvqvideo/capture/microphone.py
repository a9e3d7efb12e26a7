"""A microphone, through PortAudio."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import av

from ..errors import HvqError
from ..media.opus import Samples
from .clocks import Follower
from .permission import await_permission
from .sources import Heard, notify

BLOCK_SECONDS = 0.02
LATENCY_SECONDS = 0.1  # enough to ride out a wait for the interpreter's lock
MAX_DELAY_SECONDS = 2.0  # a driver that states more, or none, is not believed
CLOCK_MEMORY_SECONDS = 1.0
LEAP_SECONDS = 0.02  # no drift does this: samples were lost
REMEMBERED_AGES = 500  # ten seconds' blocks
HELD_BLOCKS = 3000  # a minute
SILENT_SECONDS = 3.0


def load_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise HvqError("a microphone needs `pip install sounddevice`") from None
    except OSError:
        raise HvqError(
            "a microphone needs PortAudio; on Debian or Ubuntu, `apt install libportaudio2`"
        ) from None
    except Exception as error:  # its own PortAudioError, which has no name until the import works
        raise HvqError(f"PortAudio does not start ({error})") from None
    return sounddevice


class BlockClock:
    """Times blocks of sound by their arrival, and by the ages that the driver states.

    The least age of late is the device's own latency. More than that may excuse a late block, but
    never moves the clock back: PulseAudio's ages can creep up by 20 ms a second with no cause.
    """

    def __init__(self) -> None:
        self._follower = Follower(CLOCK_MEMORY_SECONDS, LEAP_SECONDS)
        self._ages: deque[float] = deque(maxlen=REMEMBERED_AGES)

    def observe(self, stamp: float, arrival: float, age: float) -> float:
        """Returns the time of `stamp`."""
        self._ages.append(age)
        made = arrival - min(self._ages)
        if made > (expected := stamp + self._follower.offset):
            made = max(arrival - age, expected)
        return self._follower.observe(stamp, made)


class Microphone:
    """Listens from the start, in mono. `name` is a part of a device's name, or its number."""

    channels = 1

    def __init__(self, name: str | None = None) -> None:
        sounddevice = load_sounddevice()
        device = _find(sounddevice, name)
        self.name, self._rate = device["name"], round(device["default_samplerate"])
        self._blocks: deque[tuple[Samples, int, float, float]] = deque(maxlen=HELD_BLOCKS)
        self._clock = BlockClock()
        self._count, self._silent = 0, False
        self._stream = self._start(sounddevice, device["index"])
        try:
            if await_permission("microphone"):  # until the answer, the system gave silence
                self.close()
                self._stream = self._start(sounddevice, device["index"])
        except BaseException:
            self.close()
            raise

    def take(self) -> Iterator[Heard]:
        """What has been heard since the last call."""
        silent = time.perf_counter() - self._heard > SILENT_SECONDS
        if silent != self._silent:
            self._silent = silent
            notify(f"microphone {self.name} {'gives no sound' if silent else 'is back'}")
        while self._blocks:
            samples, position, arrival, age = self._blocks.popleft()
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", "mono")
            frame.sample_rate = self._rate
            yield Heard(frame, self._clock.observe(position / self._rate, arrival, age))

    def close(self) -> None:
        self._stream.close()

    def _start(self, sounddevice: Any, index: int) -> Any:
        self._heard = time.perf_counter()
        try:
            stream = sounddevice.InputStream(
                self._rate,
                round(self._rate * BLOCK_SECONDS),
                index,
                self.channels,
                latency=LATENCY_SECONDS,
                callback=self._receive,
            )
            stream.start()
        except sounddevice.PortAudioError as error:
            raise HvqError(f"cannot use microphone {self.name}: {error.args[0]}") from None
        return stream

    def _receive(self, samples: Samples, count: int, times: Any, status: object) -> None:
        self._heard = time.perf_counter()
        age = times.currentTime - times.inputBufferAdcTime
        if not 0 < age < MAX_DELAY_SECONDS:
            age = 0
        self._blocks.append(
            (samples.copy(), self._count, self._heard, max(age, count / self._rate))
        )
        self._count += count


def _find(sounddevice: Any, name: str | None) -> dict[str, Any]:
    """Windows lists each device once for each of its interfaces, so the first match is taken."""
    inputs = [each for each in sounddevice.query_devices() if each["max_input_channels"]]
    if not inputs:
        raise HvqError("no microphone was found")
    if name is None:
        default = sounddevice.default.device[0]
        return next((each for each in inputs if each["index"] == default), inputs[0])
    exact = [each for each in inputs if name in (each["name"], str(each["index"]))]
    if found := exact or [each for each in inputs if name.casefold() in each["name"].casefold()]:
        return found[0]
    choices = "; ".join(f"{each['index']}: {each['name']}" for each in inputs)
    raise HvqError(f"no microphone is named {name!r}; there are {choices}")
