"""Finishes, levels, scaled motions and picture headers, against plain Python."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from kernel_support import Scene

from hvqvideo.codec import entropy, header
from hvqvideo.codec.entropy import LEAD_BYTES, READ, WRITE, Coder
from hvqvideo.codec.finish import MAX_SIZE, class_context, code_finish
from hvqvideo.codec.header import HIDDEN, NOT_KEPT, PLAIN, REPEAT, SHOWN, SLOTS, Role
from hvqvideo.codec.levels import begin_unit, code_level, set_steps
from hvqvideo.codec.motions import RATIO_UNIT, across, down, pack, scaled
from hvqvideo.codec.references import Cursor, read_header
from hvqvideo.codec.state import STEP_LEVELS, USUAL_LEVEL, Block, Header, Picture, Slice
from hvqvideo.jit import entry, kernel
from hvqvideo.simd import Pointer, address_of, struct_at
from hvqvideo.vq.codebook import default_codebook


@kernel
def code_finishes(coder: Coder, way: entropy.Way, values: Pointer, count: int) -> None:
    entropy.begin(coder, way)
    for at in range(count):
        code_finish(coder, way, class_context(at & 1, at & 3), values + 16 * at)


@entry
def run_finishes(address, values, writing):
    coder = struct_at(address, Coder)
    if writing:
        code_finishes(coder, WRITE, address_of(values), len(values))
        entropy.finish(coder, 0)
    else:
        code_finishes(coder, READ, address_of(values), len(values))


@kernel
def code_levels(part: Slice, way: entropy.Way, block: Block, rows: Pointer, count: int) -> None:
    entropy.begin(part.coder, way)
    for at in range(count):
        row = rows + 4 * at
        block.x, block.y, block.log, block.level = row[0], row[1], row[2], row[3]
        if (block.x | block.y) & 63 == 0:
            begin_unit(part, block.x, block.y)
        if block.level >= 0:
            code_level(part, way, block)
            row[3] = part.level


@entry
def run_levels(address, block, rows, writing):
    part = struct_at(address, Slice)
    if writing:
        code_levels(part, WRITE, struct_at(block, Block), address_of(rows), len(rows))
        entropy.finish(part.coder, 0)
    else:
        code_levels(part, READ, struct_at(block, Block), address_of(rows), len(rows))


@entry
def run_set_steps(address):
    set_steps(struct_at(address, Picture))


@entry
def run_scaled(x, y, ratio):
    motion = scaled(pack(x, y), ratio)
    return across(motion), down(motion)


@entry
def run_read_header(address, cursor_address, data):
    cursor = struct_at(cursor_address, Cursor)
    cursor.data, cursor.at, cursor.end = address_of(data), 0, len(data)
    return read_header(struct_at(address, Header), cursor, 2)


def prepared(coder, data=None):
    """For writing, or for reading `data`."""
    odds = default_codebook().odds.ravel()
    coder.odds[: len(odds)] = odds
    coder.data = np.frombuffer(bytearray(1 << 16 if data is None else data + bytes(8)), np.uint8)
    coder.position, coder.end = 0, len(data or b"")
    return coder


def written(coder):
    return coder.data[LEAD_BYTES : coder.position].tobytes()


def read_finishes(data, count):
    coder, values = prepared(Coder(), data), np.full((count + 1, 16), 77, np.int16)
    run_finishes(coder.address, values[:count], False)
    assert (values[count] == 77).all()
    return values[:count]


@pytest.mark.parametrize("reach", [0, 1, 3, 4, 40, MAX_SIZE])
@pytest.mark.parametrize("density", [0.1, 1])
def test_finishes_come_back(rng, reach, density):
    values = rng.integers(-reach, reach + 1, (200, 16)) * (rng.random((200, 16)) < density)
    values[:2] = [[reach], [-reach]]
    coder, given = prepared(Coder()), values.astype(np.int16)
    run_finishes(coder.address, given, True)
    assert np.array_equal(given, values)
    assert np.array_equal(read_finishes(written(coder), len(values)), values)


def test_any_bytes_give_finishes_that_can_be_negated(rng):
    for data in (b"\xff" * 900, b"\xfe\xff" * 450, rng.bytes(900), b""):
        assert read_finishes(data, 40).min() > -32768


def test_a_region_takes_the_level_of_its_first_residual(rng):
    rows, expected, level, coded = [], np.empty((2, 60), int), USUAL_LEVEL, set()
    for left in range(0, 30 * 64, 64):
        expected[:, left // 32 :][:, :2], log = level, int(rng.integers(4, 7))
        corners = itertools.product(range(0, 64, 1 << log), range(left, left + 64, 1 << log))
        for y, x in sorted(corners, key=lambda corner: (corner[0] // 32, corner[1] // 32)):
            wanted = int(rng.integers(STEP_LEVELS)) if rng.random() < 0.6 else -1
            if wanted >= 0 and (region := (y // 32, x // 32)) not in coded:
                coded.add(region)
                level, side = wanted, 1 + (log == 6)
                expected[y // 32 :, x // 32 :][:side, :side] = level
            rows.append([x, y, log, wanted, level if wanted >= 0 else -1])
    rows, data, block = np.array(rows, np.int64), None, Block()
    for writing in (True, False):
        scene, given = Scene(rng, 30 * 64, 64), rows[:, :4].copy()
        given[:, 3] = given[:, 3] if writing else np.minimum(given[:, 3], 0)
        scene.part.level, scene.part.region = USUAL_LEVEL, -1
        prepared(scene.part.coder, data)
        run_levels(scene.part.address, block.address, given, writing)
        data = written(scene.part.coder)
        assert np.array_equal(given[:, 3], rows[:, 4])
        assert np.array_equal(scene.picture.levels.reshape(2, -1)[:, :60], expected)


@pytest.mark.parametrize("chroma_offset", [-128, -6, 0, 127])
def test_steps(chroma_offset):
    picture = Picture()
    picture.chroma_offset = chroma_offset
    for picture.header.quantiser in range(256):
        run_set_steps(picture.address)
        luma = picture.header.quantiser + 6 * (np.arange(STEP_LEVELS) - USUAL_LEVEL)
        chroma = luma + chroma_offset - np.maximum(luma - 120, 0) // 4
        for plane, quantisers in zip(picture.planes, (luma, chroma, chroma), strict=True):
            exact = 64 * 2 ** ((quantisers.clip(0, 255) - 40) / 24)
            assert np.array_equal(plane.steps, np.rint(exact))


def scaled_part(part, ratio):
    exact = Fraction(part * ratio, RATIO_UNIT)
    return min(int(abs(exact) + Fraction(1, 2)), 8191) * (-1 if exact < 0 else 1)


def test_scaled_motions_round_away_from_zero_and_stay_in_range(rng):
    parts = [0, 1, -1, 3, -3, 8191, -8192, 32767, -32768, *rng.integers(-500, 500, 8).tolist()]
    for x, y in itertools.product(parts, repeat=2):
        assert run_scaled(x, y, RATIO_UNIT) == (x, y)
        for ratio in (0, 1, 85, 128, -128, -256, 384, 16384, -16384):
            assert run_scaled(x, y, ratio) == (scaled_part(x, ratio), scaled_part(y, ratio))


def test_a_header_names_only_slots_that_exist():
    found, cursor = Header(), Cursor()
    for lead, references in itertools.product(range(256), repeat=2):
        kind, slot, data = lead >> 6, (lead >> 3) & 7, bytes([lead, 99, references, 5])
        sides = divmod(references, 8) if kind in (SHOWN, HIDDEN) else (slot, slot)
        valid = max(sides) < SLOTS and (slot != NOT_KEPT or kind == SHOWN)
        valid &= kind != REPEAT or lead & 7 == 0
        assert run_read_header(found.address, cursor.address, data) == valid
        if valid:
            role = Role(*(getattr(found, name) for name in Role._fields))
            assert (role.first, role.second) == sides
            assert header.write_role(role, found.quantiser, 2) == data[: cursor.at]
            assert cursor.at == {PLAIN: 2, SHOWN: 3, HIDDEN: 4, REPEAT: 1}[kind]
