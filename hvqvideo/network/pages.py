"""Answers plain HTTP on the stream's port. Only requests with the right token come here."""

import asyncio
import gzip
import socket
from contextlib import suppress
from functools import cache
from http import HTTPStatus

from websockets.datastructures import Headers
from websockets.http11 import Request, Response

from ..web import pages

TEXT, HTML = "text/plain; charset=utf-8", "text/html; charset=utf-8"
GZIP_LEVEL = 1  # viewers wait meanwhile, and most of the page is packed already
# It is someone's camera, and the address holds the token.
PRIVATE = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


def respond(request: Request, transport: asyncio.Transport) -> Response:
    if request.path.partition("?")[0] != "/":
        return _response(HTTPStatus.NOT_FOUND, TEXT, b"There is no such page.\n")
    packed = "gzip" in "".join(request.headers.get_all("Accept-Encoding"))
    body, policy = _page(packed)
    # The connection is closed when a handshake's time is up. The system sends on what it holds.
    with suppress(OSError):
        sock = transport.get_extra_info("socket")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * len(body))
    own = {"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"}
    own |= {"Content-Encoding": "gzip"} if packed else {}
    return _response(HTTPStatus.OK, HTML, body, own)


@cache
def _page(packed: bool) -> tuple[bytes, str]:
    page = pages.live_page()
    body = (page.start + page.end).encode()
    return gzip.compress(body, GZIP_LEVEL) if packed else body, page.policy


def _response(
    status: HTTPStatus, kind: str, body: bytes, more: dict[str, str] | None = None
) -> Response:
    own = {"Content-Type": kind, "Content-Length": str(len(body)), "Connection": "close"}
    return Response(status.value, status.phrase, Headers(PRIVATE | own | (more or {})), body)
