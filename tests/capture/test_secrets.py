"""No message or stream holds a password or a token."""

import pytest
from capture_support import assert_refused, free_port

from hvqvideo.capture import copying, remote


@pytest.fixture(autouse=True)
def impatient(monkeypatch, tmp_path):
    monkeypatch.setattr(remote, "FIRST_CONTACT_SECONDS", 0)
    monkeypatch.setattr(copying, "FIRST_CONTACT_SECONDS", 0)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("rtsp://admin:sesame/sesame@HERE/live", "write it as %2F"),
        ("rtsp://admin:sesame?sesame@HERE/live", "write it as %3F"),
        ("rtsp://admin:sesame@sesame@HERE/live", "nothing listens"),
        ("rtsp://HERE/user=admin_password=sesame_channel=1", "nothing listens"),
        ("http://HERE/video?key=sesame", "nothing listens"),
        ("rtsp://admin:sesame", "malformed"),
        ("rtsp:/admin:sesame@HERE/live", "a URL looks like"),
        ("rtsp//admin:sesame@HERE/live", "a URL looks like"),
        ("admin:sesame@HERE", "a URL looks like"),
        ("HERE/sesame", "a URL looks like"),
        ("rstp://admin:sesame@HERE/live", "scheme that is not known"),
        ("ws://HERE/?token=sesame", "cannot connect"),
        ("ws:/HERE/?token=sesame", "a URL looks like"),
    ],
)
def test_a_failure_names_its_cause_alone(cli, address, cause):
    address = address.replace("HERE", f"127.0.0.1:{free_port()}")
    result = cli("record", "out.hvq", "--camera", address)
    assert_refused(result, cause)
    assert "sesame" not in result.err


@pytest.mark.parametrize(
    "words",
    [
        "decode URL out.mp4",
        "encode URL out.hvq",
        "info URL",
        "play URL",
        "record URL",
        "record out.hvq URL",
        "serve URL",
        "serve --camera URL",
        "serve --record URL",
    ],
)
def test_a_url_in_the_wrong_place(cli, words):
    url = f"ws://127.0.0.1:{free_port()}/?token=sesame"
    result = cli(*words.replace("URL", url).split())
    assert result.status != 0
    assert "sesame" not in result.out + result.err


def test_neither_a_recording_nor_the_help_holds_the_address(cli, mjpeg, tmp_path, monkeypatch):
    monkeypatch.setenv("HVQ_CAMERA", mjpeg.url.replace("://", "://me:sesame@") + "?key=sesame")
    result = cli("record", "out.hvq", "--duration", 0.1)
    assert result.status == 0
    assert "sesame" not in result.err + cli("record", "--help").out
    assert b"sesame" not in (tmp_path / "out.hvq").read_bytes()
