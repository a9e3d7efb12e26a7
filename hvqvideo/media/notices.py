"""Telling the user what was changed or left out."""

import warnings

from ..errors import HvqWarning


class Notices:
    """Warns of each thing once for one file, however many of its frames it concerns."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._given: set[str] = set()

    def __call__(self, text: str) -> None:
        if text not in self._given:
            self._given.add(text)
            warnings.warn(f"{self._name}: {text}", HvqWarning, stacklevel=2)
