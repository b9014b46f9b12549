"""OSC1999A: blocks of "nin nout …" and that many rows. The last block before "0 0" is the final state."""

import numpy as np

from ...core.hints import Array
from ..model import ModelEvents
from .base import Format
from .lines import Lines, Truncated, rows_of

_COLUMNS = {"species": 1, "px": 3, "py": 4, "pz": 5, "energy": 6, "mass": 7}
_ROW_FIELDS = 12  # the line of a block has fewer
_LIST_FIELDS = 5  # the line of a collision has more


class Oscar1999(Format):
    name = "OSC1999A"

    def __init__(self, head: Lines) -> None:
        self._is_history = len(head) > 1 and "full_event_history" in head.text(1)

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return "".join(head[0][:2]).lstrip("#").upper().startswith("OSC1999A")

    def starts(self, lines: Lines) -> Array:
        """After "0 0", unless that may be an empty list which is yet to be ended."""
        every = np.flatnonzero(lines.fields < _ROW_FIELDS)
        ends = every[(lines.peek(every, 0) == 0) & (lines.peek(every, 1) == 0)]
        return np.setdiff1d(ends + 1, [*ends.tolist(), len(lines)])

    def events(self, lines: Lines) -> ModelEvents:
        firsts, counts, values = [], [], []
        last: tuple[int, int, list[float]] | None = (
            None  # the open event's last block: its line, rows and numbers
        )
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
            count = lines.particle_count(line, numbers[0]) + lines.particle_count(line, numbers[1])
            lines.require_rows(line, line + 1, count)
            has_list = last is not None and self._is_final(last[2])
            is_empty_list = (
                not has_list and line + 1 < len(lines) and lines.numbers(line + 1)[:2] == [0, 0]
            )
            if count or is_empty_list:
                last = line, count, numbers
            else:
                if last and not has_list:
                    lines.fail(line, "the event ends without a final list of its particles")
                header, final, told = last or (line, 0, numbers)
                firsts.append(header + 1)
                counts.append(final)
                values.append(_event_values(told, numbers))
                last = None
            line += 1 + count
        if last:
            lines.fail(last[0], 'the event is truncated: no line "0 0" ends it', Truncated)
        rows, offsets = rows_of(firsts, counts)
        events = dict(zip(("event", "b", "psi_rp"), np.reshape(values, (-1, 3)).T, strict=True))
        return ModelEvents(lines.table(rows, _COLUMNS), offsets, events)

    def _is_final(self, numbers: list[float]) -> bool:
        """In a history, a list of outgoing particles is the initial state."""
        return len(numbers) <= _LIST_FIELDS and (
            numbers[1] == 0 or (numbers[0] == 0 and not self._is_history)
        )


def _event_values(of_list: list[float], of_end: list[float]) -> tuple[float, float, float]:
    """UrQMD gives the number, b and the angle with the list. SMASH gives the number and b at the end."""
    if len(of_end) >= 4:
        return of_end[2], of_end[-1], 0.0
    number, b, angle = [*of_list[2:], np.nan, np.nan, np.nan][:3]
    return number, b, angle
