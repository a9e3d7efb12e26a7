"""Ways to spoil bytes, frames and streams, with their checksums made good."""

from random import Random

from hvqvideo.codec import header
from hvqvideo.container import syntax
from hvqvideo.settings import FORMAT_VERSION

from .material import Packet

EDGE_BYTES = 0, 1, 0x7F, 0x80, 0xFE, 0xFF
EDGE_NUMBERS = 0, 1, 8192, 8193, 1 << 20, 1 << 28, 1 << 32, 1 << 62, (1 << 63) - 1


def mutate(original: bytes, rng: Random) -> bytes:
    """One or a few edits. A third fall near the start, where the headers are."""
    data = bytearray(original)
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        at = rng.randrange(min(len(data), rng.choice((24, len(data), len(data)))) or 1)
        length = rng.choice((1, 2, 4, 16, 64))
        match rng.randrange(10):
            case 0 | 1 | 2 if data:
                data[at] ^= 1 << rng.randrange(8)
            case 3:
                data[at : at + length] = bytes([rng.choice(EDGE_BYTES)]) * length
            case 4:
                data[at : at + 1] = syntax.unsigned(rng.choice(EDGE_NUMBERS))
            case 5:
                del data[at : rng.choice((at + length, len(data)))]
            case 6:
                data[at:at] = rng.randbytes(length)
            case 7:
                data[at:] = rng.choice((b"\0", b"\xff", rng.randbytes(64))) * length * 4
            case _:
                data[at : at + length] = rng.randbytes(length)
    return bytes(data)


def relinked(frame: bytes, old_key: bytes, new_key: bytes) -> bytes:
    """A predicted frame names its key frame by a checksum, which is made good here."""
    if new_key is old_key or header.is_keyframe(frame):
        return frame
    link = int.from_bytes(frame[: header.LINK_BYTES])
    link += header.first_link(new_key) - header.first_link(old_key)
    return (link & header.LINK_MASK).to_bytes(header.LINK_BYTES) + frame[header.LINK_BYTES :]


def recast(frame: bytes, key: bytes, rng: Random) -> bytes:
    """A predicted frame's slices under other headers, after any number of hidden pictures."""
    link, rest = frame[: header.LINK_BYTES], frame[header.LINK_BYTES + rng.choice((2, 3)) :]
    empty = b"\x01\x00" * (header.read_sequence(key).slices - 1)  # a table of empty slices
    kinds = [header.HIDDEN] * rng.choice((0, 0, 1, 2, header.MAX_HIDDEN, header.MAX_HIDDEN + 1))
    for kind in *kinds, rng.choice((header.PLAIN, header.SHOWN, header.SHOWN, header.REPEAT)):
        slots = rng.choices(range(header.SLOTS + 1), [8] * header.SLOTS + [1], k=3)
        role = header.Role(
            kind, *slots, rng.randrange(4), rng.random() < 0.5, rng.choice(EDGE_BYTES)
        )
        if kind == header.REPEAT:
            return link + header.write_role(header.Role(kind, role.slot), 0, FORMAT_VERSION)
        slices = rng.choice((rest, empty, empty))
        link += header.write_role(role, rng.randrange(256), FORMAT_VERSION)
        link += header.write_length(len(slices)) * (kind == header.HIDDEN) + slices
    return link


def mutated_stream(originals: list[Packet], rng: Random) -> bytes:
    """Packets are changed, relabelled, left out and put in."""
    packets = list(originals)
    for _ in range(rng.choice((1, 1, 2, 4))):
        at = rng.randrange(len(packets))
        kind, payload = packets[at]
        packets[at : at + 1] = rng.choice(
            [[(kind, mutate(payload, rng))]] * 4
            + [[(rng.randrange(16), payload)], [], [packets[at], rng.choice(packets)]]
        )
    stream, chain = rng.choice([*syntax.SIGNATURES.values()]), 0
    for kind, payload in packets:
        packet, chain = syntax.seal(kind, payload, chain)
        stream += packet
    return mutate(stream, rng) if rng.random() < 0.3 else stream
