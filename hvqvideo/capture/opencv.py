"""Loads OpenCV, which only the camera and the window need. Any of its four builds will do."""

import os
from typing import Any

from ..errors import HvqError

_FFMPEG_QUIET = "-8"
_REINSTALL = "pip install --force-reinstall opencv-python, or the build that you use"
# By a word in the import's error. The first that fits is given.
_REMEDIES = {
    "numpy": "it was built for another NumPy, so upgrade it with pip",
    "shared object": "install the system libraries it needs, on Debian or Ubuntu with "
    "`apt install libgl1 libglib2.0-0 libsm6 libxext6`",
    "DLL": "install the Visual C++ runtime, and on Windows N or Server the Media Feature Pack",
}


def load_opencv() -> Any:
    """The cv2 module, with its own logging off: failures are reported in our words."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _FFMPEG_QUIET)
    try:
        import cv2
    except (ImportError, AttributeError) as error:  # the second, from files of two builds
        raise HvqError(_explain(error)) from None
    if not hasattr(cv2, "VideoCapture"):
        raise HvqError(f"OpenCV is incomplete, as after removing one of two builds: {_REINSTALL}")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        logging: Any = getattr(cv2.utils, "logging", cv2)  # OpenCV 4 has it at the top
        logging.setLogLevel(0)
    return cv2


def _explain(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name == "cv2":
        return "cameras and windows need OpenCV: pip install opencv-python"
    cause = str(error).strip().partition("\n")[0]
    remedy = next((remedy for word, remedy in _REMEDIES.items() if word in cause), _REINSTALL)
    return f"OpenCV does not load ({cause}): {remedy}"
