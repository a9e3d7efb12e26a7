"""How closely the encoder keeps to `bpp=` and `bitrate=`, and what that costs."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

import hvqvideo as hvq
from hvqvideo.settings import MAX_QP

from . import pages
from .curves import psnr
from .footage import FPS, Clip, to_and_fro

FRAMES = 10 * FPS
BUFFER_SECONDS = 0.5
RATIOS = (0.1, 0.25)  # bits a pixel
BITRATES = (0.05, 0.2)  # bits a pixel, so that they suit a clip of any size
NOISE_SIGMA = 25


def encode(frames: Sequence[hvq.Frame], **rate: Any) -> list[bytes]:
    encoder = hvq.Encoder(frames[0].width, frames[0].height, fps=FPS, threads=1, **rate)
    return [encoder.encode(frame) for frame in frames]


def quality(frames: Sequence[hvq.Frame], packets: list[bytes]) -> float:
    decoded = map(hvq.Decoder(threads=1).decode, packets)
    return psnr([frame.planes for frame in frames], [frame.planes for frame in decoded])


def fixed_ratio(clips: list[Clip]) -> str:
    rows = []
    for name, frames in clips:
        for bpp in RATIOS:
            budget = bpp * frames[0].planes[0].size / 8
            used = np.array([len(packet) for packet in encode(frames, bpp=bpp)]) / budget
            rows.append([name, bpp, f"{used.max():.1%}", f"{used.mean():.1%}"])
    return pages.table(("clip", "bpp", "largest packet, of the budget", "budget used"), rows)


def fixed_bitrate(clips: list[Clip]) -> str:
    clips = [Clip(name, list(to_and_fro(frames, FRAMES))) for name, frames in clips]
    rows = []
    for name, frames in [*clips, with_cuts_and_noise(clips[0])]:
        for bpp in BITRATES:
            bitrate = round(bpp * frames[0].planes[0].size * FPS, -3) or 1000
            packets = encode(frames, bitrate=bitrate)
            bits = [8 * len(packet) for packet in packets]
            error = sum(bits) * FPS / len(bits) / bitrate - 1
            gain = quality(frames, packets) - fixed_qp_quality(frames, sum(bits) / 8)
            figures = f"{error:+.1%}", f"{fullest(bits, bitrate):.0%}", f"{gain:+.2f} dB"
            rows.append([name, f"{bitrate / 1000:.0f}k", *figures])
    header = "clip", "bitrate", "error over 10 s", "buffer at its fullest", "beside a fixed qp"
    return pages.table(header, rows)


def fullest(bits: list[int], bitrate: float, seconds: float = BUFFER_SECONDS) -> float:
    """The peak share of a buffer that takes each packet at once and drains at the bitrate."""
    level = peak = 0.0
    for packet in bits:
        level = max(level - bitrate / FPS, 0) + packet
        peak = max(peak, level)
    return peak / (bitrate * seconds)


def fixed_qp_quality(frames: Sequence[hvq.Frame], size: float) -> float:
    """The PSNR at `size` bytes, interpolated between the two qp that come nearest."""
    coded = cache(lambda qp: encode(frames, qp=qp))
    fine, coarse = 0, MAX_QP
    while coarse - fine > 1:
        middle = (fine + coarse) // 2
        if sum(map(len, coded(middle))) > size:
            fine = middle
        else:
            coarse = middle
    streams = [coded(coarse), coded(fine)]
    sizes = [sum(map(len, packets)) for packets in streams]
    return float(np.interp(np.log(size), np.log(sizes), [quality(frames, p) for p in streams]))


def with_cuts_and_noise(clip: Clip) -> Clip:
    """The clip turned over every second, and noisy every third."""
    random = np.random.default_rng(0)
    frames = []
    for index, frame in enumerate(clip.frames):
        second = index // FPS
        y, u, v = (plane[::-1] if second % 2 else plane for plane in frame.planes)
        if second % 3 == 2:
            y = random.normal(y, NOISE_SIGMA).clip(0, 255).astype(np.uint8)
        frames.append(hvq.Frame.from_planes(y, u, v))
    return Clip(f"{clip.name}, with cuts and noise", frames)
