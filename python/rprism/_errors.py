"""Errors and warnings."""

import sys
import warnings
from collections.abc import Iterable


class Error(Exception):
    """A model, a property or an argument is wrong, or a limit was reached.

    `str(error)` is the whole diagnostic, with the source line marked.

    Attributes:
        message: Its first sentence.
        kind: "io", "syntax", "model", "property", "policy", "option", "translation", "limit" or
            "other".
        location: The file, line and column, if it lies in a text.
    """

    __module__ = "rprism"

    def __init__(
        self,
        message: str,
        kind: str = "option",
        diagnostic: str | None = None,
        location: tuple[str, int, int] | None = None,
    ) -> None:
        super().__init__(message, kind, diagnostic, location)
        self.message = message
        self.kind = kind
        self.location = location
        self._diagnostic = diagnostic or message

    def __str__(self) -> str:
        return self._diagnostic.rstrip()


class ModelWarning(UserWarning):
    """Something is odd without being wrong, such as a deadlock."""

    __module__ = "rprism"


def warn(texts: Iterable[str]) -> None:
    """Issues each warning at the line that called into this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("rprism.", "functools")):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text.rstrip(), ModelWarning, stacklevel=level)
