"""Conversion between RGB or BGR images and YUV 4:2:0 planes.

Chroma is the mean of each 2x2 group on the way in, and is repeated on the way out.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..jit import entry, inline
from ..planes import Pixels, Planes
from ..simd import (
    I16,
    U8,
    X16,
    X32,
    Pointer,
    Vector,
    address_of,
    convert,
    double,
    load,
    load_channels,
    narrow,
    prefetch,
    saturate,
    scale,
    square_means,
    store,
    store_channels,
    widen,
)

_RED_AND_BLUE = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722)}  # their shares of luma
_RUN = 32  # pixels converted at once
_AHEAD = 768  # bytes
_RAISE, _FRACTION = 6, 4  # bits below a sample's unit, going in and coming out

Triple: TypeAlias = tuple[Vector, Vector, Vector]
Factors: TypeAlias = tuple[int, int, int, int]  # a row of `_fixed_point`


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
    """From an image's channels and a 1, to Y, U, V and a 1."""
    red, blue = _RED_AND_BLUE[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    rows = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    if not full_range:
        rows *= np.array([[219], [224], [224]]) / 255
    offsets = 0 if full_range else 16, 128, 128
    return np.vstack([np.column_stack([rows[:, ::-1] if bgr else rows, offsets]), [0, 0, 0, 1]])


def _fixed_point(rows: NDArray[np.floating]) -> NDArray[np.int16]:
    """For each result, three factors for `scale` and an offset that also rounds it."""
    factors, offsets = rows[:3, :3] * (1 << (15 - _RAISE)), rows[:3, 3] + 0.5
    return np.rint(np.column_stack([factors, offsets]) * (1 << _FRACTION)).astype(np.int16).ravel()


@cache
def _forward(matrix: str, full_range: bool, bgr: bool) -> NDArray[np.int16]:
    return _fixed_point(_matrix(matrix, full_range, bgr))


@cache
def _backward(matrix: str, full_range: bool, bgr: bool) -> NDArray[np.int16]:
    return _fixed_point(np.linalg.inv(_matrix(matrix, full_range, bgr)))


@inline
def _factors(matrix: Pointer) -> tuple[Factors, Factors, Factors]:
    """As values: from memory, they would be read again after every store of pixels."""
    return _four(matrix), _four(matrix + 4), _four(matrix + 8)


@inline
def _four(row: Pointer) -> Factors:
    return row[0], row[1], row[2], row[3]


@inline
def _mix(a: Vector, b: Vector, c: Vector, factors: Factors) -> Vector:
    sums = scale(a, factors[0]) + scale(b, factors[1]) + scale(c, factors[2]) + factors[3]
    return sums >> _FRACTION


@inline
def _luma_run(image: Pointer, y: Pointer, factors: Factors) -> Triple:
    """Returns the run's channels."""
    a, b, c = load_channels(image)
    prefetch(image + _AHEAD)
    prefetch(image + (_AHEAD + 64))
    store(y, narrow(_mix(widen(a), widen(b), widen(c), factors)))
    return a, b, c


@entry
def _to_planes(image: Pixels, y: Pixels, u: Pixels, v: Pixels, matrix: NDArray[np.int16]) -> None:
    (to_y, to_u, to_v), width = _factors(address_of(matrix)), y.shape[1]
    for row in range(len(u)):
        source = address_of(image) + 2 * row * image.strides[0]
        luma = address_of(y) + 2 * row * width
        blue, red = address_of(u) + row * (width >> 1), address_of(v) + row * (width >> 1)
        for start in range(0, width, _RUN):
            x = min(start, width - _RUN)  # the last run overlaps the one before
            a, b, c = _luma_run(source + 3 * x, luma + x, to_y)
            d, e, f = _luma_run(source + 3 * x + image.strides[0], luma + x + width, to_y)
            a, b, c = square_means(a, d), square_means(b, e), square_means(c, f)
            store(blue + (x >> 1), saturate(_mix(a, b, c, to_u), U8))
            store(red + (x >> 1), saturate(_mix(a, b, c, to_v), U8))


@inline
def _tint(u: Vector, v: Vector, factors: Factors) -> Vector:
    """One channel, but for luma's part in it."""
    return double(scale(u, factors[1]) + scale(v, factors[2]) + factors[3])


@inline
def _channel(luma: Vector, tint: Vector) -> Vector:
    return narrow((luma + tint) >> _FRACTION)


@inline
def _image_run(y: Pointer, tints: Triple, image: Pointer, gain: int) -> None:
    luma, (a, b, c) = scale(widen(load(y, X32)), gain), tints
    store_channels(image, _channel(luma, a), _channel(luma, b), _channel(luma, c))


@entry
def _to_image(y: Pixels, u: Pixels, v: Pixels, image: Pixels, matrix: NDArray[np.int16]) -> None:
    (first, second, third), width = _factors(address_of(matrix)), y.shape[1]
    for row in range(len(u)):
        luma, target = address_of(y) + 2 * row * y.strides[0], address_of(image) + 6 * row * width
        blue, red = address_of(u) + row * u.strides[0], address_of(v) + row * v.strides[0]
        for start in range(0, width, _RUN):
            x = min(start, width - _RUN)
            cb = convert(load(blue + (x >> 1), X16), I16) << _RAISE
            cr = convert(load(red + (x >> 1), X16), I16) << _RAISE
            tints = _tint(cb, cr, first), _tint(cb, cr, second), _tint(cb, cr, third)
            _image_run(luma + x, tints, target + 3 * x, first[0])
            _image_run(luma + x + y.strides[0], tints, target + 3 * (x + width), first[0])
