"""JAM's phase.dat."""

import numpy as np

from ...core import left_out
from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat, is_number, rows_under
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


def _is_hash_and_numbers(words: list[str]) -> bool:
    return words[0] == "#" and len(words) > 4 and all(map(is_number, words[1:]))


class Jam(TextFormat):
    """A line "#" for the file, and one for each event with its number, its count and b."""

    name = "JAM"

    @staticmethod
    def recognises(head: Head) -> bool:
        return bool(head.lines) and all(map(_is_hash_and_numbers, head.lines[:2]))

    def starts(self, lines: Lines) -> Array:
        marked = lines.marked("#")
        return marked[lines.fields[marked] >= _EVENT_FIELDS]

    def events(self, lines: Lines) -> ModelEvents:
        """Read the particles that are left at the end. The reaction plane is at 0."""
        headers = self.starts(lines)
        file_headers = np.setdiff1d(lines.marked("#"), headers)
        last_line = len(lines) - 1
        # An event's line that breaks off looks like the file's own.
        if lines.ends_file and last_line > 0 and last_line in file_headers:
            lines.fail(last_line, "the event is truncated in its first line")
        counts = lines.peek(headers, 2)
        rows, offsets = rows_under(lines, headers, counts, file_headers)
        events = {
            "event": lines.peek(headers, 1),
            "b": lines.column(headers, 5, "b"),
            "npart": lines.peek(headers, 6),
            "ncoll": lines.peek(headers, 7),
            "psi_rp": np.zeros(len(headers)),
        }
        particles = lines.table(rows, _COLUMNS)
        chunk = ModelEvents(particles, offsets, events)
        if self.record == "all":
            return chunk
        return chunk.leave_out({left_out.NOT_FINAL: particles["status"] > _LAST_LIVE_STATUS})
