"""`hvq info`: what a stream holds, and whether it is whole."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import HvqError, printable
from ..media.timeline import Selection
from .options import MaxPixels, one_input
from .progress import DAMAGED, Progress, count_of, format_bitrate, format_bytes

if TYPE_CHECKING:
    from ..container.reader import PacketReader

COLOUR_KEYS = ("matrix_stated", "primaries", "transfer")


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="An .hvq file, or - for a pipe.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Decode every frame and list damage (exit status 3).")
    ] = False,
    max_pixels: MaxPixels = None,
) -> None:
    """Describe an .hvq file."""
    from ..container.reader import PacketReader

    file = one_input(file)
    if file == "-" and sys.stdin.isatty():
        raise HvqError("standard input is a terminal; pipe a stream into it, or name a file")
    with PacketReader(sys.stdin.buffer if file == "-" else file, warn=False) as reader:
        facts = _facts(reader, check, Selection(max_pixels=max_pixels).max_pixels)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(_lines(facts)))
    if check and facts["damage"]:
        raise typer.Exit(DAMAGED)


def _decodable_frames(reader: "PacketReader", max_pixels: int | None) -> int:
    from ..video.reader import FrameDecoder

    decoder, count = FrameDecoder(reader, max_pixels=max_pixels), 0
    with Progress("Checking") as progress:
        for packet in reader.frames():
            count += decoder.decode(packet) is not None
            done = count / reader.index.frames if reader.seekable else None
            progress.frames(count, 0, 0, done)
    return count


def _facts(reader: "PacketReader", check: bool, max_pixels: int | None) -> dict[str, Any]:
    decoded = _decodable_frames(reader, max_pixels) if check else None
    index = reader.survey()
    duration = index.end_time - reader.start_time if index.frames else 0.0
    return {
        "format_version": reader.version,
        **_picture(reader),
        "fps": float(reader.fps),
        "frames": index.frames if decoded is None else decoded,
        "start": reader.start_time,
        "duration": duration,
        "bytes": reader.length,
        "bitrate": round(8 * reader.length / duration) if duration > 0 else 0,
        "sound": _sound(reader, index.sound_end),
        **_metadata(reader),
        "indexed": index.stored if reader.seekable else None,
        "checked": check,
        "damage": [str(damage) for damage in reader.damage],
    }


def _picture(reader: "PacketReader") -> dict[str, Any]:
    from ..vq.codebook import shipped_codebook

    if reader.sequence is None:
        return dict.fromkeys(
            ["width", "height", "pixel_aspect", "matrix", "full_range", "codebook", *COLOUR_KEYS]
        )
    tags, identity = reader.sequence.tags, reader.sequence.codebook
    source = (
        "built in" if shipped_codebook(identity) else "embedded" if reader.codebook else "missing"
    )
    return {
        "width": reader.sequence.width,
        "height": reader.sequence.height,
        "pixel_aspect": f"{tags.pixel_aspect.numerator}:{tags.pixel_aspect.denominator}",
        "matrix": tags.matrix,
        "full_range": tags.full_range,
        **{key: getattr(tags, key) for key in COLOUR_KEYS},
        "codebook": {"identity": identity.hex(), "source": source},
    }


def _metadata(reader: "PacketReader") -> dict[str, Any]:
    from ..container.metadata import format_utc

    title, time, chapters = reader.metadata
    return {
        "title": title,
        "creation_time": time and format_utc(time),
        "chapters": [chapter._asdict() for chapter in chapters],
    }


def _colour(facts: dict[str, Any]) -> str:
    from ..color import spaces

    words = [facts["matrix"] + ("" if facts["matrix_stated"] else " (assumed)")]
    words.append(f"{'full' if facts['full_range'] else 'limited'} range")
    if not spaces.shown_as_is(facts["primaries"], facts["transfer"]):
        words.append(spaces.describe(facts["primaries"], facts["transfer"]))
    return ", ".join(words)


def _sound(reader: "PacketReader", end: int) -> dict[str, Any] | None:
    from ..container.syntax import SOUND_RATE

    if reader.sound is None:
        return None
    return {
        "codec": "opus",
        "channels": reader.sound.channels,
        "start": reader.sound.start / SOUND_RATE,
        "duration": max(0, end - reader.sound.start) / SOUND_RATE,
    }


def _lines(facts: dict[str, Any]) -> list[str]:
    rows = [("format", f"hvq, version {facts['format_version'] or 'unknown'}")]
    if facts["width"]:
        rows += [
            ("picture", "{width}x{height}, pixel aspect {pixel_aspect}".format(**facts)),
            ("colour", _colour(facts)),
            ("codebook", "{identity}, {source}".format(**facts["codebook"])),
        ]
    start = f", from {facts['start']:.3f} s" if facts["start"] else ""
    rows += [
        ("frames", f"{facts['frames']} at {facts['fps']:.5g} fps"),
        ("duration", f"{facts['duration']:.3f} s{start}"),
        ("size", f"{format_bytes(facts['bytes'])}, {format_bitrate(facts['bitrate'])}"),
    ]
    if sound := facts["sound"]:
        channels = count_of(sound["channels"], "channel")
        rows.append(("sound", f"Opus, {channels}, {sound['duration']:.3f} s"))
    named = ("title", facts["title"]), ("created", facts["creation_time"])
    rows += [(name, text) for name, text in named if text]
    rows += [
        ("chapter", "{start:.3f} to {end:.3f} s: {title}".format(**c)) for c in facts["chapters"]
    ]
    rows += [("damage", text) for text in facts["damage"] or ["none"] * facts["checked"]]
    return [f"{name:<10}{printable(text)}" for name, text in rows]
