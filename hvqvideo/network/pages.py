"""Answers plain HTTP on the stream's port. Only requests with the right token come here."""

from http import HTTPStatus

from websockets.datastructures import Headers
from websockets.http11 import Request, Response

TEXT = "text/plain; charset=utf-8"
# It is someone's camera, and the address holds the token.
PRIVATE = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


def respond(request: Request) -> Response:
    if request.path.partition("?")[0] != "/":
        return _response(HTTPStatus.NOT_FOUND, TEXT, b"There is no such page.\n")
    advice = b"To watch, give `hvq play` this address with ws in place of http.\n"
    return _response(HTTPStatus.OK, TEXT, advice)


def _response(status: HTTPStatus, kind: str, body: bytes) -> Response:
    own = {"Content-Type": kind, "Content-Length": str(len(body)), "Connection": "close"}
    return Response(status.value, status.phrase, Headers(PRIVATE | own), body)
