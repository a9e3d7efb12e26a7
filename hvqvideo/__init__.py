"""A real-time video codec built on hierarchical vector quantization.

    import hvqvideo as hvq

    with hvq.open("out.hvq", "w", fps=30) as video:
        video.write(hvq.Frame.from_bgr(image))

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DamagedError, HvqError, HvqWarning

if TYPE_CHECKING:
    from .codec.header import is_keyframe
    from .decoder.decoder import Decoder
    from .encoder.encoder import Encoder
    from .frame import Frame
    from .media.transcode import transcode
    from .network.server import serve
    from .opening import open
    from .video.reader import VideoReader
    from .video.writer import VideoWriter

__version__ = "2.0.0"
__all__ = [
    "DamagedError",
    "Decoder",
    "Encoder",
    "Frame",
    "HvqError",
    "HvqWarning",
    "VideoReader",
    "VideoWriter",
    "is_keyframe",
    "open",
    "serve",
    "transcode",
]

# Loaded on first use, so that `hvq --help` waits for neither NumPy nor Numba.
_HOMES = {
    "Decoder": ".decoder.decoder",
    "Encoder": ".encoder.encoder",
    "Frame": ".frame",
    "VideoReader": ".video.reader",
    "VideoWriter": ".video.writer",
    "is_keyframe": ".codec.header",
    "open": ".opening",
    "serve": ".network.server",
    "transcode": ".media.transcode",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
