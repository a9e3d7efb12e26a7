"""Bad frames, options, packets and codebooks each get an error that names the cause."""

import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest
from codec_support import PRESETS, encode, made_up, round_trip, same_planes

from hvqvideo import Decoder, Encoder, Frame, HvqError
from hvqvideo.vq import contexts
from hvqvideo.vq.codebook import default_codebook

PARTS = ("entries", "odds", "filters", "tables", "last", "neighbours")
VERSION, SIZE, FLAGS, CODEBOOK, KEY_HEADER = 0, 2, 7, 8, 15  # places in a key frame


def zeros(*shape, dtype=np.uint8):
    return np.zeros(shape, dtype)


def patched(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def assert_refused(words, function, *arguments, **options):
    with pytest.raises(HvqError, match=words) as caught:
        function(*arguments, **options)
    assert "\n" not in str(caught.value)


@pytest.fixture
def trip(real_frames):
    """Its key frames are 0 and 4."""
    return round_trip(real_frames("carphone", 8), keyframe_interval=4)


def assert_resumes(decoder, trip, start):
    for packet, frame in zip(trip.packets[start:], trip.decoded[start:], strict=True):
        assert same_planes(decoder.decode(packet).planes, frame.planes)


@pytest.mark.parametrize("side", [0, -16, 8193, 10**12, 16.0, "16", None, True])
def test_a_bad_size(side):
    assert_refused("width .* 1 to 8192", Encoder, side, 16)
    assert_refused("height .* 1 to 8192", Encoder, 16, side)


def test_too_large_a_size_is_refused_before_memory_is_taken(trip):
    image, decoder = np.broadcast_to(zeros(3), (8192, 8193, 3)), Decoder()
    tracemalloc.start()
    try:
        assert_refused("8193", Encoder, 8192, 8193)
        assert_refused("8193", Frame.from_bgr, image)
        assert_refused("8193x8193", decoder.decode, patched(trip.packets[0], SIZE, b"\x20\x01" * 2))
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("qp", [-1, 52, 2.5, "20", True]),
        ("bitrate", [0, -1, float("nan"), float("inf"), "1M"]),
        ("bpp", [0, float("nan"), "1"]),
        ("fps", [0, -30, float("inf"), None]),
        ("preset", ["fast", None, 1]),
        ("keyframe_interval", [0, 1.5, None]),
        ("threads", [0, -1, 1.0, 10**6]),
        ("codebook", [3, b"book", "no such file"]),
    ],
)
def test_a_bad_option(name, values):
    for value in values:
        assert_refused(name, Encoder, 16, 16, **{name: value})
        if name in ("threads", "codebook"):
            assert_refused(name, Decoder, **{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("qp", np.int8(40)), ("qp", np.uint8(40)), ("bpp", np.uint8(1)), ("bpp", np.float16(0.5))],
)
def test_numpy_numbers_count_as_their_values(name, value):
    frames = made_up("drift", 400, 200)
    assert encode(frames, **{name: value}) == encode(frames, **{name: value.item()})


def test_two_rates_at_once():
    assert_refused("not qp and bitrate", Encoder, 16, 16, qp=20, bitrate=1e6)


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (None, "NumPy array, not NoneType"),
        ([[[0, 0, 0]]], "NumPy array, not list"),
        (zeros(4, 4, 3, dtype=np.float32), "uint8, not float32"),
        (zeros(4), r"shape .* not \(4,\)"),
        (zeros(4, 4, 5), r"shape .* not \(4, 4, 5\)"),
        (zeros(0, 4, 3), "height .* not 0"),
    ],
)
def test_a_bad_image(image, words):
    assert_refused(words, Frame.from_bgr, image)
    assert_refused(words, Frame.from_rgb, image)


@pytest.mark.parametrize(
    ("planes", "words"),
    [
        ((zeros(5, 5), zeros(2, 2), zeros(2, 2)), r"5x5 frame must have shape \(3, 3\)"),
        ((zeros(4, 4), zeros(2, 2), zeros(4, 4)), r"must have shape \(2, 2\)"),
        ((zeros(4, 4, 1), zeros(2, 2), zeros(2, 2)), "plane y must have shape"),
        ((zeros(4, 4), zeros(2, 2, dtype=np.uint16), zeros(2, 2)), "plane u .* not uint16"),
        ((zeros(4, 4), zeros(2, 2), bytes(4)), "plane v .* not bytes"),
    ],
)
def test_bad_planes(planes, words):
    assert_refused(words, Frame.from_planes, *planes)


def test_a_refused_frame_leaves_the_encoder_as_it_was():
    frames, encoder = made_up("drift", 32, 16), Encoder(32, 16)
    (upright,) = made_up("drift", 16, 32, 1)
    for frame, packet in zip(frames, encode(frames), strict=True):
        assert_refused("is 16x32, but the encoder was made for 32x16", encoder.encode, upright)
        assert_refused("expected a Frame.* not ndarray", encoder.encode, zeros(16, 32, 3))
        assert encoder.encode(frame) == packet


def test_a_packet_may_be_any_kind_of_bytes(trip):
    for kind in (bytearray, memoryview):
        assert_resumes(Decoder(), trip._replace(packets=list(map(kind, trip.packets))), 0)
    assert_refused("must be bytes, not str", Decoder().decode, "frame")


@pytest.mark.parametrize(("given", "refused"), [(0, [1, 2]), (1, [2, 3]), (3, [2]), (4, [5])])
def test_a_missing_reference(trip, given, refused):
    decoder = Decoder()
    for packet in trip.packets[:given]:
        decoder.decode(packet)
    for number in refused:
        assert_refused("not given the frame", decoder.decode, trip.packets[number])
    assert_resumes(decoder, trip, 4)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda key: patched(key, VERSION, b"\x83"), "format version 3: upgrade"),
        (lambda key: patched(key, CODEBOOK, b"\x01\x02\x03\x04"), "unknown codebook 01020304"),
        (lambda key: patched(key, SIZE, bytes(2)), "0x144 is outside"),
        (lambda key: patched(key, FLAGS, b"\x80"), "header is damaged"),
        (lambda key: patched(key, FLAGS, b"\x0f"), "more slices than rows"),
        (lambda key: key[: KEY_HEADER - 1], "cut short"),
        (lambda key: b"", "cut short"),
        (lambda key: key + bytes(50), "data is damaged"),
    ],
)
def test_a_bad_key_frame_loses_only_the_frames_predicted_from_it(trip, damage, words):
    decoder = Decoder()
    assert_resumes(decoder, trip, 4)
    assert_refused(words, decoder.decode, damage(trip.packets[0]))
    assert_refused("not given the frame", decoder.decode, trip.packets[1])
    assert_resumes(decoder, trip, 4)


def test_a_predicted_frame_cut_in_its_header(trip):
    decoder = Decoder()
    decoder.decode(trip.packets[0])
    assert_refused("cut short", decoder.decode, trip.packets[1][:2])
    assert_resumes(decoder, trip, 4)


def test_a_frame_cut_in_its_slices(real_frames):
    trip, decoder = round_trip(real_frames("bunny", 8)[:2], preset="live"), Decoder()
    assert_refused("slice table is damaged", decoder.decode, trip.packets[0][: KEY_HEADER + 1])
    assert_refused("slices do not fit", decoder.decode, trip.packets[0][:100])
    assert_resumes(decoder, trip, 0)


@pytest.mark.parametrize("number", [0, 1])
def test_a_frame_cut_in_its_last_slice_is_nearly_always_noticed(real_frames, number):
    packets = round_trip(real_frames("carphone", 2), qp=24).packets
    cuts, noticed = range(KEY_HEADER + 1, len(packets[number]) - 8, 7), 0
    for cut in cuts:
        decoder = Decoder()
        decoder.decode(packets[0])
        try:
            decoder.decode(packets[number][:cut])
        except HvqError:
            noticed += 1
    assert noticed >= 0.9 * len(cuts) > 0


def test_the_codebook_has_odds_for_every_context():
    assert len(default_codebook().odds) == contexts.END + (contexts.TIERS - 1) * contexts.TIER_ROWS
    assert len(default_codebook(1).odds) == len(set(contexts.VERSION_1_ROWS))


@pytest.mark.parametrize("preset", PRESETS)
def test_frames_need_the_codebook_that_they_were_encoded_with(tmp_path, trip, preset):
    path, default = tmp_path / "other.hvqc", default_codebook()
    path.write_bytes(replace(default, filters=default.filters // 2).to_bytes())
    other = round_trip(trip.frames, codebook=path, preset=preset)
    assert_refused("unknown codebook", Decoder().decode, other.packets[0])
    decoder = Decoder(codebook=path)
    assert_resumes(decoder, other, 0)
    assert_resumes(decoder, trip, 0)


def test_a_codebook_without_tables_only_decodes(tmp_path, trip):
    path = tmp_path / "short.hvqc"
    path.write_bytes(default_codebook().to_bytes(decoder_only=True))
    assert_refused("can only decode", Encoder, 16, 16, codebook=path)
    assert_resumes(Decoder(codebook=path), trip, 0)


def assert_bad_codebook(path, data, words):
    path.write_bytes(data)
    assert_refused(f"{path.name}: .*{words}", Decoder, codebook=path)
    assert_refused(f"{path.name}: .*{words}", Encoder, 16, 16, codebook=path)


@pytest.mark.parametrize(
    ("part", "place", "value", "words"),
    [
        ("odds", np.s_[0, 0], 1, "no probability"),
        ("odds", np.s_[400, 1], 0, "no probability"),
        ("odds", np.s_[-1, -1], 32768, "no probability"),
        ("filters", np.s_[1, 8, 1, 1, 3, 3], [64] + [0] * 7, "too strong"),
        ("filters", np.s_[0, 1, 0, 0, 0, 0], [-128] + [0] * 7, "too strong"),
        ("filters", np.s_[0, 1, 0, 0, 0, 0], [32, -32] * 4, "too strong"),
        ("last", np.s_[0, 9, 9], 16, "past its book"),
        ("last", np.s_[1, 9, 9], 256, "past its book"),
        ("last", np.s_[2, -1, -1], 4096, "past its book"),
        ("neighbours", np.s_[15, 7], 16, "past its book"),
        ("neighbours", np.s_[-1, 0], 4096, "past its book"),
    ],
)
def test_a_codebook_with_a_bad_value(tmp_path, part, place, value, words):
    parts = {name: getattr(default_codebook(), name).copy() for name in PARTS}
    parts[part][place] = value
    content = b"".join(a.astype(a.dtype.newbyteorder("<")).tobytes() for a in parts.values())
    assert_bad_codebook(tmp_path / "bad.hvqc", b"HVQC\x02" + zlib.compress(content, 0), words)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: b"", "not an hvqvideo codebook"),
        (lambda data: patched(data, 0, b"RIFF"), "not an hvqvideo codebook"),
        (lambda data: patched(data, 4, b"\x03"), "format version 3: upgrade"),
        (lambda data: patched(data, 5000, bytes(100)), "damaged"),
        (lambda data: data[:-1], "wrong length"),
        (lambda data: data + b"\0", "wrong length"),
        (lambda data: data[:5] + zlib.compress(bytes(1 << 24)), "wrong length"),
    ],
)
def test_a_damaged_codebook_file(tmp_path, damage, words):
    data = default_codebook().to_bytes(decoder_only=True)
    assert_bad_codebook(tmp_path / "bad.hvqc", damage(data), words)
