"""The manual's Python examples run, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Their examples are servers and viewers, which tests/network and tests/capture run.
LIVE = ROOT / "docs" / "live.md", ROOT / "docs" / "cameras.md"


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p not in LIVE and EXAMPLE.search(text_of(p))], ids=lambda p: p.name
)
def test_a_page_s_examples_run_in_order(page, footage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(footage["carphone"], "clip.mp4")
    text, names = text_of(page), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # for true line numbers
        exec(compile(padding + example[1], page, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
