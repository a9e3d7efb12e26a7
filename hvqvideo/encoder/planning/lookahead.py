"""Holding frames back, to choose key frames, groups and steps with the future in view."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...codec.header import KEY, NOT_KEPT, REPEAT
from ...planes import Planes
from ..effort import ANCHOR, BETWEEN, KEY_FRAME, Preset
from .cuts import CutDetector
from .denoise import denoise
from .flow import FLOW, match
from .forecast import QUANTISERS, Outlook, detail_of, octaves_of
from .groups import Step, group_steps
from .inherit import Weights, lower_steps, pass_back
from .shots import KEY_ROLE, Shot
from .window import Window

_NO_WEIGHTS: Weights = np.zeros((0, 0), np.float32)


class Plan(NamedTuple):
    number: int
    shot: Shot
    drop: int  # to add to the quantiser of a picture that nothing is predicted from


class Lookahead:
    """Takes frames in the order of showing, and gives pictures in the order of coding.

    At most `depth` frames are held back. The caller keeps `step` near that of the pictures that
    nothing is predicted from: errors are judged by it.
    """

    def __init__(self, width: int, height: int, preset: Preset, depth: int, key_interval: int) -> None:
        self.step = 1.0
        self._strategy, self._masked = preset.strategy, preset.masked
        self._depth, self._key_interval = depth, key_interval
        self._longest = min(self._strategy.group, max(depth // 2, 2))
        self.window = Window(width, height, depth + 2)
        self._weights = np.ones((depth + 2, *self.window.shape), np.float32)
        self._offsets = np.zeros([-(-blocks // 2) for blocks in self.window.shape], np.int8)
        self._cuts = CutDetector()
        self._groups: deque[list[Step]] = deque()  # a key frame is a group of its own
        self._count = self._given = 0  # frames taken in; and given out
        self._key = self._anchor = self._turn = 0  # the newest of each, and the slot of the anchor
        self._group_error = 0.0
        self.ending = False  # whether no frame follows those held
        self._done = 0  # steps of the first group
        self._inherited: dict[int, Weights] = {}
        self._outlooks: list[Outlook] | None = None

    def push(self, planes: Planes, key: bool) -> None:
        """The planes' rows must be contiguous. Take all of `plans` before the next frame."""
        number, window = self._count, self.window
        window.admit(number, planes)
        self._count += 1
        self._weights[number % window.capacity] = 1
        if key or number == 0 or number - self._key >= self._key_interval or self._is_cut(number):
            self._close_group(number - 1)
            self._key, self._anchor, self._turn = number, number, 0
            self._groups.append([Step(number, KEY_ROLE)])
            return
        self._group_error += float(window.ring.flow_errors[number % window.capacity].mean())
        full = self._group_error > self._strategy.group_error * self.step**2
        length = number - self._anchor
        if length == self._longest or (full and length & (length - 1) == 0):
            self._close_group(number)

    def plans(self, last: bool = False) -> Iterator[Plan]:
        """Those that cannot wait; after the `last` frame, all. Each is valid until the next."""
        self.ending = last
        if last:
            self._close_group(self._count - 1)
        while self._groups and (last or self._count - self._given > self._depth):
            self._outlooks, self._inherited = None, self._anchor_weights()
            for self._done, step in enumerate(self._groups[0]):
                yield self._plan(step)
            self._given = self._groups.popleft()[0].number + 1

    def outlooks(self) -> list[Outlook]:
        """Of the picture planned last, and all after it whose groups are known."""
        if self._outlooks is None:
            self._outlooks = [self._outlook(step) for steps in self._groups for step in steps]
        return self._outlooks[self._done :]

    def _outlook(self, step: Step) -> Outlook:
        number, role, window = step.number, step.role, self.window
        if role.kind == REPEAT:
            return Outlook(number, role, np.zeros_like(QUANTISERS))
        if role.kind == KEY:
            errors = detail_of(window.planes(number)[0], window.shape)
        else:
            both = window.ring.errors[number % window.capacity]
            errors = both[..., 0] if step.first == step.second else np.minimum(both[..., 0], both[..., 1])
        weights = self._inherited.get(number, self._own(number))
        return Outlook(number, role, octaves_of(errors, weights, self._strategy.boost))

    def _is_cut(self, number: int) -> bool:
        window = self.window
        share = match(window.address, number, number - 1, FLOW) / self._weights[0].size
        return self._cuts.is_cut(share, lambda: window.planes(number - 1)[0], window.planes(number)[0])

    def _close_group(self, anchor: int) -> None:
        if anchor <= self._anchor:
            return
        older = self._strategy.anchor_references > 1 and self._anchor > self._key
        steps = group_steps(self._anchor, anchor, self._turn, older)
        self._anchor, self._turn, self._group_error = anchor, 1 - self._turn, 0.0
        self._groups.append(steps)
        match(self.window.address, anchor, steps[0].first, 0)
        for number, role, first, second in reversed(steps[1:]):
            if role.kind != REPEAT:
                match(self.window.address, number, first, 0)
                match(self.window.address, number, second, 1)
                self._pass_back(number, self._own(number), self._own(first), self._own(second))

    def _own(self, number: int) -> Weights:
        """For an anchor, this leaves out what later anchors inherit."""
        return self._weights[number % self.window.capacity]

    def _pass_back(self, number: int, own: Weights, first: Weights, second: Weights) -> None:
        left, saturation = self._strategy.inheritance * self.step**2, self._strategy.saturation
        pass_back(self.window.address, number, own, first, second, left, saturation)

    def _anchor_weights(self) -> dict[int, Weights]:
        """Of each key frame and anchor that is held, with what the later ones inherit."""
        weights = {steps[0].number: self._own(steps[0].number).copy() for steps in self._groups}
        for number, role, first, _ in (steps[0] for steps in reversed(self._groups)):
            if role.kind != KEY and first in weights:
                self._pass_back(number, weights[number], weights[first], _NO_WEIGHTS)
        return weights

    def _filtered(self, step: Step) -> Planes:
        """Neighbours are taken from its own run, and from frames that are still in the window."""
        number, reach = step.number, self._strategy.filter_reach
        keys = (steps[0].number for steps in self._groups if steps[0].role.kind == KEY)
        end = next((key for key in keys if key > number), self._count)
        first = number if step.role.kind == KEY else max(number - reach, step.first)
        if (last := min(number + reach, end - 1)) == number:
            return self.window.planes(number)
        denoise(self.window.address, number, first, last, self._strategy.filter_error * self.step**2)
        return self.window.filtered()

    def _plan(self, step: Step) -> Plan:
        number, role, window = step.number, step.role, self.window
        if role.kind == REPEAT:
            return Plan(number, Shot(window.planes(number), role, BETWEEN), 0)
        if step is self._groups[0][0]:
            planes, weights = self._filtered(step), self._inherited[number]
            kind = KEY_FRAME if role.kind == KEY else ANCHOR
        else:
            planes, weights, kind = window.planes(number), self._own(number), BETWEEN
        drop = lower_steps(weights, self._strategy.boost, self._offsets)
        hints = window.hints[number % window.capacity]
        if kind == ANCHOR:  # whose second reference, if it has one, is about twice as far
            motions = hints.view(np.int16).reshape(-1, 2, 2)
            motions[:, 1] = motions[:, 0] * (2 * (role.first != role.second))
        role = role._replace(varied=self._masked or role.slot != NOT_KEPT)
        return Plan(number, Shot(planes, role, kind, self._offsets, hints), drop)
