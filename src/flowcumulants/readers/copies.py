"""Refusing a file whose events are already among the input."""

from collections import defaultdict

from ..errors import FlowError
from ..files.pipes import is_pipe
from ..files.urls import shown
from .text.identity import has_the_same_text, opening_of

_MOST_COMPARED = 8  # of the files that begin alike; there may be thousands


class Copies:
    """The files that were seen so far."""

    def __init__(self) -> None:
        self._path_of_identity: dict[str, str] = {}
        self._paths_of_opening: dict[str, list[str]] = defaultdict(list)

    def add(self, path: str, identity: str) -> None:
        """Take note of a file, unless it is a copy: exact, compressed or shortened."""
        original = self._path_of_identity.setdefault(identity, path)
        alike = self._paths_of_opening[opening_of(identity)]
        if original == path and not is_pipe(path):
            copied = (other for other in alike[:_MOST_COMPARED] if has_the_same_text(path, other))
            original = next(copied, path)
            alike.append(path)
        if original != path:
            raise FlowError(f"{shown(path)} is given twice: it is a copy of {shown(original)}.")
