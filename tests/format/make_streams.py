"""Makes the conformance streams that do not exist yet, and records what they decode to.

A stream, once released, stands for every file that users have written: it is never made again,
and neither is its record. To cover something more, add a recipe under a new name.
"""

import argparse
import json

import recipes_1
import recipes_2
from conformance import (
    CODEBOOK_FILES,
    CODEBOOK_RECORDS_FILE,
    EXPECTED_FILE,
    FOLDER,
    PREFIXES,
    by_reference,
    reference_additions,
    sha256,
)
from reference.codebook import DEFAULT_FILES, Codebook
from reference.stream import Stream

RECIPES = {1: recipes_1.RECIPES, 2: recipes_2.RECIPES}
CODEBOOKS = {1: recipes_1.reversed_codebook, 2: recipes_2.periodic_codebook}


def save(path, records):
    path.write_text(json.dumps(records, indent=1) + "\n")


def make_codebooks(version, again):
    records = json.loads(CODEBOOK_RECORDS_FILE.read_text())
    if again or not CODEBOOK_FILES[version].exists():
        CODEBOOK_FILES[version].write_bytes(CODEBOOKS[version]().to_bytes())
    for path in DEFAULT_FILES[version], CODEBOOK_FILES[version]:
        if again or path.name not in records:
            file = path.read_bytes()
            records[path.name] = {"sha256": sha256(file), "identity": Codebook(file).identity.hex()}
    save(CODEBOOK_RECORDS_FILE, records)


def make_streams(version, again):
    records = json.loads(EXPECTED_FILE.read_text())
    for recipe in RECIPES[version]:
        path = FOLDER / f"{PREFIXES[version]}{recipe.__name__.replace('_', '-')}.hvq"
        if not again and (path.exists() or path.name in records):
            continue
        data = recipe()
        stream = Stream(data)
        path.write_bytes(data)
        records[path.name] = {"sha256": sha256(data), "decoded": by_reference(stream)}
        if version > 1:
            records[path.name]["additions"] = reference_additions(stream)
        save(EXPECTED_FILE, records)
        print(f"{path.name}: {len(data)} bytes, {len(stream.frames)} frames")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--again",
        type=int,
        choices=[max(RECIPES)],
        help="replace this format's streams and records; only before a release has written it",
    )
    again = parser.parse_args().again
    for version in RECIPES:
        make_codebooks(version, version == again)
        make_streams(version, version == again)


if __name__ == "__main__":
    main()
