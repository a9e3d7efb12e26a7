"""A leaf's finish: what its stages left, sample by sample, in whole steps.

A stage always misses by some share of what it aims at, so a strong leaf would need many. After a
few, what is left has no shape that a book knows, and is cheaper to write out.
"""

from ..jit import inline, kernel
from ..simd import U8, X16, Pointer, bit_length, load, table, total
from ..vq import contexts
from .entropy import Coder, Way, code_bits, code_symbol

CAP = 3  # a pair's symbol tells its two sizes up to this
PAIRS = 8
MAX_SIZE = 2000  # that a writer may give a sample, so that sixteen add up within int16
CLASSES = 10
_LARGEST = (1 << 15) - 1
_FIRST_PAIR, _NEIGHBOURHOODS = 5, 6
_CLASS_ENDS = (2, 4, 7, 11, 16, 23, 33, 50, 90)  # in the sum of the sizes
_MOST = _CLASS_ENDS[-1] + 1
_CLASS_OF = table([sum(size > end for end in _CLASS_ENDS) for size in range(_MOST + 1)], U8)


@inline
def class_of(sizes: int) -> int:
    """A writer's choice. It only selects probabilities."""
    return _CLASS_OF[min(sizes, _MOST)]


@inline
def class_context(intra: int, stages: int) -> int:
    return contexts.FINISH + 4 * intra + stages


@inline
def pair_context(kind: int, at: int, last: int, upper: int) -> int:
    """`last` and `upper` are the capped sums of the pairs one and two before."""
    near = min((last + (upper if at > 1 else last) + 1) >> 1, _FIRST_PAIR - 1)
    return contexts.FINISH_PAIR + kind * _NEIGHBOURHOODS + (near if at else _FIRST_PAIR)


@kernel
def _code_rest(coder: Coder, way: Way, kind: int, size: int) -> int:
    """A size of at least CAP: the length in bits of its excess, and all but the first of them."""
    length = code_symbol(coder, way, contexts.FINISH_REST + kind, bit_length(size - CAP))
    if length < 2:
        return CAP + length
    top = 1 << (length - 1)
    return CAP + top + code_bits(coder, way, length - 1, size - CAP - top)


@inline
def _code_signs(coder: Coder, way: Way, values: Pointer) -> None:
    """Of the values in half a finish that are not zero, the first in the lowest bit."""
    count = signs = 0
    for at in range(PAIRS):
        signs |= (values[at] < 0) << count
        count += values[at] != 0
    signs = code_bits(coder, way, count, signs)
    if not way.writing:
        for at in range(PAIRS):
            size = values[at]
            values[at], signs = size - 2 * size * (signs & 1), signs >> (size != 0)


@kernel
def code_finish(coder: Coder, way: Way, context: int, values: Pointer) -> None:
    """Sixteen int16, in reading order."""
    kind = class_of(total(abs(load(values, X16)))) if way.writing else 0
    kind = min(code_symbol(coder, way, context, kind), CLASSES - 1)
    last = upper = 0
    for at in range(PAIRS):
        a, b = abs(values[2 * at]), abs(values[2 * at + 1])
        symbol = 4 * min(a, CAP) + min(b, CAP)
        symbol = code_symbol(coder, way, pair_context(kind, at, last, upper), symbol)
        last, upper = (symbol >> 2) + (symbol & 3), last
        a = _code_rest(coder, way, kind, max(a, CAP)) if symbol >> 2 == CAP else symbol >> 2
        b = _code_rest(coder, way, kind, max(b, CAP)) if symbol & 3 == CAP else symbol & 3
        if not way.writing:
            values[2 * at], values[2 * at + 1] = min(a, _LARGEST), min(b, _LARGEST)
    for half in range(2):
        _code_signs(coder, way, values + PAIRS * half)
