"""Where each kind of symbol has its probabilities. The code that reads a symbol picks the row.

Pictures far from their references are coded very unlike those close to them. So a picture names
one of four tiers, and each tier has its own copy of the rows from MODE on.
"""

from itertools import accumulate

TIERS = 4

_COUNTS = (
    4 * 3,  # KEY_MODE: size, smaller neighbours
    16 * 16,  # DIRECTION: the left neighbour's, the upper neighbour's
    2 * 4,  # BRIGHTNESS: intra, size
    4,  # STAGE_COUNT: size
    2 * 4 * 3 * 5,  # STAGE: intra, size, stages to come, the contrast before
    2 * 16 + 1,  # CONTRAST: stages to come, the contrast before; the rest of a large one
    2 * 4 * 3 * 2,  # INDEX: intra, size, book, not the first stage
    2,  # STRENGTH: luma, chroma
    16,  # LEVEL: the level before
    2 * 4,  # FINISH: intra, stages
    10 * 6,  # FINISH_PAIR: class, the pairs before
    10,  # FINISH_REST: class
    4 * 3 * 3,  # MODE: size, smaller neighbours, neighbours that are not skipped
    1 + 3,  # MOTION: across; down, by how far across
    1 + 3,  # SECOND_MOTION: likewise
    2 * 4 * 4,  # USE: new motion, the left neighbour's, the upper neighbour's
    3 * 2 * 4 * 2 * 7,  # NODE: plane, intra, size, root, the neighbours' grain
)
(
    KEY_MODE,
    DIRECTION,
    BRIGHTNESS,
    STAGE_COUNT,
    STAGE,
    CONTRAST,
    INDEX,
    STRENGTH,
    LEVEL,
    FINISH,
    FINISH_PAIR,
    FINISH_REST,
    MODE,
    MOTION,
    SECOND_MOTION,
    USE,
    NODE,
    END,
) = accumulate(_COUNTS, initial=0)
TIER_ROWS = END - MODE
CONTEXTS = MODE + TIERS * TIER_ROWS

# The rows that a codebook of version 1 has, in its order.
VERSION_1_ROWS = [
    *range(MODE, MOTION),
    *range(KEY_MODE, BRIGHTNESS),
    *range(MOTION, SECOND_MOTION),
    *range(NODE, END),
    *range(BRIGHTNESS, LEVEL),
]
