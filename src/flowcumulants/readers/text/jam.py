"""JAM's phase.dat: a line "#" for the file, and one for each event with its number, count and b."""

import numpy as np

from ...core.hints import Array
from ..model import ModelEvents
from .base import Format, is_number, rows_under
from .lines import Lines

_COLUMNS = {
    "status": 0,
    "species": 1,
    "ncoll": 2,
    "mass": 3,
    "px": 4,
    "py": 5,
    "pz": 6,
    "energy": 7,
}
_EVENT_FIELDS = 8  # with the "#"; the file's own line has fewer
_LAST_LIVE_STATUS = 10  # those above have decayed or been absorbed


class Jam(Format):
    name = "JAM"

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return all(
            words[0] == "#" and len(words) > 4 and all(map(is_number, words[1:]))
            for words in head[:2]
        )

    def starts(self, lines: Lines) -> Array:
        marked = lines.marked("#")
        return marked[lines.fields[marked] >= _EVENT_FIELDS]

    def events(self, lines: Lines) -> ModelEvents:
        headers = self.starts(lines)
        others = np.setdiff1d(lines.marked("#"), headers)
        for line in others[(others == len(lines) - 1) & (others > 0) & lines.ends_file].tolist():
            lines.fail(line, "the event is truncated in its first line")
        rows, offsets = rows_under(lines, headers, lines.peek(headers, 2), others)
        events = {
            "event": lines.peek(headers, 1),
            "b": lines.column(headers, 5, "b"),
            "npart": lines.peek(headers, 6),
        }
        particles = lines.table(rows, _COLUMNS)
        events["psi_rp"] = np.zeros(len(headers))
        return ModelEvents(particles, offsets, events).keep(
            particles["status"] <= _LAST_LIVE_STATUS
        )
