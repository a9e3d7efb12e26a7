"""The tables and books that go into a codebook."""

import numpy as np
import pytest

from hvqvideo import HvqError
from hvqvideo.training.books import train_books, unpack
from hvqvideo.training.patches import picture_patches

ROWS = slice(0, 16), slice(16, 272), slice(272, 4368)


@pytest.fixture(scope="module")
def vectors(real_frames):
    return picture_patches(real_frames("bikes", 160)[::10], 60_000, 0)


@pytest.fixture(scope="module")
def unseen(real_frames):
    return picture_patches(real_frames("carphone", 10), 4000, 0)


@pytest.fixture(scope="module")
def books(vectors):
    return train(vectors)


def train(vectors, **options):
    return train_books(vectors, np.ones(len(vectors), np.float32), **options)


def look_up(books, vectors, book):
    codes = np.clip(np.rint(128 * vectors) + 128, 0, 255).astype(int).reshape(-1, 4, 4)
    codes = books.tables[0][codes[:, :, ::2], codes[:, :, 1::2]]
    codes = books.tables[1][codes[:, ::2], codes[:, 1::2]]
    codes = books.tables[2][codes[:, :, 0], codes[:, :, 1]]
    return books.last[book][codes[:, 0], codes[:, 1]]


def shapes(books, book):
    return books.entries[ROWS[book]] / 128


def fit(books, vectors, book):
    return np.square((shapes(books, book)[look_up(books, vectors, book)] * vectors).sum(1)).mean()


def test_layout(books):
    assert [(part.dtype, part.shape) for part in books] == [
        (np.uint8, (3, 256, 256)),
        (np.uint16, (3, 256, 256)),
        (np.int8, (4368, 16)),
        (np.uint16, (4368, 8)),
    ]
    assert np.abs(np.linalg.norm(books.entries, axis=1) - 128).max() < 2
    assert np.abs(books.entries.mean(1)).max() <= 0.5


@pytest.mark.parametrize("book", range(3))
def test_a_vector_and_its_negative_get_the_same_index(books, unseen, book):
    assert np.array_equal(look_up(books, unseen, book), look_up(books, -unseen, book))


@pytest.mark.parametrize("book", range(3))
def test_lookup_comes_close_to_a_full_search(books, unseen, book):
    best = np.square(unseen @ shapes(books, book).T).max(1).mean()
    assert fit(books, unseen, book) > 0.9 * best


def test_larger_books_fit_better_and_refined_better_than_the_papers(books, vectors, unseen):
    assert fit(books, unseen, 0) < fit(books, unseen, 1) < fit(books, unseen, 2)
    assert fit(books, unseen, 1) > fit(train(vectors, method="paper"), unseen, 2)


def test_neighbours_are_the_nearest_others_in_order(books):
    likeness = np.abs(shapes(books, 1) @ shapes(books, 1).T) - 2 * np.eye(256)
    found = np.take_along_axis(likeness, books.neighbours[ROWS[1]].astype(int), 1)
    assert np.allclose(found, -np.sort(-likeness)[:, :8], atol=0.02)


def test_entries_with_the_same_top_bits_are_alike(books):
    entries = shapes(books, 2)
    within = [np.square(part @ part.T).mean() for part in np.split(entries, 16)]
    across = [np.square(entries[start::16] @ entries[start::16].T).mean() for start in range(16)]
    assert np.mean(within) > 1.5 * np.mean(across)


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("count", [1, 5000])
def test_unused_rows_are_zero_and_out_of_reach(vectors, method, count):
    books = train(vectors[:count], entries=64, method=method)
    for book, used in enumerate((16, 64, 64)):
        assert shapes(books, book)[:used].any(1).all() and not shapes(books, book)[used:].any()
        assert books.last[book].max() < used and books.neighbours[ROWS[book]].max() < used


def test_weights_decide_what_is_learned():
    x, y = np.indices((4, 4)).reshape(2, 16) - 1.5
    noise = np.random.default_rng(0).normal(0, 0.4, (2, 2000, 16))
    kinds = np.stack([x, y])[:, None] + noise - noise.mean(2, keepdims=True)
    kinds = (kinds / np.linalg.norm(kinds, axis=2, keepdims=True)).astype(np.float32)
    weights = np.repeat(np.float32([1, 0]), 2000)
    books = train_books(kinds.reshape(-1, 16), weights, entries=16)
    assert fit(books, kinds[0], 0) > fit(books, kinds[1], 0) + 0.05


def test_unpacked_books_look_up_the_same(books, unseen):
    for book in range(3):
        found = unpack(books).look_up(unseen.reshape(-1, 4, 4), book)
        assert np.array_equal(found, look_up(books, unseen, book))


@pytest.mark.parametrize("options", [{"entries": 8}, {"entries": 100}, {"method": "kmeans"}])
def test_bad_options_are_named(vectors, options):
    with pytest.raises(HvqError, match=next(iter(options))):
        train(vectors, **options)


def test_no_vectors_is_an_error(vectors):
    with pytest.raises(HvqError, match="no detail"):
        train(vectors[:0])
