"""Matrices, primaries, transfers and profiles, from a file to .hvq and back."""

import struct

import numpy as np
import pytest
from media_support import frames_of, make_video, pictures_of
from PIL import Image

RED = (192, 47, 33)
# What that signal is in sRGB, by the published matrices, by H.273's code for its primaries.
SHOWN = {1: RED, 12: (209, 21, 13), 9: (238, 0, 15)}
# Colorants under D50 and a gamma (0 for sRGB's curve), as the makers' profiles have them.
SRGB = [(0.4361, 0.2225, 0.0139), (0.3851, 0.7169, 0.0971), (0.1431, 0.0606, 0.7141)], 0
P3 = [(0.5151, 0.2412, -0.0011), (0.2920, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)], 0
ADOBE = [(0.6097, 0.3111, 0.0195), (0.2053, 0.6257, 0.0609), (0.1492, 0.0632, 0.7446)], 2.2


def flat(colour=RED, width=64, height=48):
    return np.full((height, width, 3), colour, np.uint8)


def colour_of(image):
    return tuple(np.asarray(image)[8:-8, 8:-8, :3].mean(axis=(0, 1)))


def near(colour, within=5):
    return pytest.approx(colour, abs=within)


def tagged(path, primaries, transfer=1, colour=RED):
    tags = {"colorspace": 1, "color_primaries": primaries, "color_trc": transfer}
    return make_video(path, 2 * [flat(colour)], tags=tags)


def untagged(path, width, height):
    """Its samples are RED in BT.709."""
    samples = (82, 107, 192)
    planes = zip(samples, (1, 4, 4), strict=True)
    frame = b"".join(bytes([sample]) * (width * height // share) for sample, share in planes)
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1\nFRAME\n".encode() + frame)
    return path


def profile(colorants, gamma):
    def numbers(*values):
        return b"".join(struct.pack(">i", round(value * 65536)) for value in values)

    terms = (gamma, 1, 0, 0, 0) if gamma else (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
    white = numbers(0.9642, 1, 0.8249)
    tags = {b"wtpt": b"XYZ \0\0\0\0" + white}
    for channel, colorant in zip((b"r", b"g", b"b"), colorants, strict=True):
        tags[channel + b"XYZ"] = b"XYZ \0\0\0\0" + numbers(*colorant)
        tags[channel + b"TRC"] = b"para\0\0\0\0\0\3\0\0" + numbers(*terms)
    table, at = b"", 132 + 12 * len(tags)
    for name, data in tags.items():
        table, at = table + name + struct.pack(">II", at, len(data)), at + len(data)
    header = struct.pack(">I4xI12s12x4s28x12s48x", at, 4 << 24, b"mntrRGB XYZ ", b"acsp", white)
    return header + struct.pack(">I", len(tags)) + table + b"".join(tags.values())


@pytest.mark.parametrize(
    "size, matrix", [((1280, 720), "bt709"), ((720, 1280), "bt709"), ((720, 576), "bt601")]
)
def test_no_matrix_comes_back_as_none(tmp_path, encode, export, size, matrix):
    source = untagged(tmp_path / "in.y4m", *size)
    for name in "back.mp4", "back.y4m":
        coded, _ = encode(source, "--preset", "live")
        (frame,) = frames_of(coded)
        assert frame.matrix == matrix
        assert (colour_of(frame.to_rgb()) == near(RED)) == (matrix == "bt709")
        source, notices = export(coded, name)
        assert (pictures_of(source)[0].colorspace, notices) == (2, "")
    assert b"XMATRIX" not in source.read_bytes()


def test_a_matrix_is_stated_once_the_size_would_imply_another(tmp_path, encode, export):
    coded, _ = encode(untagged(tmp_path / "in.y4m", 1280, 720), "--size", "64x36")
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(RED)
    assert pictures_of(export(coded, "back.mp4")[0])[0].colorspace == 1


@pytest.mark.parametrize("primaries", SHOWN)
def test_primaries_are_carried_or_converted(tmp_path, encode, export, primaries):
    coded, notices = encode(tagged(tmp_path / "in.mp4", primaries))
    assert not notices
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(SHOWN[primaries])
    for name in "back.mp4", "back.webm":
        assert pictures_of(export(coded, name)[0])[0].color_primaries == primaries
    still, notices = export(coded, "back.png")
    assert colour_of(Image.open(still)) == near(SHOWN[primaries])
    assert ("converted from" in notices) == (primaries != 1)
    coded, _ = encode(export(coded, "back.y4m")[0])
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(SHOWN[primaries])


@pytest.mark.parametrize("flags", [(), ("--jobs", "2")])
def test_format_1_gets_the_same_colours(tmp_path, encode, flags):
    coded, notices = encode(tagged(tmp_path / "in.mp4", 12), "--format-version", "1", *flags)
    assert "from Display P3 to BT.709, for format 1" in notices
    assert coded.read_bytes()[4] == 1
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(SHOWN[12])


@pytest.mark.parametrize("transfer, level", [(8, 188), (5, 106), (13, 128)])
def test_other_transfers_show_the_same_light(tmp_path, encode, transfer, level):
    coded, _ = encode(tagged(tmp_path / "in.mp4", 1, transfer, 3 * [128]))
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(3 * [level], 2)


def test_primaries_that_change_midway(tmp_path, encode, export):
    parts = [tagged(tmp_path / f"{primaries}.h264", primaries) for primaries in (1, 12)]
    (tmp_path / "in.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    back, notices = export(encode(tmp_path / "in.h264")[0], "back.mp4")
    assert "the colour space changes" in notices
    frames = frames_of(encode(back)[0])
    assert [colour_of(frames[n].to_rgb()) for n in (0, -1)] == [near(RED), near(SHOWN[12], 7)]


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif", ".avif"])
@pytest.mark.parametrize("space, shown", [(SRGB, RED), (P3, SHOWN[12]), (ADOBE, (222, 43, 27))])
def test_a_photos_profile_is_obeyed(tmp_path, encode, suffix, space, shown):
    source = tmp_path / f"in{suffix}"
    quality = {} if suffix == ".tif" else {"quality": 95}
    Image.fromarray(flat()).save(source, icc_profile=profile(*space), **quality)
    coded, notices = encode(source)
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(shown)
    assert ("colour profile" in notices) == (space is ADOBE)


def test_a_damaged_profile_gets_a_notice(tmp_path, encode):
    Image.fromarray(flat()).save(tmp_path / "in.png", icc_profile=profile(*P3)[:140])
    coded, notices = encode(tmp_path / "in.png")
    assert "profile cannot be used" in notices
    assert colour_of(frames_of(coded)[0].to_rgb()) == near(RED)
