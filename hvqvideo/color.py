"""Conversion between RGB or BGR images and YUV 4:2:0 planes.

Chroma is the mean of each 2x2 group on the way in, and is repeated on the way out.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .frame import Pixels, Planes
from .jit import entry, inline
from .simd import (
    I16,
    U8,
    X16,
    X32,
    Order,
    Pointer,
    Tile,
    Vector,
    add_saturated,
    address_of,
    convert,
    join,
    load,
    pair_sums,
    saturate,
    scale,
    shuffle,
    store,
)

_RED_AND_BLUE = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722)}  # their shares of luma
_RUN = 32  # pixels converted at once
_FRACTION = 5  # bits kept below a sample's unit
_ROUND = 1 << (15 - _FRACTION)  # for `scale`, which then drops those bits

_PACKED = Tile(3 * _RUN)
_FIRST, _SECOND, _THIRD = (Order(tuple(range(at, 3 * _RUN, 3))) for at in range(3))
_INTERLEAVE = Order(tuple(at + _RUN * channel for at in range(_RUN) for channel in range(3)))
_TWICE = Order(tuple(at // 2 for at in range(_RUN)))


def to_planes(image: Pixels, matrix: str, full_range: bool, bgr: bool) -> Planes:
    height, width = image.shape[:2]
    rows, columns = _whole_size(height, width)
    image, y = _padded(image, rows, columns), np.empty((rows, columns), np.uint8)
    u, v = np.empty((2, rows // 2, columns // 2), np.uint8)
    _to_planes(image, y, u, v, _forward(matrix, full_range, bgr))
    half = np.s_[: (height + 1) // 2, : (width + 1) // 2]
    return y[:height, :width], u[half], v[half]


def to_image(planes: Planes, matrix: str, full_range: bool, bgr: bool) -> Pixels:
    height, width = planes[0].shape
    rows, columns = _whole_size(height, width)
    image = np.empty((rows, columns, 3), np.uint8)
    u, v = (_padded(plane, rows // 2, columns // 2) for plane in planes[1:])
    _to_image(_padded(planes[0], rows, columns), u, v, image, _backward(matrix, full_range, bgr))
    return np.ascontiguousarray(image[:height, :width])


def _whole_size(height: int, width: int) -> tuple[int, int]:
    return height + height % 2, max(width + width % 2, _RUN)


def _padded(array: Pixels, rows: int, columns: int) -> Pixels:
    """The array as kernels need it: of this size, each row contiguous, the top row first."""
    if array.shape[:2] != (rows, columns):
        extra = [(0, rows - array.shape[0]), (0, columns - array.shape[1]), (0, 0)]
        array = np.pad(array, extra[: array.ndim], "edge")
    return array if array[0].flags.c_contiguous and array.strides[0] >= 0 else array.copy()


def _matrix(matrix: str, full_range: bool, bgr: bool) -> NDArray[np.float64]:
    """From an image's channels to Y, U and V without their offsets."""
    red, blue = _RED_AND_BLUE[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    rows = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    if not full_range:
        rows *= np.array([[219], [224], [224]]) / 255
    return rows[:, ::-1] if bgr else rows


def _fixed_point(rows: NDArray[np.floating], full_range: bool) -> NDArray[np.int16]:
    """Nine factors for samples shifted up by 7 bits, and then the level of black."""
    return np.append(np.rint(rows * (256 << _FRACTION)), 0 if full_range else 16).astype(np.int16)


@cache
def _forward(matrix: str, full_range: bool, bgr: bool) -> NDArray[np.int16]:
    return _fixed_point(_matrix(matrix, full_range, bgr), full_range)


@cache
def _backward(matrix: str, full_range: bool, bgr: bool) -> NDArray[np.int16]:
    return _fixed_point(np.linalg.inv(_matrix(matrix, full_range, bgr)), full_range)


@inline
def _mix(a: Vector, b: Vector, c: Vector, factors: Pointer, zero: int) -> Vector:
    mixed = scale(a, factors[0]) + scale(b, factors[1]) + scale(c, factors[2])
    return saturate(scale(mixed, _ROUND) + zero, U8)


@inline
def _luma_run(image: Pointer, y: Pointer, factors: Pointer) -> tuple[Vector, Vector, Vector]:
    """Returns each channel, summed in pairs."""
    packed = load(image, _PACKED)
    a = convert(shuffle(packed, _FIRST), I16)
    b = convert(shuffle(packed, _SECOND), I16)
    c = convert(shuffle(packed, _THIRD), I16)
    store(y, _mix(a << 7, b << 7, c << 7, factors, factors[9]))
    return pair_sums(a), pair_sums(b), pair_sums(c)


@entry
def _to_planes(image: Pixels, y: Pixels, u: Pixels, v: Pixels, matrix: NDArray[np.int16]) -> None:
    factors, width = address_of(matrix), y.shape[1]
    for row in range(len(u)):
        source = address_of(image) + 2 * row * image.strides[0]
        luma = address_of(y) + 2 * row * width
        for start in range(0, width, _RUN):
            x = min(start, width - _RUN)  # the last run overlaps the one before
            a, b, c = _luma_run(source + 3 * x, luma + x, factors)
            d, e, f = _luma_run(source + 3 * x + image.strides[0], luma + x + width, factors)
            a, b, c = (a + d) << 5, (b + e) << 5, (c + f) << 5
            at = (row * width + x) >> 1
            store(address_of(u) + at, _mix(a, b, c, factors + 3, 128))
            store(address_of(v) + at, _mix(a, b, c, factors + 6, 128))


@inline
def _tint(u: Vector, v: Vector, factors: Pointer) -> Vector:
    """What chroma adds to one channel."""
    return shuffle(scale(u, factors[1]) + scale(v, factors[2]), _TWICE)


@inline
def _channel(luma: Vector, tint: Vector) -> Vector:
    return saturate(scale(add_saturated(luma, tint), _ROUND), U8)


@inline
def _image_run(y: Pointer, tints: tuple[Vector, ...], image: Pointer, factors: Pointer) -> None:
    luma = scale((convert(load(y, X32), I16) - factors[9]) << 7, factors[0])
    a, b, c = _channel(luma, tints[0]), _channel(luma, tints[1]), _channel(luma, tints[2])
    store(image, shuffle(join(a, b, c, c), _INTERLEAVE))


@entry
def _to_image(y: Pixels, u: Pixels, v: Pixels, image: Pixels, matrix: NDArray[np.int16]) -> None:
    factors, width = address_of(matrix), y.shape[1]
    for row in range(len(u)):
        luma, target = address_of(y) + 2 * row * y.strides[0], address_of(image) + 6 * row * width
        blue, red = address_of(u) + row * u.strides[0], address_of(v) + row * v.strides[0]
        for start in range(0, width, _RUN):
            x = min(start, width - _RUN)
            cb = (convert(load(blue + (x >> 1), X16), I16) - 128) << 7
            cr = (convert(load(red + (x >> 1), X16), I16) - 128) << 7
            tints = _tint(cb, cr, factors), _tint(cb, cr, factors + 3), _tint(cb, cr, factors + 6)
            _image_run(luma + x, tints, target + 3 * x, factors)
            _image_run(luma + x + y.strides[0], tints, target + 3 * (x + width), factors)
