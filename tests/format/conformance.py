"""The conformance streams, and what each decoder makes of one, in the form of expected.json.

Run as a program, it prints what the package makes of them all.
"""

import hashlib
import json
from pathlib import Path

from reference.stream import Stream

import hvqvideo as hvq
from hvqvideo.container.packets import SoundPacket
from hvqvideo.container.reader import PacketReader

FOLDER = Path(__file__).parent / "streams"
EXPECTED_FILE = FOLDER / "expected.json"
CODEBOOK_FILE = FOLDER / "reversed.hvqc"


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


def by_reference(stream: Stream):
    frames = [
        frame_record(f.planes, f.time, "bt709" if f.bt709 else "bt601", f.full_range, f.aspect)
        for f in stream.frames
    ]
    header = stream.sound_header
    sound = sound_record(header, stream.sound_start, stream.sound) if header else None
    return {"frames": frames, "end": float(stream.end_time), "sound": sound}


def package_frame(frame):
    return frame_record(
        frame.planes, frame.time, frame.matrix, frame.full_range, frame.pixel_aspect
    )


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
