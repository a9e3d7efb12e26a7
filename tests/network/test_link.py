"""The rate that a link is trusted with, on simulated links and a simulated clock."""

import heapq
import itertools
import random

import numpy as np
import pytest

from hvqvideo.network import link as module
from hvqvideo.network.link import Link

FPS, CEILING = 30, 250_000


def simulate(capacity, seconds, round_trip=0.0, jitter=0.0):
    """Sends frames of uneven size at the link's rate. Gives each one's time, bytes and delay."""
    link, rng, answers, free, latest, rows = Link(0), random.Random(0), [], 0.0, 0.0, []
    shares = itertools.cycle([2.0, 0.55, 0.9, 0.55])
    link.rate = 0.8 * capacity(0)
    for now in np.arange(0, seconds, 1 / FPS):
        while answers and answers[0] <= now:
            link.answer(at := heapq.heappop(answers))
            link.steer(at, CEILING)
        if link.unanswered < link.window:
            size = round(next(shares) * link.rate / FPS)
            link.send(size)
            link.mark(now, now)
            free = max(free, now) + size / capacity(now)
            latest = max(latest, free + round_trip + rng.uniform(0, jitter))
            heapq.heappush(answers, latest)
            rows.append((now, size, free - now + round_trip / 2))
    return np.array(rows)


@pytest.mark.parametrize(("round_trip", "jitter"), [(0, 0), (0.1, 0), (0.03, 0.03)])
@pytest.mark.parametrize("rates", [(125_000, 25_000), (25_000, 100_000), (60_000, 45_000)])
def test_five_seconds_after_a_change_the_link_is_used_and_has_no_queue(rates, round_trip, jitter):
    rows = simulate(lambda now: rates[int(now >= 10)], 45, round_trip, jitter)
    _, sizes, delays = rows[rows[:, 0] >= 15].T
    assert 0.6 < sizes.sum() / 30 / rates[1] <= 1
    assert len(sizes) / 30 >= 24
    assert np.percentile(delays, 95) < 0.3
    assert rows[:, 2].max() < 2


def test_the_window_opens_with_answers_and_closes_with_their_slowing():
    link, now, windows = Link(0), 0.0, []
    for pause in [0.01] * 20 + [1.0]:
        link.send(5000)
        link.mark(now, now)
        link.answer(now := now + pause)
        windows.append(link.window)
    assert windows[-2] > 3 * windows[-1] > module.LEAST_WINDOW


def test_answers_to_no_mark_change_nothing():
    link = Link(0)
    link.answer(1)
    assert (link.window, link.unanswered, link.idle) == (module.LEAST_WINDOW, 0, True)
