"""AMPT's ampt.dat."""

import numpy as np

from ...core.codes import from_ampt
from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat, is_number, rows_under
from .lines import Lines

_COLUMNS = {"species": 0, "px": 1, "py": 2, "pz": 3, "mass": 4}
_ROW_FIELDS = 9


class Ampt(TextFormat):
    """A line of 10 or 11 numbers for each event, and rows of 9."""

    name = "AMPT"

    @staticmethod
    def recognises(head: Head) -> bool:
        """Look for an event's line, in which all but b and the angle are counts."""
        first = head.first_line
        if len(first) not in (10, 11) or not all(map(is_number, first)):
            return False
        counts = first[:3] + first[4:10]
        if not all(word.isdecimal() for word in counts):
            return False
        return len(head.lines) == 1 or len(head.lines[1]) <= len(first)

    def starts(self, lines: Lines) -> Array:
        return np.flatnonzero(lines.fields > _ROW_FIELDS)

    def events(self, lines: Lines) -> ModelEvents:
        """Read the events. npart is that of the projectile and the target together."""
        headers = self.starts(lines)
        rows, offsets = rows_under(lines, headers, counts=lines.peek(headers, 2))
        events = {
            "event": lines.column(headers, 0, "the event's number"),
            "b": lines.column(headers, 3, "b"),
            "npart": lines.peek(headers, 4) + lines.peek(headers, 5),
            "psi_rp": np.nan_to_num(lines.peek(headers, 10)),  # older versions never turn the plane
        }
        particles = lines.table(rows, _COLUMNS, _ROW_FIELDS)
        particles["species"] = from_ampt(particles["species"])
        return ModelEvents(particles, offsets, events)
