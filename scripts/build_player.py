"""Builds hvqvideo/web/hvq-video.js, the browser's player, which ships with the package.

    python scripts/build_player.py           # needs Node.js, after `npm ci`
    python scripts/build_player.py --check   # fails if it is stale; needs only Python

The script's last line is a hash of the rest and of every source that went in. LLVM's output
differs between its versions, so the check does not build anything.
"""

import argparse
import gzip
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLAYER = ROOT / "hvqvideo" / "web" / "player"
SCRIPT = ROOT / "hvqvideo" / "web" / "hvq-video.js"
MAX_GZIPPED_BYTES = 300_000

SOURCES = (
    "package-lock.json",
    "scripts/build_player.py",
    "scripts/building/*.py",
    "hvqvideo/web/player/**/*.js",
    "hvqvideo/web/player/*.css",
    "hvqvideo/jit/kernels.py",
    "hvqvideo/simd/*.py",
    "hvqvideo/simd/targets/generic.py",
    "hvqvideo/simd/targets/wasm.py",
    "hvqvideo/color/*.py",
    "hvqvideo/vq/*.py",
    "hvqvideo/vq/*.hvqc",
    "hvqvideo/codec/*.py",
    "hvqvideo/decoder/*.py",
    "hvqvideo/frame.py",
    "hvqvideo/settings.py",
)
_STAMP = "// sources: "


def stamp(body: str) -> str:
    digest = hashlib.sha256(body.encode())
    for pattern in SOURCES:
        if not (names := sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern))):
            sys.exit(f"{pattern} matches no file: mend SOURCES in {__file__}")
        for name in names:
            digest.update(name.encode() + (ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{_STAMP}{digest.hexdigest()}\n"


def is_fresh() -> bool:
    text = SCRIPT.read_text("utf-8")
    body = text.rpartition(_STAMP)[0]
    return text == body + stamp(body)


def generated_module() -> str:
    """The JavaScript that `worker/generated.d.ts` describes."""
    sys.path.insert(0, str(ROOT))
    from building import exports, tables, webassembly

    values = tables.packed(webassembly.compile_module(exports.EXPORTS)) | tables.constants()
    return "".join(f"export const {name} = {json.dumps(values[name])};\n" for name in values)


def esbuild(entry: Path, *options: str) -> str:
    program = shutil.which("esbuild", path=ROOT / "node_modules" / ".bin")
    if program is None:
        sys.exit("esbuild is missing: install Node.js, and run `npm ci`")
    common = "--bundle", "--minify", "--target=es2020", "--loader:.css=text", "--loader:.txt=text"
    command = program, str(entry), *common, *options
    return subprocess.run(command, stdout=subprocess.PIPE, check=True, encoding="utf-8").stdout


def bundle(generated: str) -> str:
    """The worker is bundled first, and goes into the script as a string."""
    with tempfile.TemporaryDirectory() as folder:
        module, worker = Path(folder, "generated.js"), Path(folder, "worker.txt")
        module.write_text(generated, "utf-8")
        source = esbuild(PLAYER / "worker" / "main.js", f"--alias:hvq-generated={module}")
        worker.write_text(source, "utf-8")
        return _banner() + esbuild(PLAYER / "main.js", f"--alias:hvq-worker={worker}")


def _banner() -> str:
    licence = (ROOT / "node_modules" / "@noble" / "hashes" / "LICENSE").read_text("utf-8")
    return (
        "/*! <hvq-video>, the player of hvqvideo. MIT licence. Made by scripts/build_player.py.\n\n"
        f"It includes SHA-256 from @noble/hashes.\n{licence}*/\n"
    )


def build(target: Path) -> None:
    body = bundle(generated_module())
    if "</script" in body.lower() or "<!--" in body:
        sys.exit("The script could not stand inside a page")
    size = len(gzip.compress(body.encode()))
    if size > MAX_GZIPPED_BYTES:
        sys.exit(f"The script is {size:,} bytes gzipped, and may be {MAX_GZIPPED_BYTES:,}")
    target.write_text(body + stamp(body), "utf-8", newline="\n")
    print(f"{target}: {len(body):,} bytes, {size:,} gzipped")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--check", action="store_true", help="only check that it is not stale")
    parser.add_argument("--output", type=Path, default=SCRIPT, help="write another file")
    arguments = parser.parse_args()
    if not arguments.check:
        build(arguments.output)
    elif not is_fresh():
        sys.exit(f"{SCRIPT.name} is stale: run `npm ci && python scripts/build_player.py`")


if __name__ == "__main__":
    main()
