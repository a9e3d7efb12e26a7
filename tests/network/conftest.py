import pytest
from live_fixtures import compiled_first, spawn  # noqa: F401
from live_support import PATIENCE

import hvqvideo as hvq
from hvqvideo.network import audience, inbox, protocol, pulse


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine must not pass for a slow link, a slow decoder, or a lost server or camera."""
    monkeypatch.setattr(audience, "MAX_LAG_SECONDS", PATIENCE)
    monkeypatch.setattr(audience, "MAX_STANDING_DELAY", PATIENCE)
    monkeypatch.setattr(inbox, "MAX_DECODER_LAG_SECONDS", PATIENCE)
    monkeypatch.setattr(protocol, "SILENT_SECONDS", PATIENCE)
    monkeypatch.setattr(pulse, "STALL_SECONDS", PATIENCE)


@pytest.fixture
def server():
    with hvq.serve(port=0, token="sesame") as server:
        yield server
