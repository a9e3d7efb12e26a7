"""Writing `presets.toml`."""

from hvqvideo.encoder.effort import KINDS, PRESETS_FILE, Tables

_HEADING = f"""\
# Written by scripts/tune_presets.py. `Strategy` and `Effort` say what each number means.
# An effort has a value for each kind of picture: {", ".join(KINDS)}.
"""


def _text(value: float | list) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return f"{float(f'{value:.3g}'):g}"


def write_presets(presets: dict[str, Tables]) -> None:
    parts = [_HEADING]
    for preset, tables in presets.items():
        for title, table in tables.items():
            lines = (f"{name} = {_text(value)}\n" for name, value in table.items())
            parts.append(f"[{preset}.{title}]\n{''.join(lines)}")
    PRESETS_FILE.write_text("\n".join(parts), "utf-8")
