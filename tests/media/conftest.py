import pytest
from media_support import FINE, counting_video


@pytest.fixture
def encode(cli, tmp_path):
    """`encode(source, *flags)` codes finely, and returns the .hvq file and the notices."""

    def run(source, *flags):
        target = tmp_path / "coded.hvq"
        result = cli("encode", source, target, "-y", *FINE, *flags)
        assert result.status == 0, result.err
        return target, result.err

    return run


@pytest.fixture
def export(cli, tmp_path):
    """`export(coded, name, *flags)` returns the file and the notices."""

    def run(coded, name, *flags):
        result = cli("decode", coded, tmp_path / name, *flags)
        assert result.status == 0, result.err
        return tmp_path / name, result.err

    return run


@pytest.fixture
def clip(tmp_path):
    """Thirty numbered frames at 25 fps."""
    return counting_video(tmp_path / "clip.mp4")


@pytest.fixture
def coded(encode, clip):
    return encode(clip, "--keyframe-interval", "10")[0]
