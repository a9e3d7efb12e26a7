"""A headless browser and a web server on loopback, for the player's tests and benchmark."""

import mimetypes
import os
import re
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from selenium import webdriver
from selenium.webdriver.remote.webdriver import WebDriver

from hvqvideo.web.pages import SCRIPT, shipped

HOME_NAME = "camera.test"  # Chromium takes it for loopback, and not for a secure context
PATIENCE = 90  # seconds
HELPERS = Path(__file__).with_name("page_helpers.js").read_text("utf-8")
CHROMIUM_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-dev-shm-usage", "--window-size=1280,900"),
    f"--host-resolver-rules=MAP {HOME_NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


class Tab:
    """Scripts that it runs can use all that page_helpers.js defines."""

    def __init__(self, driver: WebDriver) -> None:
        self.driver = driver
        driver.set_script_timeout(PATIENCE)

    def open(self, url: str) -> "Tab":
        self.driver.get(url)
        return self

    def run(self, body: str, *values: Any) -> Any:
        """Runs the body of an async function, which has `values`."""
        return self.driver.execute_script(
            f"{HELPERS}\nreturn (async (values) => {{ {body} }})(arguments);", *values
        )

    def get(self, expression: str, *values: Any) -> Any:
        return self.run(f"return {expression};", *values)

    def until(self, expression: str) -> Any:
        deadline = time.monotonic() + PATIENCE
        while not (value := self.get(expression)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"never {expression}; the player says {self.get('words()')!r}")
            time.sleep(0.05)
        return value


def _program(name: str) -> str:
    if not (path := shutil.which(name)):
        raise SystemExit(f"{name} is not on the PATH")
    return path


@contextmanager
def chromium(*flags: str, env: dict[str, str] | None = None) -> Iterator[Tab]:
    options = webdriver.ChromeOptions()
    options.binary_location, options.accept_insecure_certs = _program("chromium"), True
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in *CHROMIUM_FLAGS, *flags, *["--no-sandbox"] * as_root:
        options.add_argument(flag)
    service = webdriver.ChromeService(_program("chromedriver"), env={**os.environ, **(env or {})})
    with webdriver.Chrome(options, service) as driver:
        yield Tab(driver)


@contextmanager
def firefox(env: dict[str, str] | None = None) -> Iterator[Tab]:
    options = webdriver.FirefoxOptions()
    options.binary_location = _program("firefox-esr")
    options.add_argument("-headless")
    options.set_preference("media.autoplay.default", 0)
    service = webdriver.FirefoxService(_program("geckodriver"), env={**os.environ, **(env or {})})
    with webdriver.Firefox(options, service) as driver:
        yield Tab(driver)


class Site(ThreadingHTTPServer):
    """Serves `files` by name, and at first the player and an empty page that loads it."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        page = f'<!doctype html><link rel="icon" href="data:,"><script src="{SCRIPT}"></script>'
        self.files = {SCRIPT: shipped(SCRIPT).encode(), "index.html": f"{page}<body>".encode()}
        self.ranges = True
        self.sent: list[tuple[str, int]] = []  # each answer's file and length

    def url(self, name: str = "index.html", host: str = "127.0.0.1") -> str:
        return f"http://{host}:{self.server_port}/{name}"


class _Handler(BaseHTTPRequestHandler):
    server: Site

    def do_GET(self) -> None:
        name = self.path[1:]
        if (body := self.server.files.get(name)) is None:
            return self.send_error(HTTPStatus.NOT_FOUND)
        size, wanted = len(body), re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if wanted and self.server.ranges:
            start, end = int(wanted[1]), min(int(wanted[2] or size) + 1, size)
            if start >= size:
                return self.send_error(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
            self.send_response(HTTPStatus.PARTIAL_CONTENT)
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{size}")
            body = body[start:end]
        else:
            self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", mimetypes.guess_type(name)[0] or "video/x-hvq")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.server.sent.append((name, len(body)))
        with suppress(OSError):
            self.wfile.write(body)

    def log_message(self, *details: Any) -> None:
        pass


@contextmanager
def hosting() -> Iterator[Site]:
    with Site() as site:
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()
