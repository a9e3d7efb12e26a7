"""The public interface is a promise. A release may add to these lists, and change nothing."""

import inspect
import subprocess
import sys

import typer

import hvqvideo as hvq
from hvqvideo.cli import _application
from hvqvideo.network.client import RemoteVideo
from hvqvideo.network.server import Server

TAGS = "*, time=None, matrix='bt601', full_range=False, pixel_aspect=1"
SET_RATE = "set_rate(*, qp=None, bitrate=None, bpp=None)"
CALLS = {
    "Decoder": "(*, threads=None, codebook=None, max_pixels=None)",
    "Encoder": "(width, height, *, fps=30, qp=None, bitrate=None, bpp=None, preset='balanced', "
    "keyframe_interval=300, threads=None, codebook=None, format_version=2)",
    "is_keyframe": "(data)",
    "open": "(file, mode='r', **options)",
    "serve": "(*, host='127.0.0.1', port=8765, token=None, cert=None, key=None, "
    "max_viewers=100, **options)",
    "transcode": "(source, target, *, qp=None, bitrate=None, bpp=None, preset=None, "
    "keyframe_interval=None, threads=None, codebook=None, lookahead=None, "
    "format_version=None, size=None, fps=None, start=None, "
    "duration=None, input_fps=None, video_track=None, audio_track=None, audio=True, "
    "metadata=True, max_pixels=None, codec=None, overwrite=False)",
}
MEMBERS = {
    hvq.Decoder: {"decode(data)"},
    hvq.Encoder: {"encode(frame)", "request_keyframe()", SET_RATE, "width", "height"},
    hvq.Frame: {
        *(f"from_bgr(image, {TAGS})", f"from_rgb(image, {TAGS})", f"from_planes(y, u, v, {TAGS})"),
        *("to_bgr()", "to_rgb()", "planes", "time", "width", "height"),
        *("matrix", "full_range", "pixel_aspect"),
    },
    hvq.VideoReader: {
        *("frames(start=None, end=None)", "frame_at(time)", "close()"),
        *("width", "height", "fps", "duration", "damage", "title", "creation_time", "chapters"),
    },
    hvq.VideoWriter: {"write(frame)", "request_keyframe()", SET_RATE, "close()"},
    Server: {"write(frame)", SET_RATE, "close()", "viewers"},
    RemoteVideo: {"width", "height", "fps", "close()", "status", "age"},
}
CODING = "--qp --bitrate --bpp --preset --keyframe-interval --threads --codebook --config"
CODING += " --lookahead --format-version"
CAMERA = "--camera --size --fps --rotate --mirror --microphone --microphone-device --camera-audio"
CAMERA += " --segment --overwrite -y"
FLAGS = {
    "encode": f"{CODING} --size --fps --start --duration --no-audio --out-dir --jobs -j "
    "--scheduler --overwrite -y --input-fps --video-track --audio-track --no-metadata --max-pixels",
    "decode": "--codec --size --fps --start --duration --no-audio --threads --overwrite -y "
    "--no-metadata --max-pixels",
    "info": "--json --check --max-pixels",
    "compare": "--json",
    "demo": "--output -o --qp --bitrate --bpp --preset --threads --overwrite -y",
    "record": f"{CODING} {CAMERA} --duration --preview",
    "serve": f"{CODING} {CAMERA} --host --port --token --cert --key --max-viewers --record",
    "play": "--loop --no-audio --threads",
    "web": "--overwrite -y",
    "train": "--output -o --method --entries --plots --seed --overwrite -y",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def test_names():
    classes = {"DamagedError", "Frame", "HvqError", "HvqWarning", "VideoReader", "VideoWriter"}
    assert set(hvq.__all__) == classes | CALLS.keys()
    assert all(getattr(hvq, name).__name__ == name for name in hvq.__all__)


def test_signatures():
    assert {name: signature(getattr(hvq, name)) for name in CALLS} == CALLS


def test_members():
    for owner, expected in MEMBERS.items():
        members = [(name, value) for name, value in inspect.getmembers(owner) if name[0] != "_"]
        found = {name + (signature(value) if callable(value) else "") for name, value in members}
        assert found == expected, owner


def test_commands_and_flags():
    found = {
        name: {flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"}
        for name, command in typer.main.get_command(_application()).commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, hvqvideo; print({'numpy', 'numba', 'av', 'cv2'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
