"""Measured tables in Markdown pages, each between `<!-- name -->` and `<!-- /name -->`."""

import argparse
import platform
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import hvqvideo as hvq
from hvqvideo.settings import thread_count

DOCS = Path(__file__).resolve().parents[2] / "docs"
README = DOCS.with_name("README.md")


def parser_for(description: str | None, sections: Iterable[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder to write into")
    if names := list(sections):
        parser.add_argument("--sections", nargs="+", choices=names, default=names)
    return parser


def run(main: Callable[[], None]) -> None:
    """Runs a script, with one line in place of a traceback for bad input."""
    try:
        main()
    except (hvq.HvqError, OSError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {error}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: Path | None, name: str, text: str) -> None:
    """Prints a section, and replaces it in the page if there is one."""
    print(f"{name}\n\n{text}\n", flush=True)
    if page:
        replace(page, name, text)


def replace(page: Path, name: str, text: str) -> None:
    """A section that the page lacks goes at its end."""
    page.parent.mkdir(parents=True, exist_ok=True)
    old = page.read_text(encoding="utf-8") if page.exists() else ""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    if start not in old:
        old += f"\n{start}\n{end}\n"
    before, _, rest = old.partition(start)
    if end not in rest:
        raise hvq.HvqError(f"{page} has {start} without {end}")
    page.write_text(f"{before}{start}\n{text}\n{rest[rest.index(end) :]}", encoding="utf-8")


def image_folder(page: Path) -> Path:
    folder = page.parent / "images"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def machine() -> str:
    """The processor and the versions that speeds depend on."""
    import av
    import numba

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = models[0] if models else platform.processor() or platform.machine()
    return (
        f"{processor}, {thread_count(None)} cores, {platform.system()}, "
        f"Python {platform.python_version()}, Numba {numba.__version__}, PyAV {av.__version__}"
    )
