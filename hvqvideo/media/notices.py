"""Telling the user what was changed or left out."""

import warnings

from ..errors import HvqWarning


class Notices:
    """Warns of each thing once for one file, however many of its frames it concerns."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.given: list[str] = []

    def __call__(self, text: str) -> None:
        message = f"{self._name}: {text}"
        if message not in self.given:
            self.given.append(message)
            warnings.warn(message, HvqWarning, stacklevel=2)
