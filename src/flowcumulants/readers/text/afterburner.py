"""The bare lists that hybrid models pass on: those of the sampler iSS, and of UrQMD after it.

Neither has a mark. Each event is a line with its number of particles, and then their rows.
"""

import re

import numpy as np

from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat, is_number, rows_under
from .lines import Lines, Truncated, rows_of
from .urqmd import with_pdg_codes

# After the mass, both have t, x, y, z, and then the four-momentum.
_ISS_COLUMNS = {"species": 0, "mass": 1, "energy": 6, "px": 7, "py": 8, "pz": 9}
_ISS_FIELDS = 10
_URQMD_COLUMNS = {"species": 0, "charge": 2, "mass": 6, "energy": 11, "px": 12, "py": 13, "pz": 14}
_URQMD_FIELDS = 15
_COUNTER_FIELDS = 8  # in UrQMD's line that counts the collisions


def _shapes_of_lines(head: Head) -> list[int] | None:
    """Count the fields of the first lines, if those are numbers and start with a count."""
    lines = head.lines[:-1] if len(head.lines) > 3 else head.lines  # the last may be cut off
    if not lines or len(lines[0]) != 1 or not lines[0][0].isdecimal():
        return None
    # Fortran's columns may touch at a minus sign.
    lines = [re.sub(r"(?<=\d)-", " -", " ".join(words)).split() for words in lines]
    if not all(is_number(word) for words in lines for word in words):
        return None
    return [len(words) for words in lines]


def _event_starts(lines: Lines) -> Array:
    return np.flatnonzero(lines.fields == 1)


class IssList(TextFormat):
    """particle_samples.gz, with rows of the PDG code, the mass, t, x, y, z, E, px, py and pz."""

    name = "iSS"

    @staticmethod
    def recognises(head: Head) -> bool:
        shapes = _shapes_of_lines(head) or []
        return next((fields for fields in shapes if fields != 1), None) == _ISS_FIELDS

    def starts(self, lines: Lines) -> Array:
        return _event_starts(lines)

    def events(self, lines: Lines) -> ModelEvents:
        """Read the events, of which the file tells neither the number nor b."""
        headers = self.starts(lines)
        rows, offsets = rows_under(lines, headers, counts=lines.peek(headers, 0))
        return ModelEvents(lines.table(rows, _ISS_COLUMNS, _ISS_FIELDS), offsets, {})


class UrqmdList(TextFormat):
    """particle_list.gz, with a line of counters before rows that start with ityp, 2 I_3, charge."""

    name = "UrQMD as an afterburner"

    @staticmethod
    def recognises(head: Head) -> bool:
        shapes = _shapes_of_lines(head) or []
        return shapes[1:2] == [_COUNTER_FIELDS] and shapes[2:3] in ([_URQMD_FIELDS], [1], [])

    def starts(self, lines: Lines) -> Array:
        return _event_starts(lines)

    def events(self, lines: Lines) -> ModelEvents:
        """Read the events, with PDG codes for UrQMD's own."""
        headers = self.starts(lines).tolist()
        if len(lines) and headers[:1] != [0]:
            lines.fail(0, "expected the start of an event here")
        counts = []
        for header, stop in zip(headers, [*headers[1:], len(lines)], strict=False):
            count = lines.particle_count(header, lines.numbers(header)[0])
            if header + 1 == len(lines):
                lines.fail(header, "the event is truncated: no counters follow", Truncated)
            if lines.fields[header + 1] != _COUNTER_FIELDS:
                lines.fail(header + 1, "expected the eight counters of collisions here")
            lines.require_rows(header, header + 2, count, stop)
            counts.append(count)
        rows, offsets = rows_of([header + 2 for header in headers], counts)
        particles = lines.table(rows, _URQMD_COLUMNS, _URQMD_FIELDS)
        charges = lines.column(rows, _URQMD_COLUMNS["charge"], "charge", whole=True)
        return with_pdg_codes(particles, charges, offsets, {})
