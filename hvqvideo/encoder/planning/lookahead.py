"""Holding frames back, to choose key frames, groups and steps with the future in view."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...codec.header import KEY, NOT_KEPT, REPEAT
from ...planes import Planes
from ..effort import ANCHOR, BETWEEN, KEY_ANCHOR, Preset
from .cuts import CutDetector
from .denoise import MAX_REACH, denoise
from .flow import FLOW, MOST_SETTLED, match
from .forecast import NO_BLOCKS, Outlook, census_of, detail_of
from .groups import MAX_GROUP, Step, group_steps
from .inherit import Weights, lower_steps, pass_back
from .rate import LONE_KEY_DROP
from .shots import KEY_ROLE, Shot
from .window import Window

_NO_WEIGHTS: Weights = np.zeros((0, 0), np.float32)


class Plan(NamedTuple):
    """The pictures of a group, or a key frame. It stays valid until the one after next is made."""

    shots: list[Shot]
    drops: list[int]  # to add to the base: the quantiser of pictures that nothing is predicted from
    outlooks: list[Outlook]  # if asked for: of these pictures, and of all that are known to follow
    ending: bool  # whether no frame follows those


class Lookahead:
    """Takes frames in the order of showing, holds `depth` of them at most, and gives plans.

    The caller keeps `step` near the base's: errors are judged by it.
    """

    def __init__(
        self, size: tuple[int, int], preset: Preset, depth: int, key_interval: int
    ) -> None:
        self.step, self.forecasting = 1.0, False
        self._strategy, self._masked = preset.strategy, preset.masked
        assert preset.strategy.group <= MAX_GROUP and preset.strategy.filter_reach <= MAX_REACH
        self._least_key_drop = round(self._strategy.leaf_shift + LONE_KEY_DROP)
        self._depth, self._key_interval = depth, key_interval
        self._longest = min(self._strategy.group, max(depth // 2, 2))
        self._window = window = Window(*size, depth + self._longest + 2)
        self._weights = np.empty((window.capacity, *window.shape), np.float32)
        self._seconds = [0.0] * window.capacity
        self._cuts = CutDetector()
        self._groups: deque[list[Step]] = deque()  # a key frame is a group of its own
        self._count = self._given = 0  # frames taken in; and given out
        self._key = self._anchor = self._turn = 0  # the newest of each, and the slot of the anchor

    def push(self, planes: Planes, key: bool = False, seconds: float = 0.0) -> None:
        """Takes a copy. The rows must be contiguous. Take all of `plans` before the next frame."""
        number, place = self._count, self._count % self._window.capacity
        self._window.admit(number, planes)
        self._set_tolerances()
        self._count, self._weights[place], self._seconds[place] = number + 1, 1, seconds
        if key or number == 0 or number - self._key >= self._key_interval or self._is_cut(number):
            self._close_group(number - 1)
            self._key, self._anchor, self._turn = number, number, 0
            self._groups.append([Step(number, KEY_ROLE)])
        elif number - self._anchor == self._longest:
            self._close_group(number)

    def plans(self, last: bool = False) -> Iterator[Plan]:
        """Those that cannot wait; after the `last` frame, all."""
        while self.is_due(last):
            plan = self._plan(self._groups[0], self.outlooks() if self.forecasting else [], last)
            self._given = self._groups.popleft()[0].number + 1
            yield plan

    def is_due(self, last: bool) -> bool:
        """Whether `plans` has any."""
        if last:
            self._close_group(self._count - 1)
        return bool(self._groups) and (last or self._count - self._given > self._depth)

    def outlooks(self) -> list[Outlook]:
        heavy = self._anchor_weights()
        return [self._outlook(step, heavy) for steps in self._groups for step in steps]

    def preview(self) -> Iterator[Plan]:
        """Of all the groups, which stay held. Each has only its own outlooks."""
        outlooks = iter(self.outlooks())
        for steps in self._groups:
            yield self._plan(steps, list(islice(outlooks, len(steps))), False)

    def reweigh(self, step: float) -> None:
        """Judges all that is held by another step."""
        self.step, self._weights[:] = step, 1
        for steps in self._groups:
            self._weigh(steps)

    def _plan(self, steps: list[Step], outlooks: list[Outlook], last: bool) -> Plan:
        heavy = self._anchor_weights()
        shots, drops = zip(*(self._shot(step, heavy) for step in steps), strict=True)
        return Plan(list(shots), list(drops), outlooks, last)

    def _set_tolerances(self) -> None:
        ring, strategy = self._window.ring, self._strategy
        ring.settled = min(strategy.settled_flow * self.step, MOST_SETTLED)
        ring.close = strategy.close_flow * self.step**2

    def _is_cut(self, number: int) -> bool:
        window = self._window
        share = match(window.address, number, number - 1, FLOW) / self._weights[0].size
        return self._cuts.is_cut(
            share, lambda: (window.planes(number - 1)[0], window.planes(number)[0])
        )

    def _close_group(self, anchor: int) -> None:
        if anchor <= self._anchor:
            return
        older = self._strategy.anchor_references > 1 and self._anchor > self._key
        steps, address = group_steps(self._anchor, anchor, self._turn, older), self._window.address
        self._anchor, self._turn = anchor, 1 - self._turn
        self._groups.append(steps)
        match(address, anchor, steps[0].first, 0)
        motions = (
            self._window.hints[anchor % self._window.capacity].view(np.int16).reshape(-1, 2, 2)
        )
        motions[:, 1] = motions[:, 0] * (2 * older)  # the older anchor is about twice as far
        for number, role, first, second in reversed(steps[1:]):
            if role.kind != REPEAT:
                match(address, number, first, 0)
                match(address, number, second, 1)
        self._weigh(steps)

    def _weigh(self, steps: list[Step]) -> None:
        for number, role, first, second in reversed(steps[1:]):
            if role.kind != REPEAT:
                self._pass_back(number, self._own(number), self._own(first), self._own(second))

    def _own(self, number: int) -> Weights:
        """For an anchor, this leaves out what later anchors inherit."""
        return self._weights[number % self._window.capacity]

    def _pass_back(self, number: int, own: Weights, first: Weights, second: Weights) -> None:
        left, saturation = self._strategy.inheritance * self.step**2, self._strategy.saturation
        pass_back(self._window.address, number, own, first, second, left, saturation)

    def _anchor_weights(self) -> dict[int, Weights]:
        """Of each key frame and anchor that is held, with what the later ones inherit."""
        weights = {steps[0].number: self._own(steps[0].number).copy() for steps in self._groups}
        for number, role, first, _ in (steps[0] for steps in reversed(self._groups)):
            if role.kind != KEY and first in weights:
                self._pass_back(number, weights[number], weights[first], _NO_WEIGHTS)
        return weights

    def _filtered(self, step: Step) -> Planes:
        """Neighbours are taken from its own run, and from frames that are still in the window."""
        number, reach, window = step.number, self._strategy.filter_reach, self._window
        keys = (steps[0].number for steps in self._groups if steps[0].role.kind == KEY)
        end = next((key for key in keys if key > number), self._count)
        first = number if step.role.kind == KEY else max(number - reach, step.first)
        if (last := min(number + reach, end - 1)) == number:
            return window.planes(number)
        planes = window.next_room()
        denoise(window.address, number, first, last, self._strategy.filter_error * self.step**2)
        return planes

    def _shot(self, step: Step, heavy: dict[int, Weights]) -> tuple[Shot, int]:
        number, role, window = step.number, step.role, self._window
        if role.kind == REPEAT:
            return Shot(window.planes(number), role, BETWEEN), 0
        if number in heavy:
            planes, kind = self._filtered(step), KEY_ANCHOR if role.kind == KEY else ANCHOR
        else:
            planes, kind = window.planes(number), BETWEEN
        offsets = np.empty(window.regions, np.int8)
        drop = lower_steps(heavy.get(number, self._own(number)), self._strategy.boost, offsets)
        if role.kind == KEY:  # a still picture gets the quality of its qp
            drop = min(drop, -self._least_key_drop)
        role = role._replace(varied=self._masked or role.slot != NOT_KEPT)
        return Shot(planes, role, kind, offsets, window.hints[number % window.capacity]), drop

    def _outlook(self, step: Step, heavy: dict[int, Weights]) -> Outlook:
        number, role, window = step.number, step.role, self._window
        place, boost = number % window.capacity, self._strategy.boost
        seconds, both = self._seconds[place], window.ring.errors[place]
        if role.kind == REPEAT:
            return Outlook(number, role, seconds, NO_BLOCKS)
        weights = heavy.get(number, self._own(number))
        if role.kind == KEY:
            errors = detail_of(window.planes(number)[0], window.shape)
            lack = self._least_key_drop / boost - np.log2(weights).mean()
            weights = weights * 2 ** max(lack, 0)
        else:
            errors = both[..., 0] if number in heavy else np.minimum(both[..., 0], both[..., 1])
        return Outlook(number, role, seconds, census_of(errors, weights, boost))
