"""What a text format consists of, and help for those whose events are a header and rows."""

from abc import abstractmethod

import numpy as np

from ...core.hints import Array
from ..base import Format, Reader
from ..model import ModelEvents
from .lines import Lines, rows_of
from .reader import TextReader


class TextFormat(Format):
    """A format of lines and numbers. It has to give `name`, `recognises`, `starts` and `events`.

    An instance holds what a file's first lines say, and is pickled with the file's pieces.
    """

    has_weights = False
    has_ancestry = False  # whether it can tell the primary particles
    remark = ""  # what the user should know of this file
    record = "final"  # the `input.record` that is asked for

    def __init__(self, first_lines: Lines) -> None:
        """Look at the start of a file of this format. Most formats need nothing of it."""

    @classmethod
    def open(cls, path: str) -> Reader:
        return TextReader(path, cls)

    @abstractmethod
    def starts(self, lines: Lines) -> Array:
        """Find lines before which the file can be cut with no event on both sides.

        The text may begin anywhere, also within an event.
        """

    @abstractmethod
    def events(self, lines: Lines) -> ModelEvents:
        """Read whole events, or none.

        The file's header may stand before any of them, as when files are joined.
        """


def is_number(word: str) -> bool:
    """Tell whether a word is a number, which may have Fortran's D for E."""
    try:
        float(word.lower().replace("d", "e"))
    except ValueError:
        return False
    return True


def rows_under(
    lines: Lines, headers: Array, counts: Array, others: Array | None = None
) -> tuple[Array, Array]:
    """Find the particles of events that are one header line and then their rows.

    Args:
        lines: Whole events.
        headers: (event,): the line that starts each event.
        counts: (event,): the number of rows that each header announces.
        others: The only lines that may stand between the events, such as comments.

    Returns:
        The line of each particle, and the events' offsets among the particles.
    """
    if others is None:
        others = np.zeros(0, np.int64)
    # Each of these lines ends the rows before it.
    ends = np.append(np.union1d(headers, others), len(lines)).astype(np.int64)
    may_not_be_rows = np.append(0, others + 1).astype(np.int64)
    stray = may_not_be_rows[~np.isin(may_not_be_rows, ends)]
    if len(stray):
        lines.fail(int(stray[0]), "expected the start of an event here")
    stops = ends[np.searchsorted(ends, headers, side="right")]
    miscounted = np.flatnonzero(stops - headers - 1 != counts)
    if len(miscounted):
        event = miscounted[0]
        header = int(headers[event])
        count = lines.particle_count(header, counts[event])
        lines.require_rows(header, header + 1, count, int(stops[event]))
    return rows_of(headers + 1, counts)
