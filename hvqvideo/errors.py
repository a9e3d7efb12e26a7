"""What the package raises and warns with."""


class HvqError(Exception):
    """Every error that the package raises on purpose. Its message is one line naming the cause."""


class HvqWarning(UserWarning):
    """Something was lost or changed, and the work went on."""


class DamagedError(HvqError):
    """Coded data breaks the format's rules. Reading can resume at the next key frame."""
