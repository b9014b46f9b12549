"""AMPT's ampt.dat: a line of 10 or 11 numbers for each event, and rows of 9."""

import numpy as np

from ...core.hints import Array
from ..model import ModelEvents
from .base import Format, is_number, rows_under
from .lines import Lines

_COLUMNS = {"species": 0, "px": 1, "py": 2, "pz": 3, "mass": 4}
_ROW_FIELDS = 9


class Ampt(Format):
    name = "AMPT"

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        first = head[0]
        counts_are_whole = all(word.isdecimal() for word in first[:3] + first[4:10])
        has_event = len(first) in (10, 11) and counts_are_whole and all(map(is_number, first))
        return has_event and (len(head) == 1 or len(head[1]) <= len(first))

    def starts(self, lines: Lines) -> Array:
        return np.flatnonzero(lines.fields > _ROW_FIELDS)

    def events(self, lines: Lines) -> ModelEvents:
        headers = self.starts(lines)
        rows, offsets = rows_under(lines, headers, lines.peek(headers, 2))
        events = {
            "event": lines.column(headers, 0, "the event's number"),
            "b": lines.column(headers, 3, "b"),
            "npart": lines.peek(headers, 4) + lines.peek(headers, 5),
            "psi_rp": np.nan_to_num(lines.peek(headers, 10)),  # older versions never turn the plane
        }
        return ModelEvents(lines.table(rows, _COLUMNS, _ROW_FIELDS), offsets, events)
