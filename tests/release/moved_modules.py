"""A pytest plugin that lets the release's tests import private modules which have since moved."""

import importlib
import sys

MOVED = {
    "media.quality": "media.measuring.quality",
    "media.scene": "media.reading.scene",
    "codec.contexts": "vq.contexts",
}

for old, new in MOVED.items():
    package, _, name = f"hvqvideo.{old}".rpartition(".")
    module = sys.modules[f"{package}.{name}"] = importlib.import_module(f"hvqvideo.{new}")
    setattr(importlib.import_module(package), name, module)
