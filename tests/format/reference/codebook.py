"""format.md, "Codebook files"."""

import hashlib
import io
import math
import zlib
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[3] / "hvqvideo" / "vq"
DEFAULT_FILES = {version: FOLDER / f"default-{version}.hvqc" for version in (1, 2)}
CONTEXTS = {1: 859, 2: 2225}


def read_array(data, dtype, *shape):
    raw = data.read(math.prod(shape) * np.dtype(dtype).itemsize)
    return np.frombuffer(raw, dtype).reshape(shape).astype(np.int64)


class Codebook:
    def __init__(self, file):
        assert file[:4] == b"HVQC"
        self.version = file[4]
        body = zlib.decompress(file[5:])
        data = io.BytesIO(body)
        self.entries = read_array(data, "i1", 4368, 4, 4)
        self.odds = read_array(data, "<u2", CONTEXTS[self.version], 16)
        self.filters = read_array(data, "i1", 2, 9, 2, 2, 4, 4, 8)
        self.identity = hashlib.sha256(body[: data.tell()]).digest()[:4]
        assert (self.odds[:, 0] == 0).all() and (np.diff(self.odds, append=32768) > 0).all()
        assert abs(self.filters).max() <= 63 and abs(self.filters).sum(-1).max() <= 255

        self.has_tables = data.tell() < len(body)
        if self.has_tables:
            read_array(data, "u1", 3, 256, 256)
            last = read_array(data, "<u2", 3, 256, 256)
            assert (last.max(axis=(1, 2)) < (16, 256, 4096)).all()
            read_array(data, "<u2", 4368, 8)
        assert not data.read()
