"""How the conformance streams of format 2 were made."""

import io
from datetime import UTC, datetime

import numpy as np
import recipes_1
from conformance import CODEBOOK_FILES
from random_frames import (
    EMPTY,
    EVEN,
    EXTREME,
    FAR,
    LARGE,
    MILD,
    SPARSE,
    WRAPPING,
    Header,
    RandomFrames,
    falling,
)
from recipes_1 import LaterMuxer, encoded, scene
from reference.codebook import CONTEXTS
from reference.headers import HIDDEN, NOWHERE, PLAIN, REPEAT, SHOWN, SLOTS, PictureHeader

import hvqvideo as hvq
from hvqvideo.container.metadata import Chapter, Metadata
from hvqvideo.container.syntax import unsigned
from hvqvideo.vq import codebook as vq

FINISHES = {"COUNT": [*falling(0.5)[:12], 1, 1, 1, 1]}
FINISHED = MILD | FINISHES | {"NODE": [2, *[0.3] * 11, 3, 3, 3, 4]}
BLOCKS = LARGE | FINISHES
# Few leaves, so that what shows is the prediction.
BARE = {"NODE": [60, *[1] * 11, 2, 2, 2, 1], **FINISHES}
MOVING = MILD | BARE | {"MODE": [*[2] * 4, *[1] * 4, 8, 2, 2, 10, 0, 0, 0, 0]}
DISTANT = MOVING | {"MOTION": FAR["MOTION"], "SECOND_MOTION": FAR["MOTION"]}
WRAPPED = WRAPPING | BARE | {"SECOND_MOTION": WRAPPING["MOTION"]}
HUGE = EXTREME | {"COUNT": [*[1] * 12, 3, 3, 3, 3], "REST": [*[1] * 15, 3], "PAIR": EVEN}


def mux(frames, **options):
    return recipes_1.mux(frames, version=2, **options)


def hidden(slot, first, second, ahead, q=130):
    return PictureHeader(q, HIDDEN, slot, first, second, tier=slot % 4, ahead=ahead)


def shown(slot, first, second, q=130):
    return PictureHeader(q, SHOWN, slot, first, second, tier=slot % 4)


def repeat(slot):
    return PictureHeader(kind=REPEAT, slot=slot)


def random_picture(rng, kind, quantisers):
    slot = rng.randrange(SLOTS + (kind == SHOWN))
    if kind == REPEAT:
        return repeat(slot)
    first, second = (slot, slot) if kind == PLAIN else rng.choices(range(SLOTS), k=2)
    ahead = rng.randrange(8) if kind == HIDDEN else 0
    tier, varied = rng.randrange(4), rng.random() < 0.5
    return PictureHeader(rng.choice(quantisers), kind, slot, first, second, tier, varied, ahead)


def random_run(frames, header, count, *styles, quantisers=range(90, 130)):
    """A key frame and `count` more, whose pictures have random headers."""
    rng, plan = frames.rng, []
    for _ in range(count):
        kinds = [HIDDEN] * rng.choice((0, 0, 1, 2)) + [rng.choice((PLAIN, SHOWN, SHOWN, REPEAT))]
        plan.append([random_picture(rng, kind, quantisers) for kind in kinds])
    return frames.planned(header, rng.choice(quantisers), plan, *styles)


def periodic_codebook():
    """Random values up to their limits. They recur with prime periods, so the file is small."""
    rng = np.random.default_rng(2)
    entries = rng.integers(-55, 56, (251, 16))
    entries[7], entries[8], entries[9] = -128, 127, np.resize((127, -128, -128), 16)
    widths = 1 + (rng.dirichlet(np.full(16, 0.5), 61) * (vq.ODDS_TOTAL - 16)).astype(int)
    widths[:2] = 1
    widths[1, 0] = vq.ODDS_TOTAL - 15
    filters = rng.integers(-12, 24, (101, 8))
    filters[:2] = (63, 63, 63, 63, 1, 1, 1, 0), (0, -1, -1, -1, -63, -63, -63, -63)
    sizes, codes = np.array(vq.BOOK_SIZES), np.resize(np.arange(257), (3, 256, 256))
    return vq.Codebook(
        entries=np.resize(entries, (vq.ROWS, 16)).astype(np.int8),
        odds=np.resize(widths.cumsum(axis=1) - widths, (CONTEXTS[2], 16)).astype(np.uint16),
        filters=np.resize(filters, vq.FILTER_SHAPE).astype(np.int8),
        tables=codes.astype(np.uint8),
        last=(codes * 17 % sizes[:, None, None]).astype(np.uint16),
        neighbours=np.resize(np.arange(16), (vq.ROWS, vq.NEIGHBOURS)).astype(np.uint16),
    )


def intra():
    frames, header = RandomFrames(1, 2), Header(144, 112)
    plan = (84, FINISHED), (110, BLOCKS), (120, BLOCKS), (130, BLOCKS), (100, MILD)
    return mux([frames.run(header, [q], style)[0] for q, style in plan])


def slots():
    """Six hidden pictures fill the slots. Every kind of picture then meets every slot."""
    plan = [[*(hidden(s, s - 1, 0, 2 * s) for s in range(1, SLOTS)), shown(NOWHERE, 0, 6)]]
    for s in range(SLOTS):
        a, b = (s + 2) % SLOTS, (s + 5) % SLOTS
        plain = PictureHeader(120, PLAIN, s, s, s, tier=s % 4, varied=True)
        many = [hidden((s + i) % SLOTS, a, (b + i) % SLOTS, i) for i in range(s)]
        plan += [[repeat(s)], [plain], [*many, shown(s, b, a)], [shown(NOWHERE, s, b)]]
    plan += [[hidden(0, 1, 2, 0), repeat(0)], *([repeat(s)] for s in range(SLOTS))]
    return mux(RandomFrames(2, 2).planned(Header(48, 32), 110, plan, MOVING))


def references():
    frames = RandomFrames(3, 2)
    small = random_run(frames, Header(112, 80), 16, MOVING, MOVING, SPARSE | FINISHES)
    return mux(small + random_run(frames, Header(128, 128), 28, BLOCKS | BARE, BLOCKS))


def ratios():
    """Distances of 0, of either sign, and so unequal that their ratio is capped or nearly 0."""
    plan = [
        [hidden(1, 0, 0, 255), hidden(2, 0, 1, 1), hidden(3, 1, 0, 0), shown(4, 3, 0)],
        [shown(5, 2, 1)],
        [hidden(6, 0, 5, 253), shown(NOWHERE, 1, 5)],
        [hidden(3, 6, 1, 251), shown(NOWHERE, 4, 6)],
        [hidden(2, 1, 0, 250), shown(4, 3, 2)],
        [hidden(2, 0, 1, 251), shown(5, 4, 2)],
        [shown(NOWHERE, 0, 5)],
        [hidden(0, 1, 4, 0), shown(NOWHERE, 0, 5)],
        [hidden(1, 0, 4, 0), hidden(2, 1, 4, 0), shown(NOWHERE, 1, 2)],
        [hidden(1, 0, 4, 200), hidden(2, 1, 0, 201), shown(NOWHERE, 2, 0)],
        *([repeat(s)] for s in range(SLOTS)),
    ]
    frames, header = RandomFrames(4, 2), Header(80, 64)
    runs = [frames.planned(header, 110, plan, style) for style in (MOVING, DISTANT)]
    return mux([frame for run in runs for frame in run])


def far_motion():
    frames, header = RandomFrames(5, 2), Header(96, 80)
    runs = [random_run(frames, header, 5, MILD | BARE, s, s, s) for s in (DISTANT, WRAPPED) * 2]
    return mux([frame for run in runs for frame in run])


def slices():
    frames = RandomFrames(6, 2)
    few = random_run(frames, Header(48, 300, 3), 6, MOVING, BLOCKS, EMPTY, DISTANT)
    return mux(few + random_run(frames, Header(8, 1100, 16), 3, MOVING, BLOCKS | BARE, EMPTY))


def levels():
    """Every level meets quantisers that it takes past both ends, in luma and in chroma."""
    frames, coded = RandomFrames(7, 2), []
    for offset, quantisers in (0, (0, 40)), (-128, (150, 255)), (127, (0, 150)), (5, (215, 255)):
        plan = [[PictureHeader(q, varied=True)] for q in quantisers]
        header = Header(160, 96, chroma_offset=offset)
        coded += frames.planned(header, quantisers[0], plan, BLOCKS | {"NODE": falling(0.8)})
    return mux(coded)


def quantisers():
    style = SPARSE | FINISHES | {"MODE": [*[0] * 4, *[1] * 4, 0, 1, 1, 1, 0, 0, 0, 0]}
    return mux(RandomFrames(8, 2).run(Header(16, 16), [128, *range(256)], style))


def extremes():
    frames = RandomFrames(9, 2)
    finishes = HUGE | {"NODE": FINISHED["NODE"]}
    large = HUGE | {group: LARGE[group] for group in ("MODE", "KEY_MODE", "NODE")}
    fine = frames.run(Header(64, 48, chroma_offset=-128), [0, 1, 60], finishes)
    strong = finishes | {"STAGE": [*[0] * 12, *[1] * 4], "CONTRAST": [*[1] * 15, 8]}
    fine += frames.run(Header(64, 48), [0, 0], strong | {"COUNT": EVEN})
    coarse = frames.run(Header(64, 48, chroma_offset=127), [255, 200, 140], HUGE)
    return mux(fine + coarse + frames.run(Header(128, 128), [255, 0, 255, 230, 20], large))


def sizes_and_colours():
    frames = RandomFrames(10, 2)
    headers = [
        Header(1, 1, colour=(0, 2, 2)),
        Header(33, 17, bt709=True, colour=(1, 1, 1)),
        Header(2, 67, 2, full_range=True, colour=(1, 12, 13)),
        Header(129, 3, bt709=True, aspect=(65535, 65534), colour=(0, 9, 16)),
        Header(65, 65, 2, -9, True, True, (32, 22), (255, 0, 255)),
    ]
    runs = [random_run(frames, header, 3, MOVING, BLOCKS) for header in headers]
    runs += [frames.run(Header(*size), [110], EMPTY) for size in ((8192, 1), (1, 8192))]
    return mux([frame for run in runs for frame in run])


def embedded_codebook():
    path = CODEBOOK_FILES[2]
    coded = random_run(RandomFrames(11, path.read_bytes()), Header(96, 80, 2), 6, FINISHED, BLOCKS)
    coded += encoded(2, 2, codebook=path, qp=36)
    return mux(coded, codebook=vq.load_codebook(path))


def both_formats():
    header = Header(32, 32)
    runs = [RandomFrames(12, version).run(header, [120] * 3, MILD) for version in (1, 2, 1)]
    return mux([frame for run in runs for frame in run])


class LaterMetadata(Metadata):
    """Has a field of an unassigned key, and a chapter whose title is not UTF-8."""

    def pack(self):
        return unsigned(1000) + b"\x05later" + super().pack() + b"\x03\x05\x02\x01a\xffb"


def metadata():
    chapters = Chapter(-0.5, 0.04, "Before"), Chapter(0.04, 0.04, ""), Chapter(0.08, 2**32, "終")
    time = datetime(1969, 7, 20, 20, 17, 40, 1, UTC)
    muxer = LaterMuxer(25, metadata=LaterMetadata("Été <b>\0\n🎞", time, chapters), version=2)
    packets = [muxer.frame(frame) for frame in encoded(4, 2, keyframe_interval=2, qp=36)]
    return b"".join([muxer.header, *packets, muxer.end()])


def encoder_with_no_delay():
    return mux([frame for preset in ("live", "best") for frame in encoded(8, 2, preset=preset)])


def encoder_with_look_ahead():
    file = io.BytesIO()
    with hvq.open(file, "w", fps=25, preset="best", keyframe_interval=24) as video:
        for frame in scene(30):
            video.write(frame)
    return file.getvalue()


RECIPES = (
    *(intra, slots, references, ratios, far_motion, slices, levels, quantisers, extremes),
    *(sizes_and_colours, embedded_codebook, both_formats, metadata),
    *(encoder_with_no_delay, encoder_with_look_ahead),
)
