"""What a text format consists of."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ...core.hints import Array
from ..model import ModelEvents
from .lines import Lines, rows_of


class Format(ABC):
    """An instance holds what a file's first lines say, and is pickled with the file's pieces."""

    name: ClassVar[str]
    has_weights = False

    def __init__(self, head: Lines) -> None:  # noqa: B027  (most formats need nothing of it)
        """`head` is the start of a file of this format."""

    @staticmethod
    @abstractmethod
    def recognises(head: list[list[str]]) -> bool:
        """From the words of a file's first lines that are not blank."""

    @abstractmethod
    def starts(self, lines: Lines) -> Array:
        """Lines before which the file can be cut with no event on both sides. The text may begin anywhere."""

    @abstractmethod
    def events(self, lines: Lines) -> ModelEvents:
        """From whole events. The file's header may stand before any of them, as when files are joined."""


def is_number(word: str) -> bool:
    try:
        float(word.lower().replace("d", "e"))
    except ValueError:
        return False
    return True


def rows_under(
    lines: Lines, headers: Array, counts: Array, others: Array | None = None
) -> tuple[Array, Array]:
    """For events of one line and then their rows: those rows, and the offsets.

    `counts` is what the `headers` announce. Only the lines `others` may stand between the events.
    """
    ends = np.append(headers if others is None else np.union1d(headers, others), len(lines)).astype(
        np.int64
    )
    for first in np.append(0, [] if others is None else others + 1).astype(np.int64).tolist():
        if ends[np.searchsorted(ends, first)] != first:
            lines.fail(first, "expected the start of an event here")
    stops = ends[np.searchsorted(ends, headers, side="right")]
    for place in np.flatnonzero(stops - headers - 1 != counts)[:1].tolist():
        header = int(headers[place])
        lines.require_rows(
            header, header + 1, lines.particle_count(header, counts[place]), int(stops[place])
        )
    return rows_of(headers + 1, counts)
