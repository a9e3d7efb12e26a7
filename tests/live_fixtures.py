"""Stand-ins for a camera, a screen and speakers. All are local, and end with the tests."""

import os
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from live_support import numbered, require, until


@pytest.fixture(autouse=True)
def compiled_first(compiled):
    """Fills the compile cache, so that no deadline has to allow for compiling."""


@pytest.fixture(scope="session")
def camera_file(tmp_path_factory):
    """`camera_file(count, fps)`: a Motion JPEG clip of numbered pictures."""
    import cv2

    def write(count, fps=25):
        path = tmp_path_factory.mktemp("camera") / "clip.avi"
        writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), fps, (160, 96))
        for number in range(count):
            writer.write(numbered(number))
        writer.release()
        return path

    return write


class MjpegHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        import cv2

        camera = self.server
        camera.requests.append(self.headers.get("Authorization"))
        if camera.locked:
            self.send_response(401)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            self.send_header("Content-Length", "0")
            self.end_headers()
            return
        if not camera.online:
            self.send_error(503)
            return
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        with suppress(OSError):
            while camera.online:
                jpeg = cv2.imencode(".jpg", numbered(len(camera.sent), *camera.size))[1].tobytes()
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                camera.sent.append(time.perf_counter())
                self.wfile.write(head.encode() + jpeg + b"\r\n")
                time.sleep(camera.period)

    def log_message(self, *details):
        pass


@pytest.fixture
def mjpeg():
    """A network camera. Set `online`, `locked`, `period` and `size`; `sent` has pictures' times."""
    with ThreadingHTTPServer(("127.0.0.1", 0), MjpegHandler) as camera:
        camera.online, camera.period, camera.size, camera.sent = True, 0.04, (160, 96), []
        camera.locked, camera.requests = False, []
        camera.name = f"http://127.0.0.1:{camera.server_port}"
        camera.url = f"{camera.name}/video"
        threading.Thread(target=camera.serve_forever, args=[0.02], daemon=True).start()
        yield camera
        camera.online = False
        camera.shutdown()


@contextmanager
def running(words, **options):
    with subprocess.Popen([str(word) for word in words], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()


@pytest.fixture
def spawn():
    """`spawn("play", path)` starts `hvq` in a process of its own, after any `first` code."""
    processes = []

    def start(*words, first="pass", env=(), **options):
        code = f"{first}\nfrom hvqvideo.cli import main\nraise SystemExit(main())"
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        command = [sys.executable, "-c", code, *map(str, words)]
        processes.append(subprocess.Popen(command, env=os.environ | dict(env), **options))
        return processes[-1]

    yield start
    for process in processes:
        with suppress(BrokenPipeError), process:
            process.kill()


class Screen:
    def __init__(self, display):
        self.env = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}

    def run(self, *words):
        return subprocess.run(words, env=os.environ | self.env, capture_output=True).stdout

    def window(self, title):
        """Waits for the window with this in its title, and gives it the keyboard."""

        def find():
            lines = self.run("wmctrl", "-l").decode().splitlines()
            return next((line.split()[0] for line in lines if title in line), None)

        self.id = until(find)
        self.run("xdotool", "windowactivate", "--sync", self.id)
        return self

    def press(self, key):
        self.run("xdotool", "key", key)

    def click_close(self):
        self.run("wmctrl", "-i", "-c", self.id)

    def shot(self):
        """The window's inside, as a BGR image."""
        dump = until(lambda: self.run("xwd", "-silent", "-nobdrs", "-id", self.id))
        header = struct.unpack_from(">25I", dump)
        width, height, depth, stride = header[4], header[5], header[11] // 8, header[12]
        rows = np.frombuffer(dump[-height * stride :], np.uint8).reshape(height, stride)
        return rows[:, : width * depth].reshape(height, width, depth)[..., :3]


@pytest.fixture(scope="session")
def screen():
    """A 1024x768 virtual screen with a window manager."""
    require("Xvfb", "openbox", "xdotool", "wmctrl", "xwd")
    quiet = {"stderr": subprocess.DEVNULL}
    command = ["Xvfb", "-displayfd", 1, "-screen", 0, "1024x768x24", "-nolisten", "tcp", "-noreset"]
    with running(command, stdout=subprocess.PIPE, **quiet) as xvfb:
        screen = Screen(f":{int(xvfb.stdout.readline())}")
        with running(["openbox", "--sm-disable"], env=os.environ | screen.env, **quiet):
            until(lambda: screen.run("wmctrl", "-m"))
            yield screen


@pytest.fixture
def null_sink(tmp_path_factory):
    """A PulseAudio server of our own. Gives the environment that plays to it, and its recording."""
    require("pulseaudio", "parec")
    folder = tmp_path_factory.mktemp("pulse")
    socket, recording = folder / "socket", folder / "heard.f32"
    (alsa := folder / "alsa.conf").write_text("pcm.default { type pulse }")
    env = {"ALSA_CONFIG_PATH": str(alsa), "PULSE_SERVER": f"unix:{socket}"}
    private = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
    options = {"env": os.environ | env | private, "stderr": subprocess.DEVNULL}
    server = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
    server += ["-L", "module-null-sink rate=48000 norewinds=1"]
    server += ["-L", f"module-native-protocol-unix socket={socket} auth-anonymous=1"]
    listener = ["parec", "-d", "null.monitor", "--format=float32le", "--rate=48000", "--channels=2"]
    with running(server, **options), recording.open("wb") as file:
        until(socket.exists)
        with running([*listener, "--latency-msec=20"], stdout=file, **options):
            until(lambda: recording.stat().st_size)
            yield env, recording
