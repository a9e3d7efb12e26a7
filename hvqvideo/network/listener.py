"""Where a server listens: its socket, its certificate, its token and the URL that has them all."""

import ipaddress
import os
import secrets
import socket
import ssl
import sys
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from ..errors import HvqError
from ..settings import check_integer

TOKEN_BYTES = 16
MAX_TOKEN_LENGTH = 256
MAX_PORT = 65535
MAX_STRANGERS = 256
STRANGERS_SHARE = 0.25  # of the files that the process may open

PathLike = str | os.PathLike[str]


def make_token(token: str | None) -> str:
    if token is None:
        return secrets.token_hex(TOKEN_BYTES)
    if not (isinstance(token, str) and 0 < len(token) <= MAX_TOKEN_LENGTH and token.isprintable()):
        raise HvqError(f"a token must be 1 to {MAX_TOKEN_LENGTH} printable characters")
    return token


def load_certificate(cert: PathLike | None, key: PathLike | None) -> ssl.SSLContext | None:
    if cert is None:
        if key is not None:
            raise HvqError("a private key needs its certificate too")
        return None
    for path in cert, key:
        if path is not None and not (isinstance(path, str | os.PathLike) and os.path.isfile(path)):
            raise HvqError(f"{path}: no such certificate or key file")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, password=_refuse_password)
    except ssl.SSLError:
        raise HvqError(f"{cert}: expected a PEM certificate with the key that fits it") from None
    except OSError as error:
        raise HvqError(f"cannot read the certificate or its key: {error.strerror}") from None
    return context


def _refuse_password() -> str:
    raise HvqError("the private key is encrypted: give one that needs no password")


class Listener(socket.socket):
    """Caps the connections that have not shown the token: the oldest makes room for the newest.

    It does so in `accept`, since no higher layer hears of a connection during its TLS handshake.
    """

    def __init__(self, bound: socket.socket) -> None:
        super().__init__(fileno=bound.detach())
        self._strangers: dict[int, socket.socket] = {}  # by file number, oldest first
        self._room = MAX_STRANGERS
        self.accepting = True
        if sys.platform != "win32":
            import resource

            if (files := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) > 0:
                self._room = min(self._room, int(STRANGERS_SHARE * files))

    def accept(self) -> tuple[socket.socket, Any]:
        if not self.accepting:
            raise BlockingIOError
        connection, address = super().accept()
        self._strangers = {
            file: each for file, each in self._strangers.items() if each.fileno() >= 0
        }
        if len(self._strangers) >= self._room:
            with suppress(OSError):  # the event loop then finds it ended, and closes it
                self._strangers.pop(next(iter(self._strangers))).shutdown(socket.SHUT_RDWR)
        self._strangers[connection.fileno()] = connection
        return connection, address

    def vouch(self, file: int) -> None:
        self._strangers.pop(file, None)


def listen(host: str, port: int) -> Listener:
    """One socket, so that port 0 stands for one port even where the host has two addresses."""
    port = check_integer("port", port, 0, MAX_PORT)
    if not isinstance(host, str) or not host:
        raise HvqError(f"host must be a name or an address, not {host!r}")
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        return Listener(socket.create_server(address, family=family))
    except (socket.gaierror, UnicodeError):
        raise HvqError(f"cannot listen on {host}: no such host") from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise HvqError(f"cannot listen on {host} port {port}: {cause}") from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def make_url(host: str, address: tuple[str, int], token: str, secure: bool) -> str:
    """`host` is what the user gave, which a certificate may name; `address` is what was bound."""
    if ipaddress.ip_address(address[0]).is_unspecified:
        host = socket.gethostname()
    if ":" in host:
        host = f"[{host}]"
    return f"{'wss' if secure else 'ws'}://{host}:{address[1]}/?{urlencode({'token': token})}"
