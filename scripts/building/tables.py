"""The constants and tables that the player's worker takes from the package."""

import base64
import struct
import zlib
from typing import Any

import numpy as np

from hvqvideo.codec import header
from hvqvideo.codec.loop_filter import unfold
from hvqvideo.color import convert, gamut, spaces
from hvqvideo.decoder.pictures import NOT_KEY
from hvqvideo.frame import MATRICES
from hvqvideo.settings import FORMAT_VERSION, MAX_SIDE
from hvqvideo.simd.targets.wasm import COPY_DISTANCE
from hvqvideo.vq import codebook, contexts

from . import exports


def constants() -> dict[str, Any]:
    """Everything that `worker/generated.d.ts` declares, but for the packed data."""
    return {
        "FORMAT_VERSION": FORMAT_VERSION,
        "MAX_SIDE": MAX_SIDE,
        "UNIT": header.UNIT,
        "NOT_KEY": NOT_KEY,
        "FAULTS": exports.FAULTS,
        "SESSION_BYTES": exports.Session.size,
        "CODEBOOK": _codebook_constants(),
        "COLOUR": _colour_constants(),
    }


def _codebook_constants() -> dict[str, Any]:
    books = [codebook.default_codebook(version) for version in range(1, FORMAT_VERSION + 1)]
    assert unfold(books[0].filters[0]).nbytes <= COPY_DISTANCE
    return {
        "identities": [book.identity.hex() for book in books],
        "entriesBytes": books[0].entries.nbytes,
        "oddsBytes": [book.odds.nbytes for book in books],
        "filtersBytes": books[0].filters.nbytes,
        "encoderBytes": codebook._size(codebook._ENCODER_PARTS),
        "kinds": codebook.FILTER_SHAPE[1],
        "unfoldedBytes": unfold(books[0].filters[0]).nbytes,
        "copyDistance": COPY_DISTANCE,
        "version1Rows": contexts.VERSION_1_ROWS,
        "oddsTotal": codebook.ODDS_TOTAL,
        "maxWeight": codebook.MAX_FILTER_WEIGHT,
        "maxSum": codebook.MAX_FILTER_SUM,
    }


def _colour_constants() -> dict[str, Any]:
    levels = np.linspace(0, 1, 256)
    return {
        "factors": [
            [convert._backward(matrix, full, False).tolist() for full in (False, True)]
            for matrix in MATRICES
        ],
        "gamuts": {code: spaces.between(code).round(12).tolist() for code in spaces.PRIMARIES},
        "light": {
            code: (spaces.to_light(levels, code) * gamut._WHITE).round(6).tolist()
            for code in (spaces.SRGB, spaces.GAMMA_28)
        },
        "bt709": spaces.BT709,
        "srgb": spaces.SRGB,
    }


def packed(module: bytes) -> dict[str, Any]:
    """Binary data, as zlib streams in base64."""
    versions = range(1, FORMAT_VERSION + 1)
    return {
        "MODULE": _text(zlib.compress(module, 9)),
        "CODEBOOK_FILES": [_text(codebook.default_codebook(v).to_bytes(True)) for v in versions],
        "UNFOLDING": _text(zlib.compress(_unfolding(), 9)),
        "SIGNALS": _text(zlib.compress(gamut._signals(spaces.SRGB).tobytes(), 9)),
    }


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _unfolding() -> bytes:
    """`unfold` only copies and adds, alike for each kind of cell, so it ships as a list of terms.

    For each weight of a kind: a count, and so many places to which it is added. A place is twice
    a byte's offset, and one more if the sum there is 16 bits wide. All are uint16.
    """
    kinds, *shape = codebook.FILTER_SHAPE[1:]
    words = []
    for weight in np.ndindex(*shape):
        probe = np.zeros((kinds, *shape), np.int8)
        probe[(1, *weight)] = 1
        ones, signs = (unfold(each).reshape(kinds, -1)[1] for each in (probe, -probe))
        wide = np.append((signs[1:] != 0) & (ones[1:] == 0), False)
        places = [2 * at + wide[at] for at in np.flatnonzero(ones) for _ in range(ones[at])]
        words += len(places), *places
    return struct.pack(f"<{len(words)}H", *words)
