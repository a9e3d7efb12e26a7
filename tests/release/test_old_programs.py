"""What was written against hvqvideo 1 still runs: its own tests, and its manual's examples."""

import importlib
import inspect
import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer
from release_support import ROOT, extract

import hvqvideo as hvq
from hvqvideo.cli import _application

# Those of its tests that use the package as a program would.
OLD_TESTS = (
    "test_docs.py::test_a_page_s_examples_run_in_order",
    "live/test_live_docs.py::test_the_two_python_examples_talk_to_each_other",
    "container/test_open.py",
    "container/test_info.py",
    *(
        f"media/test_media_commands.py::test_{name}"
        for name in ("manual_examples", "default_encoding_looks_good", "compare_unlike_videos")
    ),
    *(
        f"codec/test_codec_errors.py::test_{name}"
        for name in ("a_bad_size", "a_bad_option", "two_rates_at_once", "bad_planes")
    ),
)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """All but the package."""
    parts = "tests", "docs", "configs", "README.md", "pyproject.toml"
    return extract(tmp_path_factory.mktemp("release"), *parts)


@pytest.fixture(scope="module")
def promised(release):
    """The release's own lists of its interface. Its tests of them allow no additions."""
    with pytest.MonkeyPatch.context() as patch:
        for name in (".client", ".server"):
            patch.setitem(
                sys.modules,
                f"hvqvideo.live{name}",
                importlib.import_module(f"hvqvideo.network{name}"),
            )
        return SimpleNamespace(**runpy.run_path(release / "tests" / "test_interface.py"))


def accepts(function, promise):
    """Whether every call that fits the promised signature means the same to the function."""
    old = inspect.signature(eval(f"lambda {promise[1:-1]}: None")).parameters
    new = inspect.signature(function).parameters
    kept = [p.replace(annotation=p.empty) for name, p in new.items() if name in old]
    added = [p for name, p in new.items() if name not in old and name != "self"]
    optional = all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in added)
    return optional and kept == list(old.values())


def test_every_call_is_still_accepted(promised):
    assert {"Frame", "HvqError", "HvqWarning", *promised.CALLS} <= set(hvq.__all__)
    calls = promised.CALLS.items()
    assert [name for name, promise in calls if not accepts(getattr(hvq, name), promise)] == []


def test_every_member_is_still_there(promised):
    for owner, members in promised.MEMBERS.items():
        for name, bracket, rest in (member.partition("(") for member in members):
            assert hasattr(owner, name), (owner, name)
            assert not bracket or accepts(getattr(owner, name), bracket + rest), (owner, name)


def test_every_flag_is_still_there(promised):
    commands = typer.main.get_command(_application()).commands
    for name, flags in promised.FLAGS.items():
        found = {flag for p in commands[name].params for flag in p.opts + p.secondary_opts}
        assert set(flags.split()) <= found, name


def test_its_tests_pass(release, compiled):
    # This page's example is a parser of version 1's bytes, so it must ask for that version.
    page = release / "docs" / "container.md"
    page.write_bytes(page.read_bytes().replace(b'(file, "w",', b'(file, "w", format_version=1,'))
    path = os.pathsep.join(map(str, (ROOT, Path(__file__).parent)))
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "moved_modules"]
    command += [f"tests/{name}" for name in OLD_TESTS]
    options = {"cwd": release, "env": os.environ | {"PYTHONPATH": path}, "text": True}
    result = subprocess.run(command, capture_output=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
