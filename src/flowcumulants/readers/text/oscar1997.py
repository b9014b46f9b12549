"""OSC1997A: three lines of header, and for each event a line with its number, count, b and angle."""

import numpy as np

from ...core.hints import Array
from ..model import ModelEvents
from .base import Format, rows_under
from .lines import Lines

_COLUMNS = {"species": 1, "px": 2, "py": 3, "pz": 4, "energy": 5, "mass": 6}


class Oscar1997(Format):
    name = "OSC1997A"

    def __init__(self, head: Lines) -> None:
        if len(head) > 1 and "final_id_p" not in head.text(1):
            head.fail(
                1, "expected final_id_p_x, the only content of OSC1997A that is a final state"
            )

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return head[0][0].upper() == "OSC1997A"

    def starts(self, lines: Lines) -> Array:
        return np.flatnonzero((lines.fields == 4) & ~lines.is_words)

    def events(self, lines: Lines) -> ModelEvents:
        marks = [
            line
            for line in np.flatnonzero(lines.is_words).tolist()
            if lines.text(line).upper() == "OSC1997A"
        ]
        file_headers = np.array(
            [line + k for line in marks for k in range(3) if line + k < len(lines)], np.int64
        )
        headers = np.setdiff1d(self.starts(lines), file_headers)
        rows, offsets = rows_under(lines, headers, lines.peek(headers, 1), file_headers)
        events = {
            name: lines.column(headers, field, name)
            for name, field in (("event", 0), ("b", 2), ("psi_rp", 3))
        }
        return ModelEvents(lines.table(rows, _COLUMNS), offsets, events)
