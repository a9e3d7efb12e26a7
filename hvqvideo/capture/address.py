"""Which camera `--camera` names, and how to speak of it without giving away a secret."""

import os
import re
import stat
import sys
from urllib.parse import urlsplit

from ..errors import HvqError
from ..media.output import PIPE
from .sources import Source

_URL = re.compile(r"([a-z][a-z0-9+]+)://([^/?#]*)(.*)", re.IGNORECASE | re.DOTALL)
_MISTYPED = re.compile(r"\W*(rtsps?|rtmps?|https?|wss?)\s*[:;/\\]", re.IGNORECASE)
_MAY_HOLD_A_SECRET = re.compile(r"[@=?]|:.*/|^\d+(\.\d+){3}/")
_HOST_AND_PORT = re.compile(r"(\[[\w:.%]+\]|[\w.-]*)(:\d{0,5})?")
_ESCAPES = {"#": "%23", "/": "%2F", "?": "%3F"}
_FORM = "rtsp://USER:PASSWORD@HOST:PORT/PATH"


def is_served(name: str) -> bool:
    return name.lower().startswith(("ws://", "wss://"))


def find_source(name: str) -> Source:
    """The camera, not yet opened. One that is plainly missing is refused."""
    from .clips import Clip
    from .remote import NetworkCamera, Pipe
    from .webcam import Webcam

    if is_served(name):
        raise HvqError("a served stream can be recorded or played, but not served again")
    if _URL.match(name):
        return NetworkCamera(public_name(name), name)
    if name == PIPE:
        if sys.stdin is None or sys.stdin.isatty():
            raise HvqError("nothing is piped to standard input; pipe a video in, or name a camera")
        return Pipe("on standard input", "pipe:0")
    if re.fullmatch(r"[0-9]{1,4}", name):
        return Webcam(name, f"/dev/video{int(name)}" if sys.platform == "linux" else None)
    mode = _mode_of(name)
    if stat.S_ISFIFO(mode):
        return Pipe(name, f"file:{os.path.abspath(name)}")
    return Webcam(name, name) if stat.S_ISCHR(mode) else Clip(name)


def public_name(url: str) -> str:
    """Scheme, host and port: cameras take passwords in every other part. Checks the URL's form."""
    found = _URL.match(url)
    assert found
    scheme, authority, rest = found.groups()
    place = authority.rpartition("@")[2]
    well_formed = _HOST_AND_PORT.fullmatch(place) and _has_valid_port(place)
    if "@" in rest and (rest[0] == "#" or not well_formed):
        raise HvqError(
            f"the camera's password has a {rest[0]} in it, which a URL takes for the end of the "
            f"host: write it as {_ESCAPES[rest[0]]}"
        )
    if not well_formed:
        raise HvqError(f"the camera's host or port is malformed; a URL looks like {_FORM}")
    # With an @ still to come, what looks like a host may be the start of a password.
    return f"{scheme}://{'...' if '@' in rest else place}"


def _has_valid_port(place: str) -> bool:
    try:
        return urlsplit(f"//{place}").port != 0
    except ValueError:
        return False


def _mode_of(path: str) -> int:
    try:
        return os.stat(path).st_mode
    except OSError as error:
        drive = os.path.splitdrive(path)[0]
        if _MISTYPED.match(path) or _MAY_HOLD_A_SECRET.search(path.removeprefix(drive)):
            raise HvqError(
                f"the camera is missing: it names no file, and a URL looks like {_FORM}"
            ) from None
        raise HvqError(f"camera {path} is missing: {error.strerror}") from None
