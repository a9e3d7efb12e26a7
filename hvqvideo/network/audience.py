"""Which viewer gets which feed. Everything here runs on the server's event loop.

Viewers that keep up share a main feed, on which nobody can force a key frame. A newcomer watches a
second coding, the lobby, until the main feed's next key frame. One that falls behind gets a reduced
feed, whose rate follows its link.
"""

import math
import time
from dataclasses import dataclass, field

from ..container.packets import FramePacket, SoundPacket
from . import protocol
from .feeds import Demand, Feed, ReducedFeed
from .link import SHARE
from .studio import Studio
from .viewers import Viewer

MAX_REDUCED_FEEDS = 4  # for each format; further weak viewers share them

MAX_LAG_SECONDS = 0.7  # beyond two round trips; then what waits is given up
MAX_STANDING_DELAY, STANDING_SECONDS = 0.12, 1.5  # on a full feed
SKIP_DELAY = 0.25  # a reduced feed pauses while all its viewers are this late
MAX_SILENCE_SECONDS = 30.0
MAX_WAITING_BYTES = 64 << 20  # for a viewer that would rather be late

# The least times from one key frame to a forced one, while others watch that feed.
MAIN_KEY_SPACING, LOBBY_KEY_SPACING, REDUCED_KEY_SPACING = 15.0, 0.15, 1.0
REQUEST_SPACING = 1.0
MOVE_SPACING, MOVE_GAIN = 2.0, 1.4  # between reduced feeds

HEADROOM = 1.3  # over the full rate, that a link must show to get the full picture back
KEY_DELAY = 0.3  # and the longest that it may take over a key frame
LEAST_PROBATION, MOST_PROBATION = 3.0, 60.0  # calm seconds before that; doubles at each relapse
MUTE_SHARE, UNMUTE_SHARE = 0.4, 0.25  # of a link that sound would take

# Writes and answers are most of what a viewer costs, so a crowd gets fewer of both.
CROWD, WRITES_PER_SECOND, MOST_WRITE_SPACING = 150, 4000, 0.15
CROWD_SLACK = 8  # times the write spacing
MARKS_PER_SECOND, MOST_MARK_SPACING = 2000, 0.25


@dataclass(eq=False)
class Group:
    """A feed's viewers: those in step with it, and those who wait for its next key frame."""

    feed: Feed
    key_spacing: float
    members: set["Seat"] = field(default_factory=set)
    joining: set["Seat"] = field(default_factory=set)
    last_key: float = -math.inf
    demand: Demand = field(default_factory=Demand)

    @property
    def seats(self) -> set["Seat"]:
        return self.members | self.joining


@dataclass(eq=False)
class Seat:
    """A viewer with neither a group nor a next one is waiting for its link to drain."""

    viewer: Viewer
    main: Group
    group: Group | None = None
    next_group: Group | None = None
    reduced: bool = False
    muted: bool = False
    probation: float = LEAST_PROBATION / 2
    moved: float = -math.inf
    wants_key: bool = False


class Audience:
    def __init__(self, studio: Studio) -> None:
        self.seats: dict[Viewer, Seat] = {}
        self._studio = studio
        self._groups = {feed: Group(feed, MAIN_KEY_SPACING) for feed in studio.mains.values()}
        self._sound_rate = 0.0

    def add(self, viewer: Viewer, version: int) -> None:
        seat = Seat(viewer, self._groups[self._studio.mains[version]])
        self._place(seat, time.perf_counter())
        self.seats[viewer] = seat  # last, so that whoever counts it may write at once

    def remove(self, viewer: Viewer) -> None:
        self._unseat(self.seats.pop(viewer))

    def answered(self, viewer: Viewer) -> None:
        if (seat := self.seats.get(viewer)) and seat.reduced:
            viewer.link.steer(time.perf_counter(), 2 * HEADROOM * self._full_rate(seat))

    def request_key(self, viewer: Viewer) -> None:
        self.seats[viewer].wants_key = True

    def deliver(self, feed: Feed, packet: FramePacket) -> None:
        now = time.perf_counter()
        if (group := self._groups.get(feed)) is None:
            return
        group.demand.observe(packet)
        if packet.key:
            group.last_key = now
            for seat in list(group.joining):
                self._seat(seat, group)
        for seat in group.members:
            seat.viewer.offer(packet, now)
        self._instruct(group, now)

    def deliver_sound(self, packet: SoundPacket, rate: float) -> None:
        now, self._sound_rate = time.perf_counter(), rate
        for viewer, seat in self.seats.items():
            if viewer.wishes.sound and seat.group and not seat.muted:
                viewer.offer(packet, now)

    def review(self, source: str, age: float) -> None:
        """Call this many times a second, with the source's state and its newest frame's age."""
        now = time.perf_counter()
        spacing = min(len(self.seats) / MARKS_PER_SECOND, MOST_MARK_SPACING)
        gathering = min(len(self.seats) / WRITES_PER_SECOND, MOST_WRITE_SPACING)
        for viewer, seat in self.seats.items():
            viewer.write_spacing = gathering if len(self.seats) > CROWD and not seat.reduced else 0
            if viewer.waiting_bytes:
                viewer.send_if_due(now)
            self._review_seat(seat, now)
            viewer.mark_spacing = 0 if seat.reduced else spacing
            viewer.tell(protocol.Status(source, seat.reduced, seat.muted), age)
            viewer.keep_alive(now)
        self.instruct_all()

    def instruct_all(self) -> None:
        now, mains = time.perf_counter(), self._studio.mains.values()
        for feed, group in list(self._groups.items()):
            self._instruct(group, now)
            if feed not in mains and not group.members and not group.joining:
                del self._groups[feed]
        self._studio.sides = tuple(feed for feed in self._groups if feed not in mains)

    def _instruct(self, group: Group, now: float) -> None:
        feed, watched = group.feed, self._is_watched(group)
        key_allowed = not watched or now - group.last_key >= group.key_spacing
        feed.key_wanted = key_allowed and bool(group.joining)
        if isinstance(feed, ReducedFeed) and group.seats:
            feed.rate = min(map(self._picture_rate, group.seats))
            watched = any(_lateness(seat.viewer, now) < SKIP_DELAY for seat in group.members)
        feed.wanted = watched or bool(group.joining)

    def _is_watched(self, group: Group) -> bool:
        return bool(group.members or (self._studio.taps and group.feed is self._studio.main))

    def _review_seat(self, seat: Seat, now: float) -> None:
        viewer, link = seat.viewer, seat.viewer.link
        if link.overdue(now) > MAX_SILENCE_SECONDS:
            viewer.caller.transport.abort()
        elif seat.group is None and seat.next_group is None:
            if link.idle or not link.overdue(now):
                link.restart(now, self._full_rate(seat))
                self._place(seat, now)
        elif self._is_behind(seat, now):
            self._demote(seat, now)
        elif seat.wants_key and now - seat.moved >= REQUEST_SPACING:
            viewer.give_up()
            self._unseat(seat)
            self._place(seat, now)
        elif seat.reduced and seat.group:
            self._review_reduced(seat, now)

    def _is_behind(self, seat: Seat, now: float) -> bool:
        viewer, link = seat.viewer, seat.viewer.link
        if viewer.wishes.full_quality:
            return viewer.waiting_bytes > MAX_WAITING_BYTES
        slack = CROWD_SLACK * viewer.write_spacing  # in a crowd, the delay may be the server's own
        if _lateness(viewer, now) > MAX_LAG_SECONDS + 2 * link.round_trip + slack:
            return True
        if seat.reduced or link.delay <= MAX_STANDING_DELAY + slack:
            return False
        return link.standing_delay(STANDING_SECONDS) > MAX_STANDING_DELAY

    def _demote(self, seat: Seat, now: float) -> None:
        if not seat.reduced and not seat.viewer.wishes.full_quality:
            relapsed = seat.viewer.link.calm_seconds(now) < seat.probation + MOST_PROBATION
            seat.probation = (
                min(2 * seat.probation, MOST_PROBATION) if relapsed else LEAST_PROBATION
            )
            seat.reduced = True
        seat.viewer.give_up()
        self._unseat(seat)

    def _review_reduced(self, seat: Seat, now: float) -> None:
        share = self._sound_rate / seat.viewer.link.rate * seat.viewer.wishes.sound
        seat.muted = share > (UNMUTE_SHARE if seat.muted else MUTE_SHARE)
        if self._has_recovered(seat, now):
            if seat.next_group is not seat.main:
                self._await(seat, seat.main)
        elif seat.next_group is seat.main:
            self._await(seat, None)
        elif seat.next_group is None and now - seat.moved > MOVE_SPACING:
            self._seek_better(seat, now)

    def _has_recovered(self, seat: Seat, now: float) -> bool:
        link, needed = seat.viewer.link, HEADROOM * self._full_rate(seat)
        if link.calm_seconds(now) < seat.probation or link.rate < needed:
            return False
        keys = seat.main.demand.key_bytes / KEY_DELAY
        return SHARE * link.capacity(STANDING_SECONDS) > max(needed, keys)

    def _seek_better(self, seat: Seat, now: float) -> None:
        """Leaves a feed that a weaker viewer holds down."""
        assert seat.group and isinstance(seat.group.feed, ReducedFeed)
        least, own = MOVE_GAIN * seat.group.feed.rate, self._picture_rate(seat)
        if own > least:
            group = self._reduced_group(seat)
            assert isinstance(group.feed, ReducedFeed)
            if group.feed.rate > least:
                seat.moved = now
                self._await(seat, group)

    def _place(self, seat: Seat, now: float) -> None:
        seat.moved, seat.wants_key = now, False
        if seat.reduced:
            group = self._reduced_group(seat)
        elif self._is_watched(seat.main):
            lobbies = self._side_groups(seat, Feed)
            group = lobbies[0] if lobbies else self._open(Feed(seat.main.feed.settings))
        else:
            group = seat.main
        self._await(seat, group)
        if not seat.reduced:  # a newcomer must not miss the very next frame
            self._instruct(group, now)

    def _reduced_group(self, seat: Seat) -> Group:
        """One of its own if there is room; or the best that it can take; or else the least."""
        rate, groups = self._picture_rate(seat), self._side_groups(seat, ReducedFeed)
        if len(groups) < MAX_REDUCED_FEEDS:
            return self._open(ReducedFeed(seat.main.feed.settings, rate))
        rates = {each: each.feed.rate for each in groups if isinstance(each.feed, ReducedFeed)}
        fitting = [group for group in groups if SHARE * rates[group] <= rate]
        return max(fitting, key=rates.__getitem__) if fitting else min(rates, key=rates.__getitem__)

    def _side_groups(self, seat: Seat, kind: type[Feed]) -> list[Group]:
        version = seat.main.feed.settings.format_version
        return [
            group
            for feed, group in self._groups.items()
            if type(feed) is kind and feed.settings.format_version == version
            if group is not seat.main
        ]

    def _open(self, feed: Feed) -> Group:
        spacing = REDUCED_KEY_SPACING if isinstance(feed, ReducedFeed) else LOBBY_KEY_SPACING
        self._groups[feed] = Group(feed, spacing)
        self._studio.sides += (feed,)
        return self._groups[feed]

    def _seat(self, seat: Seat, group: Group) -> None:
        self._unseat(seat)
        seat.group = group
        group.members.add(seat)
        if group is seat.main:
            seat.reduced = seat.muted = False
        elif not seat.reduced:
            self._await(seat, seat.main)

    def _await(self, seat: Seat, group: Group | None) -> None:
        if seat.next_group:
            seat.next_group.joining.discard(seat)
        seat.next_group = group
        if group:
            group.joining.add(seat)

    def _unseat(self, seat: Seat) -> None:
        self._await(seat, None)
        if seat.group:
            seat.group.members.discard(seat)
        seat.group = None

    def _full_rate(self, seat: Seat) -> float:
        sound = self._sound_rate * seat.viewer.wishes.sound
        return seat.main.demand.rate(seat.main.feed.settings) + sound

    def _picture_rate(self, seat: Seat) -> float:
        rate = min(seat.viewer.link.rate, self._full_rate(seat))
        sound = self._sound_rate * (seat.viewer.wishes.sound and not seat.muted)
        return max(rate - sound, rate / 2, 1)


def _lateness(viewer: Viewer, now: float) -> float:
    return max(viewer.wait(now), viewer.link.overdue(now))
