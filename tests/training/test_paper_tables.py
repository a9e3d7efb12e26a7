"""The paper's construction, and the properties that it claims."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

from hvqvideo import Frame
from hvqvideo.training.large import averaged_entries, smoothed_entries
from hvqvideo.training.partition import partition
from hvqvideo.training.patches import draw_blocks, normalise, picture_patches, shrink
from hvqvideo.training.tables import cells_of, co_occurrence, to_bytes, train_paper, train_refined


@pytest.fixture(scope="module")
def lumas(real_frames):
    return [frame.planes[0] for frame in real_frames("bikes", 160)[::10]]


@pytest.fixture(scope="module")
def unseen(real_frames):
    return [frame.planes[0] for frame in real_frames("carphone", 120)[::10]]


@pytest.fixture(scope="module")
def patches(lumas):
    return normalise(draw_blocks(lumas, 4, 100_000, 0))


@pytest.fixture(scope="module")
def hierarchy(patches):
    return train_paper(patches, np.ones(len(patches)), [512])


def recursive_twin(counts, bits):
    """The paper's four steps, as written."""
    if not bits:
        return np.zeros(counts.shape, int)
    coordinates = np.indices(counts.shape)
    means = [np.average(axis, weights=counts) for axis in coordinates]
    spread = [np.sum(counts * (a - mean) ** 2) for a, mean in zip(coordinates, means, strict=True)]
    axis = int(np.argmax(spread))
    lower, upper = (
        recursive_twin(half, bits - 1) for half in np.split(counts, [int(means[axis]) + 1], axis)
    )
    return np.concatenate([lower, upper + (1 << bits - 1)], axis)


def fit(patches, entries):
    return np.square((patches * normalise(entries)).sum((1, 2))).mean()


@pytest.mark.parametrize("seed", range(3))
def test_partition_follows_the_papers_steps(seed):
    x, y = np.indices((256, 256))
    noise = np.random.default_rng(seed).integers(1, 50, (256, 256))
    counts = noise * (1 + 3000 // (40 + (x - y) ** 2 + abs(x - 100)))
    assert np.array_equal(partition(counts, 8), recursive_twin(counts, 8))


def test_the_first_cut_is_at_the_mean_of_the_wider_axis_and_its_upper_side_gets_the_top_bit():
    counts = np.zeros((256, 256))
    counts[100, 10], counts[110, 210] = 3, 1
    top_bits = partition(counts, 8) >> 7
    assert not top_bits[:, :61].any() and top_bits[:, 61:].all()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 255)] * 2, st.integers(1, 10**6))), st.integers(1, 12))
def test_bottom_left_has_the_lowest_code_and_top_right_the_highest(cells, bits):
    counts = np.zeros((256, 256))
    for x, y, count in cells:
        counts[x, y] += count
    table = partition(counts, bits).astype(int)
    assert table[0, 0] == table.min()
    assert table[-1, -1] == table.max() == 2**bits - 1
    assert (np.diff(table, axis=0) >= 0).all() and (np.diff(table, axis=1) >= 0).all()


def test_near_points_get_near_codes_at_every_level(hierarchy, patches):
    codes = to_bytes(patches[:4000])
    for level, table in enumerate([*hierarchy.tables, hierarchy.books[0].table]):
        cells = cells_of(codes, level)
        codes = table.ravel()[cells]
        points = np.diff(np.divmod(cells[:, 0, 0].astype(int), 256))
        gaps = np.abs(np.diff(codes[:, 0, 0].astype(int)))
        tenths = np.array_split(gaps[np.argsort(np.hypot(*points))], 10)
        assert np.median(tenths[0]) < np.median(gaps) / 4 < np.median(tenths[-1]) / 4
        assert spearmanr(np.hypot(*points), gaps, alternative="greater").pvalue < 1e-50
        assert table[0, 0] == 0


def test_every_entry_is_used_on_other_footage(hierarchy, unseen):
    indices = hierarchy.look_up(normalise(draw_blocks(unseen, 4, 200_000, 0)))
    assert len(np.unique(indices)) == 512


def test_entries_are_the_averages_of_their_patches(hierarchy, patches):
    indices = hierarchy.look_up(patches)
    for index in 0, 200, 511:
        mean = patches[indices == index].mean(0)
        assert np.allclose(hierarchy.books[0].entries[index], mean, atol=1e-5)


def test_pairs_are_horizontal_and_vertical_in_turn():
    codes = np.array([[[1, 2], [3, 4]]], np.uint8)
    for level, pairs in enumerate([[[1, 2], [3, 4]], [[1, 3], [2, 4]]] * 2):
        assert np.argwhere(co_occurrence(cells_of(codes, level), np.ones(1))).tolist() == pairs


@pytest.mark.parametrize("train", [train_paper, train_refined])
def test_six_levels_tell_apart_what_shrinking_to_4x4_loses(train):
    random = np.random.default_rng(0)
    x, y = np.indices((8, 8))
    textures = np.array([x % 2, y % 2, (x + y) % 2, x % 2 * (y % 2)])
    assert not normalise(shrink(textures)).any()
    blocks = normalise(
        textures[random.integers(4, size=4000)] + random.normal(0, 0.05, (4000, 8, 8))
    )
    hierarchy = train(blocks[:3000], np.ones(3000), [16])
    assert len(hierarchy.tables) == 5
    assert fit(blocks[3000:], hierarchy.books[0].entries[hierarchy.look_up(blocks[3000:])]) > 0.9


@pytest.mark.parametrize("size", [8, 16, 32])
def test_both_kinds_of_large_entry_look_like_the_small_one(hierarchy, lumas, size):
    small = hierarchy.books[0].entries
    smoothed, averaged = smoothed_entries(small, size), averaged_entries(hierarchy, lumas, size)
    assert smoothed.shape == averaged.shape == (512, size, size)
    assert fit(normalise(small), shrink(smoothed)) > 0.99
    assert 0.7 < fit(smoothed, averaged) < 0.999
    blocks = normalise(draw_blocks(lumas, size, 4000, 1))
    indices = hierarchy.look_up(normalise(shrink(blocks)))
    assert fit(blocks, averaged[indices]) > fit(blocks, smoothed[indices]) > 0.4


def test_patches_come_from_all_origins_normalised_and_never_flat():
    luma = np.zeros((10, 20), np.uint8)
    luma[5, 9] = 200
    frame = Frame.from_planes(luma, luma[:5, :10], luma[:5, :10])
    vectors = picture_patches([frame], 1000, 0)
    assert vectors.dtype == np.float32 and sorted(vectors.argmax(1)) == list(range(16))
    assert np.allclose(vectors.sum(1), 0, atol=1e-5)
    assert np.allclose(np.linalg.norm(vectors, axis=1), 1)


def test_patches_are_limited_and_seeded(real_frames):
    first, again, other = (picture_patches(real_frames(count=3), 500, s) for s in (1, 1, 2))
    assert first.shape == (500, 16)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_frame_smaller_than_a_patch_gives_none():
    assert picture_patches([Frame.from_planes(*np.zeros((3, 1, 1), np.uint8))], 9, 0).shape == (
        0,
        16,
    )
