"""Compiling and caching, with tiny kernels in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hvqvideo

CALLEE = """
from ..jit import kernel

@kernel
def changed(value: int) -> int:
    return value + {}
"""
CALLER = """
from ..codec.callee import changed
from ..jit import entry

@entry
def run(value):
    return changed(value)
"""
EDIT_AFTER_IMPORT = """
from pathlib import Path
from hvqvideo.codec import callee
from hvqvideo.decoder.caller import run

path = Path(callee.__file__)
path.write_text(path.read_text().replace("+ 1", "+ 2"))
print(run(40))
"""
REFUSED = """
from hvqvideo import HvqError
from hvqvideo.decoder.caller import run

try:
    run(40)
except HvqError as error:
    print(error)
"""
ACCESSES = """
import numpy as np
from hvqvideo.jit import entry
from hvqvideo.simd import U8, X8, Struct, Tile, address_of, array, pointer, struct_at
from hvqvideo.simd import load, load_tile, splat, store, store_tile, table, total

TILE, TABLE = Tile(4, 2), table(range(32), U8)

class Record(Struct):
    inside: object = array(U8, 32)
    outside: object = pointer(U8)

@entry
def reach(pixels, address, way, at):
    place, record = address_of(pixels) + at, struct_at(address, Record)
    if way == 0: return place[0]
    if way == 1: place[0] = 1
    if way == 2: return total(load(place, X8))
    if way == 3: store(place, splat(1, U8, X8))
    if way == 4: return total(load_tile(place, 16, TILE))
    if way == 5: store_tile(place, 16, splat(1, U8, X8), TILE)
    if way == 6: return record.inside[at]
    if way == 7: return record.outside[at]
    if way == 8: return TABLE[at]
    return 0

pixels, record = np.zeros(256, np.uint8)[100:132], Record()
record.outside = pixels
for way in range(9):
    allowed = []
    for at in range(-40, 40):
        try:
            reach(pixels, record.address, way, at)
            allowed.append(at)
        except IndexError:
            pass
    print(allowed[0], allowed[-1])
"""
ONCE = "hvqvideo: compiling the decoder for this machine (this happens once)\n"


class Install:
    def __init__(self, root):
        self.root, self.package, self.cache = root, root / "hvqvideo", root / "cache"
        unwanted = shutil.ignore_patterns("__pycache__", "*.hvqc")
        shutil.copytree(Path(hvqvideo.__file__).parent, self.package, ignore=unwanted)
        (self.package / "decoder/caller.py").write_text(CALLER)
        self.set_callee(1)

    def set_callee(self, addend):
        path = self.package / "codec/callee.py"
        path.write_text(CALLEE.format(addend))
        os.utime(path, (1e9, 1e9))  # neither time nor size gives an edit away

    def run(self, script="from hvqvideo.decoder.caller import run; print(run(40))", **variables):
        """What the script printed, on each stream."""
        (self.root / "script.py").write_text(script)
        variables = {"HVQ_CACHE_DIR": str(self.cache), "HVQ_CHECK_BOUNDS": "0"} | variables
        command = [sys.executable, "-B", self.root / "script.py"]
        done = subprocess.run(
            command, env=os.environ | variables, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stderr
        return done.stdout, done.stderr


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_code_is_compiled_once_with_a_notice_and_again_after_an_edit_to_a_callee(install):
    assert install.run() == ("41\n", ONCE)
    assert install.run() == ("41\n", "")
    install.set_callee(2)
    assert install.run() == ("42\n", ONCE)


def test_an_edit_after_import_does_not_leave_the_old_code_in_the_cache(install):
    assert install.run(EDIT_AFTER_IMPORT)[0] == "41\n"
    assert install.run()[0] == "42\n"


@pytest.mark.skipif(sys.platform == "win32", reason="no variable moves its cache folder")
def test_an_install_with_nowhere_to_write_works_and_says_what_to_do(install):
    blocked = install.package / "__pycache__"
    blocked.touch()  # unlike permissions, a file in a folder's place also stops root
    before = set(install.root.rglob("*"))
    out, err = install.run(HVQ_CACHE_DIR="", HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert out == "41\n"
    assert "set HVQ_CACHE_DIR to a writable folder" in err
    assert set(install.root.rglob("*")) - before == {install.root / "script.py"}


def test_other_processors_and_options_keep_their_code_apart(install):
    install.run()
    assert install.run(NUMBA_OPT="0") == ("41\n", ONCE)
    assert install.run(NUMBA_CPU_NAME="generic") == ("41\n", ONCE)
    assert len(list(install.cache.iterdir())) == 3


def test_installs_of_the_same_sources_share_their_code(install, tmp_path):
    install.run()
    assert Install(tmp_path / "other").run(HVQ_CACHE_DIR=str(install.cache)) == ("41\n", "")


def test_a_disabled_compiler_is_named(install):
    out, _ = install.run(REFUSED, NUMBA_DISABLE_JIT="1")
    assert out.startswith("NUMBA_DISABLE_JIT is set")


def test_damaged_cache_files_are_replaced(install):
    install.run()
    (path,) = install.cache.rglob("*.code")
    whole = path.read_bytes()
    half = len(whole) // 2
    for damaged in (whole[:half], whole[:half] + bytes([whole[half] ^ 1]) + whole[half + 1 :]):
        path.write_bytes(damaged)
        assert install.run() == ("41\n", ONCE)
    assert install.run() == ("41\n", "")


def test_checked_bounds_allow_every_access_inside_an_array_and_none_outside(install):
    out, _ = install.run(ACCESSES, HVQ_CHECK_BOUNDS="1")
    extents = [1, 1, 8, 8, 16 + 4, 16 + 4, 1, 1, 1]
    assert out.splitlines() == [f"0 {32 - extent}" for extent in extents]
