import json
import socket
import subprocess

import av
import pytest
from capture_support import Publisher, film, free_port
from live_fixtures import (  # noqa: F401
    camera_file,
    compiled_first,
    mjpeg,
    null_sink,
    running,
    screen,
    spawn,
)
from live_support import require, until


@pytest.fixture(scope="session")
def rtsp_server(tmp_path_factory):
    """A real one, on loopback. Gives its URL with the user and password, which has a # in it."""
    require("mediamtx")
    folder, port = tmp_path_factory.mktemp("rtsp"), free_port()
    rights = [{"action": "publish"}, {"action": "read"}]
    config = dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False) | {
        "rtspAddress": f"127.0.0.1:{port}",
        "rtspTransports": ["tcp"],
        "authInternalUsers": [{"user": "admin", "pass": "se#same", "permissions": rights}],
        "paths": {"all_others": None},
    }
    (folder / "server.yml").write_text(json.dumps(config))

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with running(["mediamtx", "server.yml"], cwd=folder, stdout=subprocess.DEVNULL):
        until(listening)
        yield f"rtsp://admin:se%23same@127.0.0.1:{port}"


@pytest.fixture
def rtsp(rtsp_server):
    """Starts a camera on the server, with the options of `film`."""
    cameras = []

    def publish(**coding):
        cameras.append(Publisher(f"{rtsp_server}/camera", **coding))
        until(lambda: cameras[-1].number > 5)
        return cameras[-1]

    yield publish
    for camera in cameras:
        camera.stop()


@pytest.fixture(scope="session")
def sound_clip(tmp_path_factory):
    """40 numbered pictures, with beeps."""
    path = tmp_path_factory.mktemp("camera") / "beeps.mp4"
    with av.open(path, "w") as container:
        list(film(container, range(40)))
    return path
