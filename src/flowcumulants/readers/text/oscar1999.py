"""OSC1999A."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat
from .lines import Lines, Truncated, rows_of

_COLUMNS = {"species": 1, "px": 3, "py": 4, "pz": 5, "energy": 6, "mass": 7}
_ROW_FIELDS = 12  # the line of a block has fewer
_LIST_FIELDS = 5  # the line of a collision has more


class _OscarBlock(NamedTuple):
    """A line "nin nout …", which so many rows follow."""

    line: int
    row_count: int
    numbers: list[float]


def _blocks(lines: Lines) -> Iterator[_OscarBlock]:
    """Walk from block to block, over the comments between them."""
    line = 0
    while line < len(lines):
        if lines.marks[line] == ord("#"):
            line += 1
            continue
        numbers = lines.numbers(line)
        if not 2 <= len(numbers) < _ROW_FIELDS:
            lines.fail(
                line,
                'expected the line "nin nout" of a block here; the block before may be truncated',
            )
        incoming = lines.particle_count(line, numbers[0])
        outgoing = lines.particle_count(line, numbers[1])
        row_count = incoming + outgoing
        lines.require_rows(line, line + 1, row_count)
        yield _OscarBlock(line, row_count, numbers)
        line += 1 + row_count


def _ends_event(lines: Lines, line: int) -> bool:
    return line < len(lines) and lines.numbers(line)[:2] == [0, 0]


def _event_values(final: _OscarBlock, end: _OscarBlock) -> tuple[float, float, float]:
    """Return an event's number, b and angle.

    UrQMD gives them with the final list. SMASH gives the number and b in the line that ends it.
    """
    if len(end.numbers) >= 4:
        return end.numbers[2], end.numbers[-1], 0.0
    number, b, angle = [*final.numbers[2:], np.nan, np.nan, np.nan][:3]
    return number, b, angle


class Oscar1999(TextFormat):
    """Blocks of "nin nout …" and that many rows. The last one before "0 0" is the final state."""

    name = "OSC1999A"

    def __init__(self, first_lines: Lines) -> None:
        self._is_history = len(first_lines) > 1 and "full_event_history" in first_lines.text(1)

    @staticmethod
    def recognises(head: Head) -> bool:
        start = "".join(head.first_line[:2])
        return start.lstrip("#").upper().startswith("OSC1999A")

    def starts(self, lines: Lines) -> Array:
        """Find the lines after "0 0", unless that may be an empty list that is yet to be ended."""
        short = np.flatnonzero(lines.fields < _ROW_FIELDS)
        ends = short[(lines.peek(short, 0) == 0) & (lines.peek(short, 1) == 0)]
        return np.setdiff1d(ends + 1, [*ends.tolist(), len(lines)])

    def events(self, lines: Lines) -> ModelEvents:
        """Read the final list of each event."""
        firsts = []
        counts = []
        values = []
        for final, end in self._final_lists(lines):
            firsts.append(final.line + 1)
            counts.append(final.row_count)
            values.append(_event_values(final, end))
        rows, offsets = rows_of(firsts, counts)
        numbers, b, angles = np.reshape(values, (-1, 3)).T
        events = {"event": numbers, "b": b, "psi_rp": angles}
        return ModelEvents(lines.table(rows, _COLUMNS), offsets, events)

    def _final_lists(self, lines: Lines) -> Iterator[tuple[_OscarBlock, _OscarBlock]]:
        """Yield each event's final list, and the line "0 0" that ends the event."""
        last: _OscarBlock | None = None  # of the event that is open
        for block in _blocks(lines):
            has_list = last is not None and self._is_final(last)
            # Of two lines "0 0", the first is a list with no particles.
            if block.row_count or (not has_list and _ends_event(lines, block.line + 1)):
                last = block
                continue
            if last and not has_list:
                lines.fail(block.line, "the event ends without a final list of its particles")
            yield last or block, block
            last = None
        if last:
            lines.fail(last.line, 'the event is truncated: no line "0 0" ends it', Truncated)

    def _is_final(self, block: _OscarBlock) -> bool:
        """Tell a final list. In a history, a list of outgoing particles is the initial state."""
        if len(block.numbers) > _LIST_FIELDS:
            return False
        incoming, outgoing = block.numbers[:2]
        return outgoing == 0 or (incoming == 0 and not self._is_history)
