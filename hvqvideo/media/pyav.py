"""Where PyAV 18 and 19 differ.

Besides these: reach a codec's fields through `stream.codec_context`, as 19 deprecates the stream's
own shortcuts to them.
"""

from fractions import Fraction
from typing import Any

import av

IS_18 = av.__version__.startswith("18.")
# Of `av.open`. Version 18 would raise on a tag that is not UTF-8; 19 always escapes its bytes.
TAG_OPTIONS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if IS_18 else {}
EXIF = "UNKNOWN_31" if IS_18 else "EXIF"  # a kind of side data


def ratio(value: Any) -> Fraction | None:
    """A rate, time base or aspect, or None if unset. Version 19 has a type of its own for them."""
    if value is None or not value.numerator or not value.denominator:
        return None
    return Fraction(value.numerator, value.denominator)
