"""What is said of an OpenCV that is missing or broken, with stand-ins for cv2."""

import sys

import pytest

from hvqvideo import HvqError
from hvqvideo.capture.opencv import load_opencv

NO_LIBRARY = "libGL.so.1: cannot open shared object file: No such file or directory"


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ("raise ModuleNotFoundError(name='cv2')", "pip install opencv-python"),
        (f"raise ImportError({NO_LIBRARY!r})", r"libGL\.so\.1.*apt install libgl1"),
        ("raise ImportError('DLL load failed while importing cv2')", "Media Feature Pack"),
        ("raise ImportError('numpy.core.multiarray failed to import')", "another NumPy"),
        ("raise AttributeError('cv2.dnn has no attribute DictValue')", "DictValue.*reinstall"),
        ("raise ImportError", "reinstall"),
        ("", "incomplete.*reinstall"),
    ],
)
def test_a_broken_opencv_gets_the_advice_that_fits(source, advice, tmp_path, monkeypatch):
    (tmp_path / "cv2.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "cv2", None)  # so that what was there is put back
    del sys.modules["cv2"]
    with pytest.raises(HvqError, match=advice):
        load_opencv()
