"""How the conformance streams of format 1 were made."""

from fractions import Fraction

import numpy as np
from conformance import CODEBOOK_FILES
from random_frames import EMPTY, EXTREME, FAR, LARGE, MILD, SPARSE, WRAPPING, Header, RandomFrames

import hvqvideo as hvq
from hvqvideo.container.muxer import Muxer
from hvqvideo.container.syntax import SOUND_RATE, Kind
from hvqvideo.media import opus
from hvqvideo.vq import codebook as vq

UNASSIGNED_KIND = 11


def mux(frames, times=None, *, fps=25, index=True, version=1, **options):
    muxer = Muxer(fps, version=version, **options)
    packets = [
        muxer.frame(*pair) for pair in zip(frames, times or [None] * len(frames), strict=True)
    ]
    return b"".join([muxer.header, *packets, muxer.end(index=index)])


def scene(count, width=98, height=70):
    """A disc that crosses drifting waves."""
    y, x = np.indices((height, width))
    for t in range(count):
        waves = [np.sin((x + 1.25 * t) / k) * np.cos((y - 0.5 * t) / (12 - k)) for k in (3, 5, 8)]
        image = (128 + 90 * np.stack(waves, axis=-1)).astype(np.uint8)
        image[np.hypot(x - 20 - 5 * t, y - 30 - t) < 14] = 240, 60, 20
        yield hvq.Frame.from_rgb(image)


def encoded(count, format_version=1, **options):
    encoder = hvq.Encoder(98, 70, format_version=format_version, **options)
    return map(encoder.encode, scene(count))


def reversed_codebook():
    """The default's books in reverse, with random odds, and filters up to their limits."""
    rng, default = np.random.default_rng(1), vq.default_codebook(1)
    sizes = np.array(vq.BOOK_SIZES)
    rows = np.concatenate(
        [at + np.arange(n)[::-1] for at, n in zip(vq.BOOK_STARTS, sizes, strict=True)]
    )
    shares = rng.dirichlet(np.full(16, 0.5), len(default.odds))
    widths = 1 + (shares * (vq.ODDS_TOTAL - 16)).astype(int)
    filters = rng.integers(-12, 24, vq.FILTER_SHAPE)
    filters[..., 0, 0, :] = 63, 63, 63, 63, 1, 1, 1, 0
    filters[..., 1, 2, :] = 0, -1, -1, -1, -63, -63, -63, -63
    return vq.Codebook(
        entries=default.entries[rows],
        odds=(widths.cumsum(axis=1) - widths).astype(np.uint16),
        filters=filters.astype(np.int8),
        tables=default.tables,
        last=(sizes[:, None, None] - 1 - default.last).astype(np.uint16),
        neighbours=(sizes.repeat(sizes)[:, None] - 1 - default.neighbours[rows]).astype(np.uint16),
    )


def intra():
    frames, header = RandomFrames(1), Header(208, 144)
    plan = (116, MILD), (130, LARGE), (140, LARGE), (150, LARGE), (124, SPARSE)
    return mux([frames.run(header, [q], style)[0] for q, style in plan])


def intra_edges():
    """Large blocks at the left side and in slices' first rows, where edges are filled in."""
    frames, header = RandomFrames(9), Header(64, 512, 8)
    return mux([frames.run(header, [140], LARGE)[0] for _ in range(4)])


def inter():
    frames = RandomFrames(2)
    small = frames.run(Header(176, 144), [124, 104, 112, 128, 96, 140], MILD, SPARSE, SPARSE)
    return mux(small + frames.run(Header(192, 192), [130] * 16, LARGE))


def far_motion():
    frames, header = RandomFrames(3), Header(144, 80)
    runs = [frames.run(header, [140] * 3, MILD, style, style) for style in (FAR, WRAPPING) * 3]
    return mux([frame for run in runs for frame in run])


def slices():
    frames = RandomFrames(4)
    few = frames.run(Header(80, 400, 3), [128] * 6, MILD, SPARSE, LARGE, EMPTY, FAR)
    return mux(few + frames.run(Header(24, 1100, 16), [132] * 3, SPARSE, LARGE, EMPTY))


def extremes():
    frames = RandomFrames(5)
    large = EXTREME | {group: LARGE[group] for group in ("MODE", "KEY_MODE", "NODE")}
    fine = frames.run(Header(96, 64, chroma_offset=-128), [0, 1, 60, 255], EXTREME)
    coarse = frames.run(Header(96, 64, chroma_offset=127), [255, 0, 200, 140], EXTREME)
    return mux(fine + coarse + frames.run(Header(128, 128), [255, 240, 255, 230], large))


def quantisers():
    return mux(RandomFrames(6).run(Header(16, 16), range(256), MILD))


def sizes():
    frames = RandomFrames(7)
    headers = [
        Header(1, 1),
        Header(33, 17, bt709=True),
        Header(2, 67, 2, full_range=True),
        Header(129, 3, aspect=(65535, 65534)),
        Header(65, 65, 2, -9, True, True, (32, 22)),
    ]
    runs = [frames.run(header, [124, 132, 116], MILD, SPARSE) for header in headers]
    runs += [frames.run(Header(*size), [110], EMPTY) for size in ((8192, 1), (1, 8192))]
    return mux([frame for run in runs for frame in run])


def embedded_codebook():
    frames = RandomFrames(8, CODEBOOK_FILES[1].read_bytes())
    coded = frames.run(Header(176, 144, 2), [100, 120, 140, 110, 190], MILD, LARGE, SPARSE)
    coded += encoded(3, codebook=CODEBOOK_FILES[1])
    return mux(coded, codebook=vq.load_codebook(CODEBOOK_FILES[1]))


def times_without_index():
    times = [Fraction(ms, 1000) for ms in (-80, -47, 0, 1, 500, 533, 3_600_000, 3_600_010)]
    frames = list(encoded(8, keyframe_interval=3, preset="live"))
    return mux(frames, times, fps=Fraction(30000, 1001), index=False)


def sound():
    """Two bursts of stereo with a gap between them; the last packet is not used in full."""
    tones = 0.3 * np.sin(np.arange(3000)[:, None] * (0.06, 0.09)).astype(np.float32)
    coded = opus.encode([opus.Pcm(p, tones) for p in (480, SOUND_RATE // 3)], 2, start=480)
    waiting, muxer = list(coded.packets), Muxer(25, sound=coded.track, version=1)
    parts = [muxer.header]
    for frame in encoded(12, keyframe_interval=5, preset="best"):
        while waiting and waiting[0].position <= (muxer.next_time() + 0.01) * SOUND_RATE:
            parts.append(muxer.sound(waiting.pop(0)))
        parts.append(muxer.frame(frame))
    return b"".join([*parts, muxer.end(1)])


class LaterMuxer(Muxer):
    """Grows the container in both of the ways that keep its version."""

    def _packet(self, kind, payload):
        later = b"later" if kind in (Kind.SYNC, Kind.END) else b""
        return super()._packet(kind, payload + later)

    def frame(self, data, time=None):
        return super().frame(data, time) + self._packet(UNASSIGNED_KIND, b"\x90hvq, by chance")


def later_additions():
    muxer = LaterMuxer(25, version=1)
    packets = [muxer.frame(frame) for frame in encoded(4, keyframe_interval=2)]
    return b"".join([muxer.header, *packets, muxer.end()])


def no_frames():
    return mux([])


RECIPES = (
    *(intra, intra_edges, inter, far_motion, slices, extremes, quantisers, sizes),
    *(embedded_codebook, times_without_index, sound, later_additions, no_frames),
)
