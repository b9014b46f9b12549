"""OSC1997A."""

import numpy as np

from ...core.codes import from_ampt
from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat, rows_under
from .lines import Lines

_COLUMNS = {"species": 1, "px": 2, "py": 3, "pz": 4, "energy": 5, "mass": 6}
_EVENT_COLUMNS = {"event": 0, "b": 2, "psi_rp": 3}
_EVENT_FIELDS = 4
_FILE_HEADER_LINES = 3
_MARKS = ("OSC1997A", "OSCAR1997A")  # the second is AMPT's spelling


def _file_headers(lines: Lines) -> Array:
    """Find the lines of the file's header, which joined files have several times, and comments."""
    header_lines: list[int] = lines.marked("#").tolist()
    for line in np.flatnonzero(lines.is_words).tolist():
        if lines.text(line).upper() in _MARKS:
            header_lines += range(line, min(line + _FILE_HEADER_LINES, len(lines)))
    return np.unique(np.array(header_lines, np.int64))


class Oscar1997(TextFormat):
    """Three lines of header, and for each event a line with its number, count, b and angle."""

    name = "OSC1997A"

    def __init__(self, first_lines: Lines) -> None:
        if len(first_lines) > 1 and "final_id_p" not in first_lines.text(1):
            problem = "expected final_id_p_x, the only content of OSC1997A that is a final state"
            first_lines.fail(1, problem)
        self._is_ampt = len(first_lines) > 2 and first_lines.text(2).upper().startswith("AMPT")

    @staticmethod
    def recognises(head: Head) -> bool:
        return head.first_word.upper() in _MARKS

    def starts(self, lines: Lines) -> Array:
        return np.flatnonzero((lines.fields == _EVENT_FIELDS) & ~lines.is_words)

    def events(self, lines: Lines) -> ModelEvents:
        """Read the events. A line of the file's header is none, even if it has four fields."""
        file_headers = _file_headers(lines)
        headers = np.setdiff1d(self.starts(lines), file_headers)
        counts = lines.peek(headers, 1)
        rows, offsets = rows_under(lines, headers, counts, file_headers)
        events = {
            name: lines.column(headers, field, name) for name, field in _EVENT_COLUMNS.items()
        }
        particles = lines.table(rows, _COLUMNS)
        if self._is_ampt:
            particles["species"] = from_ampt(particles["species"])
        return ModelEvents(particles, offsets, events)
