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


class Truncated(BadFileError):
    """The text ends within an event."""


def count_lines(text: bytes) -> int:
    """A lone carriage return ends a line too."""
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


class Lines:
    """Blank lines are left out. A field that is no number is NaN, and "#" is a field of its own.

    `lines_before` gives the number of the file's lines before this block; it is asked only for an error.
    """

    def __init__(
        self, text: bytes, lines_before: Callable[[], int] = int, ends_file: bool = False
    ) -> None:
        from .fields import split  # Numba takes a while to load, and a ROOT file does not need this

        self.data, self._lines_before, self.ends_file = text + b"\n", lines_before, ends_file
        # The room is for the worst case; what is not touched takes no memory.
        self._values, room = (
            np.empty(len(self.data) + 1),
            np.empty((2, len(self.data) // 2 + 2), np.int64),
        )
        characters = np.frombuffer(self.data, np.uint8)
        count = split(characters, self._values, *room)
        self._first_fields, self.first_bytes = room[:, : count + 1]
        self.fields: Array = np.diff(self._first_fields)  # for each line
        self.marks: Array = characters[self.first_bytes[:-1]]  # each line's first character
        self.is_words: Array = np.isnan(self._values[self._first_fields[:-1]])  # by its first field
        for line in np.flatnonzero(np.diff(self.first_bytes) > limits.LINE_BYTES).tolist():
            if len(self._bytes(line)) > limits.LINE_BYTES:
                self.fail(line, f"it is longer than the limit of {limits.LINE_BYTES:,} bytes")

    def __len__(self) -> int:
        return len(self.fields)

    def shorten(self, count: int) -> None:
        """Forget all but the first lines."""
        self.fields, self.marks, self.is_words = (
            self.fields[:count],
            self.marks[:count],
            self.is_words[:count],
        )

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
        """The lines that start with a character."""
        return np.flatnonzero(self.marks == ord(mark))

    def number_of(self, line: int) -> int:
        """As an editor counts."""
        return self._lines_before() + count_lines(self.data[: self.first_bytes[line]]) + 1

    def fail(self, line: int, problem: str, kind: type[BadFileError] = BadFileError) -> NoReturn:
        raise kind(
            f"line {self.number_of(line)}: {problem}. It reads {' '.join(self.text(line).split())[:60]!r}."
        )

    def peek(self, lines: Array, field: int) -> Array:
        """One field of some lines; NaN where a line is too short."""
        places = self._first_fields[lines] + np.minimum(field, self.fields[lines] - 1)
        return np.where(self.fields[lines] > field, self._values[places], np.nan)

    def column(self, lines: Array, field: int, what: str, whole: bool = False) -> Array:
        """One field of some lines, which must be a finite number in each."""
        values = self.peek(lines, field)
        good = (
            np.isfinite(values)
            if not whole
            else (values == np.floor(values)) & (np.abs(values) < 2**53)
        )
        for line in lines[~good][:1].tolist():
            if self.fields[line] <= field:
                self.fail(
                    line,
                    f"the line is too short: it has {self.fields[line]} fields, and {what} is number {field + 1}",
                )
            self.fail(
                line, f"field {field + 1}, {what}, is not a {'whole' if whole else 'finite'} number"
            )
        return values.astype(np.int64) if whole else values

    def particle_count(self, line: int, count: float) -> int:
        """The number of particles that an event's line announces."""
        if not (count >= 0 and count % 1 == 0):
            self.fail(line, "expected the start of an event here, with its number of particles")
        if count > limits.PARTICLES_PER_EVENT:
            self.fail(
                line,
                f"the event has more particles than the limit of {limits.PARTICLES_PER_EVENT:,}",
            )
        return int(count)

    def require_rows(self, header: int, first: int, count: int, stop: int | None = None) -> None:
        """That many rows must start at the line `first`, and end before `stop` or the block's end."""
        found = (len(self) if stop is None else stop) - first
        if found < count:
            kind = Truncated if stop in (None, len(self)) else BadFileError
            self.fail(
                header,
                f"the event is truncated: {count} rows should follow, but only {max(found, 0)} do",
                kind,
            )
        if stop is not None and found > count:
            self.fail(
                first + count,
                f"the event of line {self.number_of(header)} has {count} rows, but more follow",
            )

    def table(
        self, rows: Array, columns: Mapping[str, int], width: int | None = None
    ) -> dict[str, Array]:
        """Particles' rows by column. All rows must be equally long: `width`, if it is given, or as most are."""
        fields = self.fields[rows]
        usual = width or max(
            int(np.bincount(fields).argmax()) if len(rows) else 0, max(columns.values()) + 1
        )
        for line in rows[fields != usual][:1].tolist():
            size = "short" if self.fields[line] < usual else "long"
            self.fail(
                line,
                f"a particle's row is too {size}: it has {self.fields[line]} columns, and not {usual}",
            )
        return {
            name: self.column(rows, field, name, whole=name in ("species", "status"))
            for name, field in columns.items()
        }


def rows_of(firsts: list[int] | Array, counts: list[int] | Array) -> tuple[Array, Array]:
    """The lines of all events' particles, and the events' offsets among them."""
    offsets = offsets_of(np.asarray(counts, np.int64))
    return np.repeat(np.asarray(firsts, np.int64) - offsets[:-1], np.diff(offsets)) + np.arange(
        offsets[-1]
    ), offsets
