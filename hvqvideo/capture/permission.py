"""Whether macOS lets this program use the camera or the microphone."""

import ctypes
import sys
import time
from enum import IntEnum

from ..errors import HvqError
from .sources import notify

ANSWER_SECONDS = 120.0
ASK_SECONDS = 0.2
_FRAMEWORK = "/System/Library/Frameworks/AVFoundation.framework/AVFoundation"
_RUNTIME = "/usr/lib/libobjc.A.dylib"
_MEDIA_TYPES = {"camera": "AVMediaTypeVideo", "microphone": "AVMediaTypeAudio"}


class Status(IntEnum):
    """AVFoundation's AVAuthorizationStatus."""

    NOT_DETERMINED = 0
    RESTRICTED = 1
    DENIED = 2
    AUTHORIZED = 3


def await_permission(device: str) -> bool:
    """Call it after a first try at the "camera" or "microphone", which makes the system ask.

    Returns whether there was an answer to wait for. Raises if access is refused.
    """
    deadline = time.perf_counter() + ANSWER_SECONDS
    if asking := status_of(device) == Status.NOT_DETERMINED:
        notify(f"waiting for permission to use the {device}: answer the system's question")
    while (status := status_of(device)) == Status.NOT_DETERMINED:
        if time.perf_counter() > deadline:
            raise HvqError(f"the system's question about the {device} got no answer")
        time.sleep(ASK_SECONDS)
    if status in (Status.RESTRICTED, Status.DENIED):
        raise HvqError(
            f"no permission to use the {device}: allow this terminal in "
            f"System Settings, Privacy & Security, {device.title()}"
        )
    return asking


def status_of(device: str) -> int | None:
    """None where the system does not say."""
    if sys.platform != "darwin":
        return None
    pointer = ctypes.c_void_p
    try:
        framework, runtime = ctypes.CDLL(_FRAMEWORK), ctypes.CDLL(_RUNTIME)
        media_type = pointer.in_dll(framework, _MEDIA_TYPES[device])
    except (OSError, ValueError):
        return None
    look_up = ctypes.CFUNCTYPE(pointer, ctypes.c_char_p)
    receiver = look_up(("objc_getClass", runtime))(b"AVCaptureDevice")
    selector = look_up(("sel_registerName", runtime))(b"authorizationStatusForMediaType:")
    send = ctypes.CFUNCTYPE(ctypes.c_long, pointer, pointer, pointer)(("objc_msgSend", runtime))
    return send(receiver, selector, media_type) if receiver else None
