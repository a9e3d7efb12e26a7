"""A generated moving scene, for trying the codec with no footage at hand."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ...frame import Frame

Floats = NDArray[np.floating]

WIDTH, HEIGHT = 640, 360
FPS = Fraction(30)
FRAMES = 90
SKY_TOP, SKY_LOW, CLOUD = (50, 110, 200), (250, 215, 170), (255, 250, 245)
# Far to near: colour, mean height of the ridge, its swing, and pixels moved in each frame.
HILLS = (
    ((120, 135, 175), 190, 26, 0.6),
    ((70, 125, 95), 255, 18, 1.7),
    ((75, 115, 40), 315, 10, 3.4),
)
WORLD = 1024  # pixels across each layer, which is more than is ever panned over
BALLOON_RADIUS = 46
BALLOON_STRIPES = (225, 50, 45), (250, 205, 60)


def scene() -> Iterator[Frame]:
    """Hills that pass at their own speeds under clouds, and a turning balloon. Always the same."""
    random = np.random.default_rng(1998)
    sky = _sky(random)
    hills = [(_hill(random, *hill[:3]), hill[3]) for hill in HILLS]
    for index in range(FRAMES):
        image = _pan(sky, 0.25 * index)
        for layer, speed in hills:
            _paint(image[-len(layer) :], _pan(layer, speed * index))
        _balloon(image, index)
        yield Frame.from_rgb(image.clip(0, 255).astype(np.uint8), time=float(index / FPS))


def _texture(random: np.random.Generator, rows: int, falloff: float) -> Floats:
    """Noise of unit spread whose detail fades with frequency, as in natural pictures."""
    frequency = np.hypot(0.5 * np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(WORLD))
    spectrum = np.fft.rfft2(random.normal(size=(rows, WORLD))) / (frequency + 0.004) ** falloff
    noise = np.fft.irfft2(spectrum)
    return (noise - noise.mean()) / noise.std()


def _sky(random: np.random.Generator) -> Floats:
    depth = np.linspace(0, 1.5, HEIGHT).clip(0, 1)[:, None, None]
    clear = (1 - depth) * SKY_TOP + depth * SKY_LOW
    cover = (0.55 * _texture(random, HEIGHT, 2.1)).clip(0, 0.9)[..., None]
    return (clear + cover * (CLOUD - clear)).astype(np.float32)


def _hill(random: np.random.Generator, colour: tuple[int, ...], level: int, swing: int) -> Floats:
    """Colour and opacity, from the ridge's highest point down."""
    ridge = level + swing * _texture(random, 1, 2.2)
    rows = np.arange(max(int(ridge.min()), 0), HEIGHT)[:, None]
    light = 1 + 2 / swing * _texture(random, len(rows), 1.3)
    return np.dstack([light[..., None] * colour, (rows - ridge).clip(0, 1)]).astype(np.float32)


def _pan(layer: Floats, offset: float) -> Floats:
    whole, part = int(offset), offset % 1
    view = layer[:, whole : whole + WIDTH + 1]
    return (1 - part) * view[:, :-1] + part * view[:, 1:]


def _paint(image: Floats, layer: Floats) -> None:
    image += layer[..., 3:] * (layer[..., :3] - image)


def _balloon(image: Floats, index: int) -> None:
    x, y = 120 + 4.3 * index, 120 + 40 * np.sin(index / 14)
    left, top = int(x) - BALLOON_RADIUS - 1, int(y) - BALLOON_RADIUS - 1
    side = 2 * BALLOON_RADIUS + 4
    rows, columns = np.mgrid[top : top + side, left : left + side]
    across, down = (columns - x) / BALLOON_RADIUS, (rows - y) / BALLOON_RADIUS
    toward = np.sqrt((1 - across**2 - down**2).clip(0))
    stripe = (0.5 + 3 * np.sin(8 * np.arctan2(across, toward) + index / 5)).clip(0, 1)[..., None]
    light = (0.55 + 0.45 * toward - 0.2 * (across + down))[..., None]
    colour = light * (stripe * BALLOON_STRIPES[0] + (1 - stripe) * BALLOON_STRIPES[1])
    opacity = (BALLOON_RADIUS * (1 - np.hypot(across, down))).clip(0, 1)
    _paint(image[top : top + side, left : left + side], np.dstack([colour, opacity]))
