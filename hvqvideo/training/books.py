"""The tables and the three books that a stream's codebook holds, trained on 4x4 vectors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import HvqError
from ..vq.codebook import BOOK_SIZES, BOOK_STARTS, NEIGHBOURS
from .refine import Floats, principal_axis, unit
from .tables import Book, Hierarchy, train_paper, train_refined

ENTRY_LENGTH = 128
MAX_VECTORS = 8_000_000  # bounds memory; more teach the tables nothing new
MODELLED_ENTRIES = 256  # an index's bits beyond these are written raw
POPULARITY_RUN = 64
TRAINERS = {"refined": train_refined, "paper": train_paper}


class Books(NamedTuple):
    tables: NDArray[np.uint8]  # (3, 256, 256): the inner levels
    last: NDArray[np.uint16]  # (3, 256, 256): for each book, the index within it
    entries: NDArray[np.int8]  # (4368, 16): the books one after another; unused rows are zero
    neighbours: NDArray[np.uint16]  # (4368, 8): indices within the book, nearest first


def check_options(method: str, entries: int) -> None:
    if method not in TRAINERS:
        raise HvqError(f"method must be one of {', '.join(TRAINERS)}, not {method!r}")
    if not isinstance(entries, int) or entries not in (16 << shift for shift in range(9)):
        raise HvqError(f"entries must be a power of two from 16 to 4096, not {entries!r}")


def train_books(
    vectors: Floats, weights: Floats, *, entries: int = 4096, method: str = "refined", seed: int = 0
) -> Books:
    """Trains on (n, 16) vectors of zero mean and unit length; no book exceeds `entries`.

    Refined tables give a vector and its negative the same index. The paper's know no sign, and
    keep the order of their splits. `seed` picks the vectors where there are too many.
    """
    check_options(method, entries)
    if not weights.sum() > 0:
        raise HvqError("the material is flat or too little: it has no detail to train on")
    if len(vectors) > MAX_VECTORS:
        kept = np.random.default_rng(seed).choice(len(vectors), MAX_VECTORS, replace=False)
        vectors, weights = vectors[kept], weights[kept]
    patches = vectors.reshape(-1, 4, 4)
    hierarchy = TRAINERS[method](patches, weights, [min(size, entries) for size in BOOK_SIZES])
    if method == "refined":
        books = [_in_tree_order(hierarchy, book, patches) for book in range(len(BOOK_SIZES))]
        hierarchy = hierarchy._replace(books=books)
    return _pack(hierarchy)


def unpack(books: Books) -> Hierarchy:
    """The same tables with entries of unit length, and without the unused rows."""
    parts = np.split(books.entries, BOOK_STARTS[1:])
    shapes = [unit(rows[rows.any(1)]).reshape(-1, 4, 4) for rows in parts]
    return Hierarchy(list(books.tables), list(map(Book, books.last, shapes)))


def _in_tree_order(hierarchy: Hierarchy, book: int, patches: Floats) -> Book:
    """Renumbers a book so that similar entries share their top bits."""
    table, entries = hierarchy.books[book]
    order = _tree_order(entries.reshape(len(entries), -1))
    if len(order) > MODELLED_ENTRIES:  # raw bits are cheapest among equally popular entries
        uses = np.bincount(hierarchy.look_up(patches, book), minlength=len(order))
        runs = order.reshape(-1, POPULARITY_RUN)
        order = np.take_along_axis(runs, np.argsort(-uses[runs], kind="stable"), 1).ravel()
    return Book(np.argsort(order).astype(np.uint16)[table], entries[order])


def _tree_order(entries: Floats) -> NDArray[np.intp]:
    if len(entries) <= 2:
        return np.arange(len(entries))
    _, offsets, _ = principal_axis(entries, np.ones(len(entries)), shapes=True)
    halves = np.split(np.argsort(offsets, kind="stable"), 2)
    return np.concatenate([half[_tree_order(entries[half])] for half in halves])


def _pack(hierarchy: Hierarchy) -> Books:
    entries, neighbours = [], []
    for book, rows in zip(hierarchy.books, BOOK_SIZES, strict=True):
        shapes = _unit_shapes(book.entries)
        unused = (0, rows - len(shapes)), (0, 0)
        entries.append(np.pad(np.rint(shapes * ENTRY_LENGTH).clip(-127, 127), unused))
        neighbours.append(np.pad(_neighbours(shapes), unused))
    return Books(
        np.stack(hierarchy.tables),
        np.stack([book.table for book in hierarchy.books]),
        np.concatenate(entries).astype(np.int8),
        np.concatenate(neighbours).astype(np.uint16),
    )


def _unit_shapes(entries: Floats) -> Floats:
    """Entries at zero mean and unit length. One whose patches cancel out becomes a ramp."""
    shapes = entries.reshape(len(entries), -1).copy()
    shapes[np.ptp(shapes, axis=1) < 1e-6] = np.arange(shapes.shape[1])
    return unit(shapes - shapes.mean(1, keepdims=True))


def _neighbours(shapes: Floats) -> NDArray[np.intp]:
    found = np.empty((len(shapes), NEIGHBOURS), np.intp)
    for index, shape in enumerate(shapes):
        distance = -np.abs(shapes @ shape)
        distance[index] = np.inf
        closest = np.argpartition(distance, NEIGHBOURS)[:NEIGHBOURS]
        found[index] = closest[np.argsort(distance[closest])]
    return found
