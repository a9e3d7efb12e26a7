"""The conformance streams, and what each decoder makes of one, in the form of expected.json.

Run as a program, it prints what the package makes of them all.
"""

import hashlib
import json
from fractions import Fraction
from pathlib import Path

from reference.stream import Stream

import hvqvideo as hvq
from hvqvideo.container.packets import SoundPacket
from hvqvideo.container.reader import PacketReader

FOLDER = Path(__file__).parent / "streams"
EXPECTED_FILE = FOLDER / "expected.json"
CODEBOOK_FILES = {1: FOLDER / "reversed.hvqc", 2: FOLDER / "format2-periodic.hvqc"}
CODEBOOK_RECORDS_FILE = FOLDER / "codebooks.json"
PREFIXES = {1: "", 2: "format2-"}  # of the streams' names


def sha256(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()


def frame_record(planes, time, matrix, full_range, aspect):
    """The hash is of Y, U and V in turn, row by row."""
    return {
        "time": float(time),
        "size": "{1}x{0}".format(*planes[0].shape),
        "tags": f"{matrix} {'full' if full_range else 'limited'} {aspect}",
        "sha256": sha256(*(plane.tobytes() for plane in planes)),
    }


def sound_record(header, start, packets):
    return {
        "header": header.hex(),
        "start": start,
        "packets": [{"position": p, "count": n, "sha256": sha256(data)} for p, n, data in packets],
    }


def additions_record(colours, title, creation_time, chapters):
    """What version 2 of a stream adds. A colour is: matrix stated, primaries and transfer."""
    return {
        "colours": ["{:d} {} {}".format(*colour) for colour in colours],
        "title": title,
        "created": creation_time and creation_time.isoformat(),
        "chapters": [list(chapter) for chapter in chapters],
    }


def reference_frame(frame):
    key = frame.header
    matrix = "bt709" if key.bt709 else "bt601"
    return frame_record(frame.planes, frame.time, matrix, key.full_range, Fraction(*key.aspect))


def reference_additions(stream):
    keys, about = [frame.header for frame in stream.frames if frame.key], stream.metadata
    colours = [(key.matrix_stated, key.primaries, key.transfer) for key in keys]
    chapters = [(start / 10**6, end / 10**6, title) for start, end, title in about.chapters]
    return additions_record(colours, about.title, about.creation_time, chapters)


def by_reference(stream: Stream):
    frames = [reference_frame(frame) for frame in stream.frames]
    header = stream.sound_header
    sound = sound_record(header, stream.sound_start, stream.sound) if header else None
    return {"frames": frames, "end": float(stream.end_time), "sound": sound}


def package_frame(frame):
    return frame_record(
        frame.planes, frame.time, frame.matrix, frame.full_range, frame.pixel_aspect
    )


def package_additions(path):
    with PacketReader(path) as reader:
        keys = [p.key for p in reader.packets() if not isinstance(p, SoundPacket)]
    with hvq.open(path) as video:
        colours = [f._tags[3:] for f, key in zip(video, keys, strict=True) if key]
        return additions_record(colours, video.title, video.creation_time, video.chapters)


def by_package(path, threads=None):
    with hvq.open(path, threads=threads) as video:
        frames = [package_frame(frame) for frame in video]
        assert not video.damage
    with PacketReader(path) as reader:
        found = [p for p in reader.packets() if isinstance(p, SoundPacket)]
        packets, track = [(p.position, p.samples, p.data) for p in found], reader.sound
        sound = sound_record(track.head, track.start, packets) if track else None
        return {"frames": frames, "end": reader.end_time, "sound": sound}


if __name__ == "__main__":
    print(json.dumps({path.name: by_package(path) for path in FOLDER.glob("*.hvq")}))
