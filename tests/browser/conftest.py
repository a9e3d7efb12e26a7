import sys
from pathlib import Path

import pytest
from live_fixtures import compiled_first, null_sink, spawn  # noqa: F401
from live_support import PATIENCE, require

import hvqvideo as hvq
from hvqvideo.network import audience

sys.path.append(str(Path(__file__).parents[2] / "scripts"))


@pytest.fixture(scope="session")
def browser():
    require("chromium", "chromedriver")
    from measuring.browsers import chromium

    with chromium() as tab:
        yield tab


@pytest.fixture
def site():
    from measuring.browsers import hosting

    with hosting() as site:
        yield site


@pytest.fixture
def tab(browser, site):
    """On an empty page with the player, not in a secure context. No script may fail in it."""
    from measuring.browsers import HOME_NAME

    browser.driver.get_log("browser")
    yield browser.open(site.url(host=HOME_NAME))
    log = browser.driver.get_log("browser")
    browser.open("about:blank")
    faults = ("Uncaught", "Content Security Policy")
    assert [line["message"] for line in log if any(f in line["message"] for f in faults)] == []


@pytest.fixture
def server(monkeypatch):
    """A busy machine must not pass for a slow link."""
    monkeypatch.setattr(audience, "MAX_LAG_SECONDS", PATIENCE)
    monkeypatch.setattr(audience, "MAX_STANDING_DELAY", PATIENCE)
    with hvq.serve(port=0, token="sesame") as server:
        yield server
