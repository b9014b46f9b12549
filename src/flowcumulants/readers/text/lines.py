"""A block of text as lines of numbers, and errors that name a line."""

import re
from collections.abc import Callable, Mapping
from typing import NoReturn

import numpy as np

from ...core import limits
from ...core.columns import offsets_of
from ...core.hints import Array
from ...errors import BadFileError

_LINE_END = re.compile(rb"[\r\n]")
_QUOTED_CHARACTERS = 60
_LARGEST_EXACT_INTEGER = 2**53  # in a float
_WHOLE_NUMBERS = ("species", "status")


class Truncated(BadFileError):
    """The text ends within an event."""


def count_lines(text: bytes) -> int:
    """Count the line ends. A lone carriage return is one too."""
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


class Lines:
    """The lines of a block of text that are not blank, numbered from 0 and split into fields.

    A field that is no number is NaN, and "#" is a field of its own.

    Args:
        text: Whole lines.
        lines_before: Counts the file's lines before this block. It is called only for an error.
        ends_file: Whether nothing follows.

    Attributes:
        data: The text.
        first_bytes: (line + 1,): where each line starts in the text.
        fields: (line,): how many fields each line has.
        marks: (line,): each line's first character, as a byte.
        is_words: (line,): whether a line's first field is no number.
    """

    def __init__(
        self, text: bytes, lines_before: Callable[[], int] = lambda: 0, ends_file: bool = False
    ) -> None:
        from .fields import split  # Numba takes a while to load, and a ROOT file does not need this

        self.data = text + b"\n"
        self.ends_file = ends_file
        self._lines_before = lines_before
        characters = np.frombuffer(self.data, np.uint8)
        # The room is for the worst case; what is not touched takes no memory.
        self._values = np.empty(min(len(characters), limits.FIELDS_PER_EVENT))
        most_lines = min(len(characters) // 2, limits.LINES_PER_EVENT)
        first_fields, first_bytes = np.empty((2, most_lines + 2), np.int64)
        count = split(characters, self._values, first_fields, first_bytes)
        if count < 0:
            raise BadFileError(
                f"line {lines_before() + 1}: the event here is longer than the limit of "
                f"{limits.LINES_PER_EVENT:,} lines or {limits.FIELDS_PER_EVENT:,} fields."
            )
        self._first_fields = first_fields[: count + 1]
        self.first_bytes = first_bytes[: count + 1]
        self.fields: Array = np.diff(self._first_fields)
        self.marks: Array = characters[self.first_bytes[:-1]]
        self.is_words: Array = np.isnan(self._values[self._first_fields[:-1]])
        self._require_short_lines()

    def _require_short_lines(self) -> None:
        may_be_long = np.diff(self.first_bytes) > limits.LINE_BYTES  # or blank lines follow
        for line in np.flatnonzero(may_be_long).tolist():
            if len(self._bytes(line)) > limits.LINE_BYTES:
                self.fail(line, f"it is longer than the limit of {limits.LINE_BYTES:,} bytes")

    def __len__(self) -> int:
        return len(self.fields)

    def shorten(self, count: int) -> None:
        """Forget all but the first lines."""
        self.fields = self.fields[:count]
        self.marks = self.marks[:count]
        self.is_words = self.is_words[:count]

    def _bytes(self, line: int) -> bytes:
        start = int(self.first_bytes[line])
        end = _LINE_END.search(self.data, start)
        return self.data[start : end.start() if end else None]

    def text(self, line: int) -> str:
        return self._bytes(line).decode("latin-1").strip()

    def words(self, line: int) -> list[str]:
        return re.sub("^#", "# ", self.text(line)).split()

    def numbers(self, line: int) -> list[float]:
        return self._values[self._first_fields[line] : self._first_fields[line + 1]].tolist()

    def marked(self, mark: str) -> Array:
        """Find the lines that start with a character."""
        return np.flatnonzero(self.marks == ord(mark))

    def number_of(self, line: int) -> int:
        """Return a line's number in the file, as an editor counts."""
        text_before = self.data[: self.first_bytes[line]]
        return self._lines_before() + count_lines(text_before) + 1

    def fail(self, line: int, problem: str, kind: type[BadFileError] = BadFileError) -> NoReturn:
        """Raise an error that names a line and quotes its start."""
        quote = " ".join(self.text(line).split())[:_QUOTED_CHARACTERS]
        raise kind(f"line {self.number_of(line)}: {problem}. It reads {quote!r}.")

    def refuse(self, lines: Array, problem: str) -> None:
        """Fail at the first of these lines, if there are any."""
        if len(lines):
            self.fail(int(lines[0]), problem)

    def peek(self, lines: Array, field: int) -> Array:
        """Return one field of some lines, counted from 0; NaN where a line is too short."""
        field_counts = self.fields[lines]
        indices = self._first_fields[lines] + np.minimum(field, field_counts - 1)
        return np.where(field_counts > field, self._values[indices], np.nan)

    def column(self, lines: Array, field: int, what: str, whole: bool = False) -> Array:
        """Return one field of some lines, which must be a finite number in each.

        Args:
            lines: The lines.
            field: Which field, counted from 0.
            what: What an error calls it.
            whole: Whether it must be a whole number, and is returned as one.
        """
        values = self.peek(lines, field)
        if whole:
            is_good = (values == np.floor(values)) & (np.abs(values) < _LARGEST_EXACT_INTEGER)
        else:
            is_good = np.isfinite(values)
        if is_good.all():
            return values.astype(np.int64) if whole else values
        line = int(lines[~is_good][0])
        if self.fields[line] <= field:
            self.fail(
                line,
                f"the line is too short: it has {self.fields[line]} fields, "
                f"and {what} is number {field + 1}",
            )
        kind = "whole" if whole else "finite"
        self.fail(line, f"field {field + 1}, {what}, is not a {kind} number")

    def particle_count(self, line: int, count: float) -> int:
        """Check the number of particles that an event's line announces, and return it."""
        if not (count >= 0 and count % 1 == 0):
            self.fail(line, "expected the start of an event here, with its number of particles")
        most = limits.PARTICLES_PER_EVENT
        if count > most:
            self.fail(line, f"the event has more particles than the limit of {most:,}")
        return int(count)

    def require_rows(self, header: int, first: int, count: int, stop: int | None = None) -> None:
        """Refuse an event that has not as many rows as it announces.

        Args:
            header: The line that announces them.
            first: The line of the first row.
            count: How many there should be.
            stop: The line after the last row. Without it, they only have to fit into the block.
        """
        end = len(self) if stop is None else stop
        present = max(end - first, 0)
        if first + count > end:
            problem = f"the event is truncated: {count} rows should follow, but only {present} do"
            self.fail(header, problem, Truncated if end == len(self) else BadFileError)
        if stop is not None and present > count:
            number = self.number_of(header)
            problem = f"the event of line {number} has {count} rows, but more follow"
            self.fail(first + count, problem)

    def table(
        self, rows: Array, columns: Mapping[str, int], width: int | None = None
    ) -> dict[str, Array]:
        """Read the particles' rows, which must be equally long, as columns (particle,).

        Args:
            rows: The line of each particle.
            columns: The field of each column, counted from 0.
            width: The fields in a row. Without it, as many as most rows have.
        """
        field_counts = self.fields[rows]
        if not width:
            commonest = int(np.bincount(field_counts).argmax()) if len(rows) else 0
            width = max(commonest, max(columns.values()) + 1)
        uneven = rows[field_counts != width]
        if len(uneven):
            line = int(uneven[0])
            count = self.fields[line]
            size = "short" if count < width else "long"
            problem = f"a particle's row is too {size}: it has {count} columns, and not {width}"
            self.fail(line, problem)
        return {
            name: self.column(rows, field, name, whole=name in _WHOLE_NUMBERS)
            for name, field in columns.items()
        }


def rows_of(firsts: list[int] | Array, counts: list[int] | Array) -> tuple[Array, Array]:
    """Expand each event's first row and number of rows.

    Returns:
        The line of each particle, and the events' offsets among the particles.
    """
    offsets = offsets_of(np.asarray(counts, np.int64))
    shifts = np.asarray(firsts, np.int64) - offsets[:-1]  # from a particle's index to its line
    rows = np.arange(offsets[-1]) + np.repeat(shifts, np.diff(offsets))
    return rows, offsets
