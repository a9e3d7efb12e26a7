"""Pictures of every kind come in and go out looking the same."""

from fractions import Fraction

import av
import numpy as np
import pytest
from media_support import (
    HEIGHT,
    QUARTERS,
    WIDTH,
    assert_colours,
    corner_colours,
    frames_of,
    make_video,
    number_of,
    pictures_of,
    quarters,
    rgb,
)
from PIL import Image, ImageCms, ImageOps

from hvqvideo.media.reading import chroma, tonemap
from hvqvideo.media.reading.source import open_source


def first_frame(source):
    with open_source(source) as opened:
        return next(opened.frames())


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        ("in.mkv", "ffv1", "yuv420p10le"),
        ("in.mov", "prores", "yuv422p10le"),
        ("in.mp4", "libx264", "yuv444p"),
        ("in.mp4", "libx264rgb", "rgb24"),
        ("in.mkv", "ffv1", "yuva420p"),
        ("in.mkv", "ffv1", "yuv411p"),
        ("in.avi", "mjpeg", "yuvj422p"),
        ("in.avi", "rawvideo", "bgr24"),
        ("in.y4m", "wrapped_avframe", "yuv444p"),
    ],
)
def test_pixel_formats(tmp_path, encode, name, codec, pix_fmt):
    source = make_video(tmp_path / name, [quarters()] * 2, codec, pix_fmt)
    coded, notices = encode(source)
    assert_colours(frames_of(coded)[1].to_rgb())
    assert notices == ""


def test_grey(tmp_path, encode):
    image = quarters()[..., :1].repeat(3, axis=2)
    coded, _ = encode(make_video(tmp_path / "in.mkv", [image], "ffv1", "gray"))
    assert_colours(frames_of(coded)[0].to_rgb(), QUARTERS[..., :1], within=3)


def test_palette(tmp_path, encode):
    images = [Image.fromarray(image).quantize() for image in (quarters(), quarters()[::-1])]
    images[0].save(tmp_path / "in.gif", save_all=True, append_images=images[1:], duration=70)
    frames = frames_of(encode(tmp_path / "in.gif")[0])
    assert [frame.time for frame in frames] == pytest.approx([0, 0.07])
    assert_colours(frames[1].to_rgb(), QUARTERS[::-1])
    images[0].save(tmp_path / "in.png")
    assert_colours(frames_of(encode(tmp_path / "in.png")[0])[0].to_rgb())


def test_transparency_gets_a_notice(tmp_path, encode):
    image = Image.fromarray(quarters())
    image.putalpha(100)
    image.save(tmp_path / "in.png")
    coded, notices = encode(tmp_path / "in.png")
    assert "transparency is left out" in notices
    assert_colours(frames_of(coded)[0].to_rgb())


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize(("code", "matrix"), [(1, "bt709"), (6, "bt601"), (9, "bt709")])
def test_matrix_and_range(tmp_path, encode, export, code, matrix, levels):
    tags = {"colorspace": code, "color_range": levels}
    coded, _ = encode(make_video(tmp_path / "in.mkv", [quarters()], "ffv1", tags=tags))
    (frame,) = frames_of(coded)
    assert (frame.matrix, frame.full_range) == (matrix, levels == 2)
    assert_colours(frame.to_rgb())
    (picture,) = pictures_of(export(coded, "out.mp4")[0])
    assert (picture.colorspace, picture.color_range) == (6 if code == 6 else 1, levels)
    assert_colours(first_frame(export(coded, "out.y4m")[0]).to_rgb())
    assert_colours(np.asarray(Image.open(export(coded, "out.png")[0])))


def test_saturated_edges_bleed_less(tmp_path, monkeypatch):
    image = np.tile(np.array([[0, 0, 255], [255, 255, 0]], np.uint8).repeat(8, 0), (HEIGHT, 4, 1))
    source = make_video(tmp_path / "in.mov", [image], "png", "rgb24")

    def error():
        planes = first_frame(source).planes
        picture = av.VideoFrame.from_ndarray(
            np.concatenate([plane.ravel() for plane in planes]).reshape(-1, WIDTH), "yuv420p"
        )
        shown = rgb(picture.reformat(format="yuv444p", interpolation="BICUBIC"))
        return np.mean((shown.astype(float) - image) ** 2)

    kept = error()
    monkeypatch.setattr(chroma, "ROUNDS", 0)
    assert kept < 0.8 * error()


@pytest.mark.parametrize(("codec", "pixels"), [("libx264rgb", "rgb24"), ("libx264", "yuv444p")])
def test_halved_chroma_is_centred_whatever_the_source_says(tmp_path, monkeypatch, codec, pixels):
    """H.264 says that chroma lies to the left, even where every pixel has its own."""
    monkeypatch.setattr(chroma, "ROUNDS", 0)
    image = np.tile(np.array([[0, 0, 255], [255, 255, 0]], np.uint8).repeat(8, 0), (HEIGHT, 4, 1))
    source = make_video(tmp_path / "in.mp4", [image], codec, pixels, options={"qp": "0"})
    stripes = first_frame(source).planes[1].reshape(-1, 4)
    assert np.ptp(stripes, axis=1).max() <= 2


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_rotation_and_mirroring(tmp_path, encode, turns, mirror):
    source = make_video(
        tmp_path / "in.mp4",
        [quarters()],
        tags={"sample_aspect_ratio": Fraction(4, 3)},
        prepare=lambda _, stream: stream.set_display_rotation(90 * turns, hflip=mirror),
    )
    (frame,) = frames_of(encode(source)[0])
    assert_colours(frame.to_rgb(), np.rot90(QUARTERS, turns)[:, :: -1 if mirror else 1])
    upright = (HEIGHT, Fraction(3, 4)) if turns % 2 else (WIDTH, Fraction(4, 3))
    assert (frame.width, frame.pixel_aspect) == upright


@pytest.mark.parametrize("name", ["in.jpg", "in.png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_photo_with_orientation_and_colour_profile(tmp_path, orientation, name):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif = Image.Exif()
    exif[0x112] = orientation
    Image.fromarray(quarters()).save(tmp_path / name, exif=exif, icc_profile=profile, quality=95)
    upright = np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / name)))
    assert_colours(first_frame(tmp_path / name).to_rgb(), corner_colours(upright))


@pytest.mark.parametrize("output", ["o.mp4", "o.mkv --codec ffv1", "o.webm", "o.y4m"])
def test_pixel_aspect(tmp_path, encode, export, output):
    tags = {"sample_aspect_ratio": Fraction(32, 27)}
    coded, _ = encode(make_video(tmp_path / "in.mp4", [quarters()] * 2, tags=tags))
    with av.open(export(coded, *output.split())[0]) as result:
        stream = result.streams.video[0]
        assert (stream.sample_aspect_ratio, stream.codec_context.width) == (Fraction(32, 27), WIDTH)
        assert "title" not in stream.metadata
        assert len(list(result.decode(stream))) == 2


@pytest.mark.parametrize(("size", "aspect"), [("32x24", 1), ("33x25", 1), ("32x48", 2)])
def test_scaling_keeps_the_displayed_shape(tmp_path, encode, size, aspect):
    (frame,) = frames_of(encode(make_video(tmp_path / "in.mp4", [quarters()]), "--size", size)[0])
    assert (f"{frame.width}x{frame.height}", frame.pixel_aspect) == (size, aspect)
    assert_colours(frame.to_rgb())


@pytest.mark.parametrize(("size", "padded"), [((33, 17), (34, 18)), ((1, 1), (2, 2))])
def test_odd_sizes(tmp_path, encode, export, size, padded):
    coded, _ = encode(make_video(tmp_path / "in.mov", [quarters(*size)] * 2, "png", "rgb24"))
    for name in "out.webm", "out.y4m":
        result, notices = export(coded, name)
        assert ([(p.width, p.height) for p in pictures_of(result)], notices) == ([size] * 2, "")
    result, notices = export(coded, "out.mp4")
    assert [(p.width, p.height) for p in pictures_of(result)] == [padded] * 2
    assert "{}x{}".format(*padded) in notices


# Signal levels from ITU-R BT.2408: 18% grey and reference white.
@pytest.mark.parametrize(("transfer", "grey", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_hdr_is_tone_mapped(tmp_path, encode, transfer, grey, white):
    levels = np.array([[0, grey], [white, 1]]).repeat(HEIGHT // 2, 0).repeat(WIDTH // 2, 1)
    image = np.round(255 * np.dstack([levels] * 3)).astype(np.uint8)
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer}
    coded, notices = encode(
        make_video(tmp_path / "in.mkv", [image] * 2, "ffv1", "yuv420p10le", tags=tags)
    )
    assert notices.count("tone-mapped") == notices.count("\n") == 1
    frame = frames_of(coded)[0]
    assert frame.matrix == "bt709"
    assert_colours(frame.to_rgb(), np.array([[[0], [108]], [[226], [251]]]))


def test_tone_mapping_converts_the_gamut():
    # BT.709 red at a fifth of reference white, in BT.2020's primaries (ITU-R BT.2087), as PQ.
    light = (np.array([0.6274, 0.0691, 0.0164]) * 0.2 * 203 / 10000) ** 0.1593017578125
    signal = ((0.8359375 + 18.8515625 * light) / (1 + 18.6875 * light)) ** 78.84375
    assert tonemap.to_sdr(signal, tonemap.PQ, 9) ** 2.4 == pytest.approx([0.2, 0, 0], abs=1e-3)


def test_interlaced_video_loses_its_combing(tmp_path, encode):
    images = np.zeros((6, HEIGHT, WIDTH, 3), np.uint8)
    for index, image in enumerate(images):
        image[0::2, 8 * index :][:, :8] = image[1::2, 8 * index + 4 :][:, :8] = 220
    options = {"flags": "+ildct+ilme"}
    source = make_video(tmp_path / "in.ts", images, "mpeg2video", options=options)
    coded, notices = encode(source)

    def combing(image):
        return np.abs(np.diff(image.astype(int), axis=0)).mean()

    frames = frames_of(coded)
    assert [frame.time for frame in frames] == pytest.approx([n / 25 for n in range(6)])
    assert combing(frames[3].to_rgb()) < combing(images[3]) / 10
    assert notices.count("deinterlaced") == 1


def test_size_change(tmp_path, encode):
    sizes = (WIDTH, HEIGHT), (96, 80)
    parts = [make_video(tmp_path / f"{s[0]}.h264", [quarters(*s)] * 3).read_bytes() for s in sizes]
    (tmp_path / "in.h264").write_bytes(b"".join(parts))
    coded, notices = encode(tmp_path / "in.h264")
    frames = frames_of(coded)
    assert [(frame.width, frame.height) for frame in frames] == [sizes[0]] * 6
    assert_colours(frames[-1].to_rgb())
    assert notices.count("changes size") == 1


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "tiff", "webp", "ppm"])
def test_still_pictures(tmp_path, encode, export, suffix):
    Image.fromarray(quarters(65, 47)).save(tmp_path / f"in.{suffix}", quality=95)
    coded, _ = encode(tmp_path / f"in.{suffix}")
    assert [frame.full_range for frame in frames_of(coded)] == [True]
    result = Image.open(export(coded, f"out.{suffix}")[0])
    assert result.size == (65, 47)
    assert_colours(np.asarray(result.convert("RGB")))


def test_picture_at_half_a_bit_per_pixel(cli, tmp_path, real_frames):
    Image.fromarray(real_frames("carphone", 1)[0].to_rgb()).save(tmp_path / "in.png")
    paths = tmp_path / "in.png", tmp_path / "out.hvq"
    assert cli("encode", *paths, "--bpp", "0.5", "--preset", "best").status == 0
    container_bytes = 128
    assert paths[1].stat().st_size <= 0.5 * 176 * 144 / 8 + container_bytes
    assert float(cli("compare", *paths).out.split()[4]) > 29


def test_sequences_both_ways(tmp_path, cli, coded, encode, export):
    folder = tmp_path / "100% %d"
    folder.mkdir()
    pattern, _ = export(coded, "100% %d/f%03d.png", "--duration", "0.48")
    assert sorted(p.name for p in folder.iterdir()) == [f"f{n:03}.png" for n in range(1, 13)]
    assert "exists" in cli("decode", coded, pattern).err
    for number in 1, 2, 3, 4, 5, 6, 9:
        (folder / f"f{number:03}.png").unlink()
    frames = frames_of(encode(pattern, "--fps", "2")[0])
    assert [number_of(frame.to_rgb()) for frame in frames] == [6, 7, 9, 10, 11]
    assert [frame.time for frame in frames] == [0, 0.5, 1, 1.5, 2]


def test_one_picture_from_a_video(coded, export):
    result, notices = export(coded, "out.png", "--start", "0.8")
    assert number_of(np.asarray(Image.open(result))) == 20
    assert "only the first frame" in notices


@pytest.mark.parametrize("codec", ["h264", "hevc", "vp8", "av1", "mpeg4", "mjpeg", "png", "prores"])
def test_export_codecs(tmp_path, encode, export, codec):
    source = make_video(tmp_path / "in.mp4", [quarters(64, 46)] * 3, tags={"colorspace": 1})
    result, notices = export(
        encode(source)[0], "out.mov" if codec == "png" else "out.mkv", "--codec", codec
    )
    pictures = pictures_of(result)
    assert len(pictures) == 3
    assert_colours(rgb(pictures[2])[:46, :64], within=8)
    assert all(line.startswith("hvq: ") for line in notices.splitlines())
