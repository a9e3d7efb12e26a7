"""Decodes one connection's packets: at their true times, and without falling behind."""

import itertools
import math
import statistics
import time
from collections.abc import Iterator
from fractions import Fraction

import av

from ..frame import SQUARE
from ..media.pyav import ratio
from ..media.reading.conform import Decoded, View
from .clocks import RESTART_SECONDS, Follower
from .intake import Arrival, Intake
from .sources import POLL_SECONDS, Heard, Shot, Source, rate_or_fallback

SETTLED_SECONDS = 0.4  # a stream that has gained nothing on the clock for this long is live
SETTLED_GAIN = 0.05
LONGEST_SETTLING = 3.0
FETCHED_FORMATS = ("hls", "dash")  # these come seconds at a time
CLOCK_MEMORY_SECONDS = 10.0
SOUND_LEAP_SECONDS = 0.04
BEHIND_SECONDS = 0.5  # from here on, decoding jumps to a key frame that has come
FAR_BEHIND_SECONDS = 1.5  # and from here on it waits for one
LONGEST_PAUSE = 10.0  # in a recording; after a longer one, its clock has been set
UNRELATED_SECONDS = 2.0  # sound that is further than this from the picture has a clock of its own
JITTER_SECONDS = 0.25  # a picture that comes later than this after its time was not due then
THREADED_PIXELS = 1920 * 1088  # threads hold frames back, so only larger pictures get them
TRACKS = 2
MICROSECONDS = 1_000_000


class Stream:
    """A live one is followed from its newest picture on. A recording is paced from its first."""

    def __init__(self, intake: Intake, source: Source) -> None:
        """`intake` holds a packet."""
        self._intake, self._source = intake, source
        self._decoder = intake.video.codec_context
        if self._decoder.width * self._decoder.height > THREADED_PIXELS:
            self._decoder.thread_type = "AUTO"
        self._aspect = ratio(intake.video.sample_aspect_ratio)
        self._clock = Follower(CLOCK_MEMORY_SECONDS)
        self._sound_clock = Follower(CLOCK_MEMORY_SECONDS, SOUND_LEAP_SECONDS)
        self._stamp = self._sound_stamp = math.nan
        self._skipping = self._begun = False
        self.live = self._settle()
        self._settled = time.perf_counter()
        held = intake.peek()
        self.fps = self._rate([each for each in held if each.is_picture])
        self._start_clocks(held)

    def take(self, arrival: Arrival) -> Iterator[Shot | Heard]:
        if not arrival.reported and arrival.is_picture in self._reported:
            arrival = arrival._replace(stamp=None)  # from before the report, on another clock
        self._note_report(arrival)
        if not arrival.is_picture:
            yield from self._hear(arrival)
            return
        seconds = self._time_of(arrival)
        if not self.live and self._source.closing.wait(seconds - time.perf_counter()):
            return
        if self._skips(arrival):
            self._source.skipped += 1
            return
        packet = arrival.packet
        if arrival.stamp is not None and packet.pts is not None:
            seconds += float(packet.pts * packet.time_base) - arrival.stamp
        packet.pts, packet.dts = round(seconds * MICROSECONDS), None  # to come out with its picture
        shots = self._decode(packet)
        if not self._begun and self.live and arrival.time < self._backlog_end:
            return  # from before we began
        self._begun = self._begun or bool(shots)
        yield from shots

    def rest(self) -> list[Shot]:
        return self._decode(None)

    def _settle(self) -> bool:
        """Whether it is live. Even then it may begin with a burst of what was waiting."""
        intake, began = self._intake, time.perf_counter()
        least, gained = math.inf, began
        while not (intake.full or intake.ended or intake.format in FETCHED_FORMATS):
            now = time.perf_counter()
            if (delay := _least_delay(intake.peek())) < least - SETTLED_GAIN:
                least, gained = delay, now
            if now - gained > SETTLED_SECONDS:
                return True
            if now - began > LONGEST_SETTLING or self._source.closing.wait(POLL_SECONDS):
                break
        return intake.format == "rtsp"

    def _rate(self, pictures: list[Arrival]) -> Fraction:
        """Live cameras often claim a rate that they do not have."""
        stamps = [each.stamp for each in pictures if each.stamp is not None]
        times = sorted(stamps or (each.time for each in pictures if self.live))
        steps = [later - earlier for earlier, later in itertools.pairwise(times)]
        step = statistics.median(steps) if steps else 0
        claimed = ratio(self._decoder.framerate) or ratio(self._intake.video.guessed_rate)
        if not step or (claimed and math.isclose(claimed * step, 1, rel_tol=0.1)):
            return rate_or_fallback(claimed)
        return rate_or_fallback(round(1 / step) if step < 1 else 1 / step, claimed)

    def _start_clocks(self, held: list[Arrival]) -> None:
        self._backlog_end = max((each.time for each in held if each.is_picture), default=-math.inf)
        self._due = self._settled - 1 / self.fps
        self._reported = {each.is_picture for each in held if each.reported}
        for is_picture, clock in (True, self._clock), (False, self._sound_clock):
            reported = is_picture in self._reported
            alike = [each for each in held if each.reported == reported]
            if self.live and math.isfinite(delay := _least_delay(alike, is_picture)):
                clock.start_at(delay, self._settled)

    def _note_report(self, arrival: Arrival) -> None:
        """A track's first sender report moves its stamps, though time goes on as before."""
        if not arrival.reported or arrival.stamp is None or arrival.is_picture in self._reported:
            return
        self._reported.add(arrival.is_picture)
        due = self._due + 1 / self.fps
        on_time = arrival.is_picture and 0 <= arrival.time - due < JITTER_SECONDS
        clock = self._clock if arrival.is_picture else self._sound_clock
        clock.start_at((due if on_time else arrival.time) - arrival.stamp, arrival.time)

    def _time_of(self, arrival: Arrival) -> float:
        stamp = arrival.stamp
        if self.live:
            self._due = arrival.time if stamp is None else self._clock.observe(stamp, arrival.time)
            return self._due
        step = math.nan if stamp is None else stamp - self._stamp
        self._due += step if -RESTART_SECONDS < step < LONGEST_PAUSE else 1 / self.fps
        if stamp is not None:
            self._stamp, self._clock.offset = stamp, self._due - stamp
        return self._due

    def _skips(self, arrival: Arrival) -> bool:
        """Once one picture is left out, so are all up to a key frame."""
        late = time.perf_counter() - max(arrival.time, self._settled) if self.live else 0
        behind = late > BEHIND_SECONDS and self._intake.keys > 0
        if arrival.packet.is_keyframe:
            self._skipping = behind
        else:
            self._skipping = self._skipping or behind or late > FAR_BEHIND_SECONDS
        return self._skipping

    def _decode(self, packet: av.Packet | None) -> list[Shot]:
        try:
            pictures = self._decoder.decode(packet)
        except av.FFmpegError:
            self._source.skipped += self._begun  # before the first key frame, nothing is lost
            return []
        view = View(ratio(self._decoder.sample_aspect_ratio) or self._aspect or SQUARE)
        timed = (picture for picture in pictures if picture.pts is not None)
        return [Shot(Decoded(picture, view), picture.pts / MICROSECONDS) for picture in timed]

    def _hear(self, arrival: Arrival) -> Iterator[Heard]:
        if arrival.stamp is not None:  # of the frames in one RTP packet, only the first has one
            self._sound_stamp = arrival.stamp
        try:
            frames = self._intake.audio.codec_context.decode(arrival.packet)
        except av.FFmpegError:
            return  # it leaves a gap, which is filled with silence
        for frame in frames if math.isfinite(self._sound_stamp) else ():
            stamp = self._sound_stamp
            self._sound_stamp += frame.samples / frame.sample_rate
            if math.isfinite(seconds := self._time_of_sound(stamp, arrival.time)):
                yield Heard(frame, seconds)

    def _time_of_sound(self, stamp: float, arrival: float) -> float:
        by_picture = stamp + self._clock.offset
        if not self.live:
            return by_picture
        by_arrival = self._sound_clock.observe(stamp, arrival)
        # Until its first sender report, each RTP track may count from a zero of its own.
        related = self._intake.format != "rtsp" or len(self._reported) == TRACKS
        near = abs(by_picture - by_arrival) < UNRELATED_SECONDS
        return by_picture if related and near else by_arrival


def _least_delay(arrivals: list[Arrival], is_picture: bool = True) -> float:
    track = (each for each in arrivals if each.is_picture == is_picture)
    return min((e.time - e.stamp for e in track if e.stamp is not None), default=math.inf)
