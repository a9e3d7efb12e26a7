"""The title, date and chapters of other formats, and a notice of their other tags."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime

from av.container import InputContainer

from ...container.metadata import NO_METADATA, Chapter, Metadata
from ...container.syntax import MAX_SECONDS
from ...errors import HvqError
from ..notices import Notices
from ..pyav import ratio

DATE_TAGS = ("com.apple.quicktime.creationdate", "creation_time", "date")  # the truest first
TITLE_TAGS = ("title", "com.apple.quicktime.title")
# These tell how the file was made, which is no longer true of the new one.
TECHNICAL_TAGS = re.compile(
    r".*_brands?|minor_version|encoder.*|software|duration|file_?size|.*codecid|.*datarate"
    r"|has\w+|can\w+|wmf.*|isvbr|deviceconformancetemplate|.*_?umid|.*uid|operational_pattern_ul"
)
MOST_TAGS_NAMED = 6
EXIF_DIRECTORY, EXIF_TAKEN, EXIF_ZONE, EXIF_ORIENTATION = 0x8769, 0x9003, 0x9011, 0x0112


def container_metadata(container: InputContainer, origin: float, notice: Notices) -> Metadata:
    """`origin` is the first frame's time in the file."""
    tags = {name.lower(): value for name, value in container.metadata.items() if value}
    titles = [tags.pop(name) for name in TITLE_TAGS if name in tags]
    dates = {name: date for name in DATE_TAGS if (date := _date(tags.get(name, "")))}
    if any("timecode" in stream.metadata for stream in container.streams):
        tags["timecode"] = ""
    if others := [n for n in tags if n not in dates and not TECHNICAL_TAGS.fullmatch(n)]:
        more = ", ..." * (len(others) > MOST_TAGS_NAMED)
        notice(f"tags are left out: {', '.join(n[:60] for n in others[:MOST_TAGS_NAMED])}{more}")
    title = _text(titles[0]) if titles else None
    return Metadata(title, next(iter(dates.values()), None), _chapters(container, origin))


def _chapters(container: InputContainer, origin: float) -> tuple[Chapter, ...]:
    chapters = []
    for chapter in container.chapters():
        unit = ratio(chapter["time_base"]) or 0
        start, end = (float(ticks * unit) - origin for ticks in (chapter["start"], chapter["end"]))
        if abs(start) < MAX_SECONDS:
            title = _text(chapter["metadata"].get("title", ""))
            chapters.append(Chapter(start, end if start <= end < MAX_SECONDS else start, title))
    return tuple(chapters)


def _text(tag: str) -> str:
    """Old files' tags are often in the Windows code page."""
    data = tag.encode(errors="surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _date(text: str) -> datetime | None:
    """None for a year or a day alone. FFmpeg's dates are in UTC unless they say otherwise."""
    with suppress(ValueError, OverflowError):
        if ":" in text:
            date = datetime.fromisoformat(text.strip())
            return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)
    return None


def exif_metadata(data: bytes | None, notice: Notices) -> Metadata:
    """When a photo was taken. A camera that names no zone is taken to be in this machine's."""
    if not data:
        return NO_METADATA
    from PIL import Image

    exif = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            exif.load(data)
            details = exif.get_ifd(EXIF_DIRECTORY)
    except Exception:  # Pillow raises errors of many kinds for damaged tags
        notice("its EXIF tags are damaged, and are left out")
        return NO_METADATA
    if {*exif, *details} - {EXIF_DIRECTORY, EXIF_TAKEN, EXIF_ZONE, EXIF_ORIENTATION}:
        notice("EXIF tags other than the date are left out")
    with suppress(KeyError, ValueError, HvqError):
        taken = str(details[EXIF_TAKEN]).replace(":", "-", 2) + str(details.get(EXIF_ZONE, ""))
        return Metadata.checked(None, datetime.fromisoformat(taken.strip("\0 :")))
    return NO_METADATA
