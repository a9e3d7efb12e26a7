"""Pages that hold the whole player, and are allowed to load nothing else."""

import base64
import hashlib
import html
from functools import cache
from importlib import resources
from typing import NamedTuple

SCRIPT, EXAMPLE = "hvq-video.js", "example.html"
PIECE_START, PIECE_END = '<script type="application/x-hvq">', "</script>\n"

_STYLE = """
html { background: #000; color: #fff; font: 16px system-ui, sans-serif }
hvq-video { position: fixed; inset: 0; width: 100%; height: 100% }
"""
# The token is in the page's own address, so the page itself holds no secret.
_OPEN_LIVE = """
const video = document.querySelector("hvq-video");
video.src = location.href.replace(/^http/, "ws");
video.focus();
"""
_OPEN_PIECES = """
const pieces = Array.from(document.querySelectorAll("[type='application/x-hvq']"), (piece) => {
  const letters = atob(piece.textContent), bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  piece.remove();
  return new Blob([bytes]);
});
const video = document.querySelector("hvq-video");
video.srcObject = new Blob(pieces);
if (window === top) {  // and not in a notebook
  video.autoplay = true;
  video.focus();
}
"""
_START = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="referrer" content="no-referrer">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
<noscript>This video needs JavaScript.</noscript>
<hvq-video {attributes}>Loading…</hvq-video>
<script>{script}</script>
"""


class Page(NamedTuple):
    """A stream's pieces may stand between `start` and `end`."""

    start: str
    end: str
    policy: str


@cache
def shipped(name: str) -> str:
    return (resources.files(__package__) / name).read_text("utf-8")


def live_page() -> Page:
    return _page("Live video", "controls autoplay", _OPEN_LIVE, "; connect-src 'self'")


def file_page(title: str) -> Page:
    return _page(title, "controls", _OPEN_PIECES)


def _page(title: str, attributes: str, opener: str, allowed: str = "") -> Page:
    script = shipped(SCRIPT)
    policy = (
        f"default-src 'none'; script-src {_hash(script)} {_hash(opener)} 'wasm-unsafe-eval'; "
        f"style-src {_hash(_STYLE)}; worker-src blob:; img-src data:; base-uri 'none'; "
        f"form-action 'none'{allowed}"
    )
    start = _START.format(
        policy=policy, title=html.escape(title), style=_STYLE, attributes=attributes, script=script
    )
    return Page(start, f"<script>{opener}</script>\n</html>\n", policy)


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
