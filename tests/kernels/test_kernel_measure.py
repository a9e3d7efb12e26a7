"""Block error, against NumPy."""

import numpy as np
import pytest
from kernel_support import quarter_order, sample_pairs, square_sums

from hvqvideo.encoder.blocks.measure import absolute_error, estimate, squared_error, summed
from hvqvideo.encoder.blocks.state import BIT, CELLS, Effort, Worker
from hvqvideo.jit import entry
from hvqvideo.simd import address_of, struct_at

SOURCE, GUESS = (64, 64), (64, 83)
LOGS = [3, 4, 5, 6]
UNTOUCHED = -1


@entry
def run_absolute_error(source, guess, log):
    return absolute_error(address_of(source), address_of(guess), guess.strides[0], log)


@entry
def run_squared_error(source, guess):
    return squared_error(address_of(source), address_of(guess), guess.strides[0])


@entry
def run_estimate(address, costs, cell, source, guess, log):
    worker, into = struct_at(address, Worker), address_of(costs)
    estimate(worker, into, cell, address_of(source), address_of(guess), guess.strides[0], log)
    return summed(into, cell, log)


def residual(source, guess, log):
    return source[: 1 << log, : 1 << log].astype(int) - guess[: 1 << log, : 1 << log]


def octaves(values):
    """The base-2 logarithm, in straight lines between the powers of two."""
    mantissas, exponents = np.frexp(values)
    return exponents + 2 * mantissas


def cell_costs(errors, effort, weights):
    """Each cell's coarse and fine cost, as an array of (2, rows, columns)."""
    if effort.rough and len(errors) > 8:
        parts = [square_sums(abs(errors), 8) ** 2 * effort.rough / 64] * 2
    else:
        coarse = square_sums(square_sums(errors, 2) ** 2, 4) / 4
        parts = [coarse, square_sums(errors**2, 8) - coarse]
    parts = weights * np.array(parts)
    knees, slopes = (curve[::4, None, None] for curve in (effort.knees, effort.slopes))
    return np.where(parts < knees, parts, knees + slopes * (octaves(parts) - octaves(knees)))


@pytest.mark.parametrize("log", LOGS)
def test_absolute_error(rng, log):
    for source, guess in sample_pairs(rng, SOURCE, GUESS):
        assert run_absolute_error(source, guess, log) == abs(residual(source, guess, log)).sum()


def test_squared_error(rng):
    for source, guess in sample_pairs(rng, SOURCE, GUESS):
        assert run_squared_error(source, guess) == (residual(source, guess, 4) ** 2).sum()


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("rough", [0, 0.7])
@pytest.mark.parametrize("weight", [0.002, 0.3, 40])
def test_estimate_writes_the_costs_of_its_own_cells(rng, log, rough, weight):
    worker, effort, order = Worker(), Effort(), quarter_order(1 << (log - 3))
    effort.knees[:], effort.slopes[:] = BIT * np.repeat([[11, 110], [9, 59]], 4, axis=1)
    worker.effort, worker.weights[:4], effort.rough = effort, weight * np.arange(1, 5), rough
    for source, guess in sample_pairs(rng, SOURCE, GUESS):
        first = int(rng.integers(CELLS // len(order))) * len(order)
        costs, expected = np.full((2, CELLS // 4 + 1, 2, 4), UNTOUCHED, np.float32)
        weights = np.empty((1 << (log - 3),) * 2)
        for cell, place in enumerate(order, first):
            weights[place] = worker.weights[cell // 16]
        twin = cell_costs(residual(source, guess, log), effort, weights)
        for cell, (row, column) in enumerate(order, first):
            expected[cell // 4, :, cell % 4] = twin[:, row, column]
        whole = run_estimate(worker.address, costs, first, source, guess, log)
        np.testing.assert_allclose(costs, expected, rtol=1e-4)
        assert whole == pytest.approx(twin.sum(), rel=1e-4)
