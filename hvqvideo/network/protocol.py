"""What server and viewer agree on, beyond the container format. docs/live.md specifies it."""

import json
from typing import NamedTuple, Self
from urllib.parse import parse_qs, urlencode

VERSION = 2

# WebSocket close codes.
ENDED = 1000  # the stream is over; after any other code a viewer reconnects
GOING_AWAY = 1001
POLICY_VIOLATION = 1008
WRONG_TOKEN = 4403
FULL = 4503

FIRST, LAST, MARK = 1, 2, 4  # the flags that begin a binary message
ACK, KEY = "ack", "key"  # what a viewer may say
LIVE, STALLED, LOST = SOURCE_STATES = "live", "stalled", "lost"

MAX_MESSAGE_BYTES = 1 << 28  # over twice the raw size of the largest picture
HEARTBEAT_SECONDS = 0.3
SILENT_SECONDS = 2.5  # with no message for this long, a viewer takes the server to be lost
GIVE_UP_SECONDS = 10.0

# A picture that is coded again for a newcomer is told from a new one by how soon it follows.
REPEAT_STEP_SECONDS = 10e-6
REPEAT_LIMIT_SECONDS = 50e-6
LEAST_STEP_SECONDS = 100e-6


def query_of(path: str) -> dict[str, str]:
    return {name: values[0] for name, values in parse_qs(path.partition("?")[2]).items()}


class Wishes(NamedTuple):
    """What a viewer asks for in its query. The defaults are those of hvqvideo 1."""

    protocol: int = 1
    format: int = 1
    sound: bool = False
    full_quality: bool = False

    @classmethod
    def parse(cls, query: dict[str, str]) -> Self:
        protocol, format = (_version(query.get(name, "")) for name in ("protocol", "format"))
        sound = protocol > 1 and query.get("sound") == "1"
        full_quality = protocol > 1 and query.get("quality") == "full"
        return cls(min(protocol, VERSION), format, sound, full_quality)

    def query(self) -> str:
        wishes: dict[str, object] = {"protocol": self.protocol, "format": self.format}
        wishes |= {"sound": 1} if self.sound else {}
        wishes |= {"quality": "full"} if self.full_quality else {}
        return urlencode(wishes)


def _version(text: str) -> int:
    return max(1, int(text)) if text.isascii() and text.isdigit() and len(text) < 10 else 1


class Status(NamedTuple):
    """What the server tells a viewer of the source and of its own picture."""

    source: str = LIVE
    reduced: bool = False
    muted: bool = False

    def pack(self, age: float) -> str:
        return json.dumps({"protocol": VERSION, "age": round(age, 2), **self._asdict()})

    @classmethod
    def unpack(cls, text: str) -> tuple[Self, float]:
        """The status and the newest frame's age. Raises ValueError for any other text."""
        try:
            members = json.loads(text)
        except RecursionError:
            members = None
        if not isinstance(members, dict) or "protocol" not in members:
            raise ValueError("not a status")
        source, age = members.get("source"), members.get("age")
        source = source if source in SOURCE_STATES else STALLED
        age = age if isinstance(age, int | float) and 0 <= age < 2**32 else 0
        return cls(source, bool(members.get("reduced")), bool(members.get("muted"))), age
