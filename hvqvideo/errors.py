"""What the package raises and warns with."""

import re

# Control characters, those that break a line or turn its direction, and undecoded bytes.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with escapes for whatever a terminal would act on, as names and tags may hold."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


class HvqError(Exception):
    """Every error that the package raises on purpose. Its message is one line naming the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())


class HvqWarning(UserWarning):
    """Something was lost or changed, and the work went on."""

    def __str__(self) -> str:
        return printable(super().__str__())


class DamagedError(HvqError):
    """Coded data breaks the format's rules. Reading can resume at the next key frame."""
