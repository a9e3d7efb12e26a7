"""container.md, "METADATA"."""

import datetime
import io

from .headers import uint, unpack

TITLE, CREATION_TIME, CHAPTER = 1, 2, 3
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def sint(data):
    u = uint(data)
    return -(u + 1) // 2 if u % 2 else u // 2


def text(data):
    return data.read().decode(errors="replace")


class Metadata:
    """A chapter is its start and its end, in microseconds, and its title."""

    def __init__(self, payload=b""):
        self.title, self.creation_time, self.chapters, self.keys = None, None, [], set()
        data = io.BytesIO(payload)
        while data.tell() < len(payload):
            key, size = uint(data), uint(data)
            self.keys.add(key)
            self.read_field(key, io.BytesIO(*unpack(data, f"{size}s")))

    def read_field(self, key, field):
        if key == TITLE:
            self.title = text(field)
        elif key == CREATION_TIME:
            self.creation_time = EPOCH + datetime.timedelta(microseconds=sint(field))
        elif key == CHAPTER:
            start = sint(field)
            self.chapters.append((start, start + uint(field), text(field)))
