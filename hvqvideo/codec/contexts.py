"""Where each kind of symbol has its probabilities. The code that reads a symbol picks the row."""

from itertools import accumulate

_COUNTS = (
    4 * 3 * 3,  # MODE: size, smaller neighbours, neighbours that are not skipped
    4 * 3,  # KEY_MODE: size, smaller neighbours
    16 * 16,  # DIRECTION: the left neighbour's, the upper neighbour's
    1 + 3,  # MOTION: across; down, by how far across
    3 * 2 * 4 * 2 * 7,  # NODE: plane, intra, size, root, the neighbours' grain
    2 * 4,  # BRIGHTNESS: intra, size
    4,  # STAGE_COUNT: size
    2 * 4 * 3 * 5,  # STAGE: intra, size, stages to come, the contrast before
    2 * 16 + 1,  # CONTRAST: stages to come, the contrast before; the rest of a large one
    2 * 4 * 3 * 2,  # INDEX: intra, size, book, not the first stage
    2,  # STRENGTH: luma, chroma
)
(
    MODE,
    KEY_MODE,
    DIRECTION,
    MOTION,
    NODE,
    BRIGHTNESS,
    STAGE_COUNT,
    STAGE,
    CONTRAST,
    INDEX,
    STRENGTH,
    END,
) = accumulate(_COUNTS, initial=0)
