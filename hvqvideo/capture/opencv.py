"""Loads OpenCV, which only the camera and the window need."""

import os
from typing import Any

from ..errors import HvqError

_FFMPEG_QUIET = "-8"


def load_opencv() -> Any:
    """The cv2 module, with its own logging off: failures are reported in our words."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _FFMPEG_QUIET)
    try:
        import cv2
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cv2":
            raise HvqError("cameras and windows need OpenCV: pip install opencv-python") from None
        raise HvqError(
            f"OpenCV does not load ({str(error).splitlines()[0]}): install the system libraries "
            "it needs, on Debian or Ubuntu with `apt install libgl1 libglib2.0-0 libsm6 libxext6`"
        ) from None
    if "OPENCV_LOG_LEVEL" not in os.environ:
        logging: Any = getattr(cv2.utils, "logging", cv2)  # OpenCV 4 has it at the top
        logging.setLogLevel(0)
    return cv2
