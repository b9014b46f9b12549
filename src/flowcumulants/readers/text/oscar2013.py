"""OSCAR2013 particle lists, as SMASH writes them."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat
from .lines import Lines, Truncated, rows_of

_EVENT = re.compile(
    r"#\s*event\s+(?P<number>\d+)(?:\s+ensemble\s+(?P<ensemble>\d+))?"
    r"\s+(?P<kind>in|out|end)\b\s*(?P<count>\S*)",
    re.IGNORECASE,
)
_NAMES = {"p0": "energy", "pdg": "species", "x": "rx", "y": "ry", "z": "rz", "t": "time"}
"""y is the rapidity here, so the positions get other names."""
_CONTENTS = ("particle_lists", "initial_conditions")
_IN_GEV = ("px", "py", "pz", "energy", "mass")
_ESSENTIAL = (*_IN_GEV, "species", "charge")  # the others may hold anything


def _header_words(text: str) -> list[str]:
    return text.lstrip("#! \t").split()


def _impact_parameter(lines: Lines, line: int) -> float:
    words = lines.words(line)
    if "impact" not in words[:-1]:
        return np.nan
    return lines.numbers(line)[words.index("impact") + 1]


class Oscar2013(TextFormat):
    """Plain or extended lists, with ensembles, or with the columns that the first line names."""

    name = "OSCAR2013"

    def __init__(self, first_lines: Lines) -> None:
        self._header = _header_words(first_lines.text(0))  # the version, the content, the columns
        if len(self._header) < 2 or self._header[1] not in _CONTENTS:
            first_lines.fail(
                0,
                "this is not a file of particle lists. "
                "Use SMASH's Particles output, not its Collisions",
            )
        names = [_NAMES.get(name, name) for name in self._header[2:]]
        self._columns = {name: field for field, name in enumerate(names)}
        for name in ("px", "py"):
            if name not in self._columns:
                first_lines.fail(0, f"the column {name} is missing")
        self._in_mev = self._columns_in_mev(first_lines)
        missing = " or ".join(name for name in ("pz", "pdg") if name not in self._header)
        self._lacking = f" Line {first_lines.number_of(0)} names no {missing}." if missing else ""

    def _columns_in_mev(self, first_lines: Lines) -> list[str]:
        """Read the line of units. Without one, all is in GeV."""
        second_line = first_lines.text(1).lower() if len(first_lines) > 1 else ""
        label, _, listed = second_line.partition(":")
        if label.strip("# \t") != "units":
            return []
        words = listed.split()
        units = {}
        for name, field in self._columns.items():
            if field < len(words):
                units[name] = words[field].partition("/")[0]  # as in GeV/c
        for name in _IN_GEV:
            unit = units.get(name, "gev")
            if unit not in ("gev", "mev"):
                problem = f"the unit of {name} is {unit!r}, and neither GeV nor MeV"
                first_lines.fail(1, f"{problem}. Correct this line")
        return [name for name, unit in units.items() if unit == "mev"]

    @staticmethod
    def recognises(head: Head) -> bool:
        return "".join(head.first_line[:2]).startswith(("#!OSCAR2013", "#!ASCII"))

    def starts(self, lines: Lines) -> Array:
        """Find where a new event follows an end. The ensembles of one event interleave."""
        starts = []
        previous = None
        for line in lines.marked("#").tolist():
            match = _EVENT.match(lines.text(line))
            if not match:
                continue
            if previous and previous["kind"] == "end" and match["kind"] != "end":
                has_new_number = match["number"] != previous["number"]
                if has_new_number or match["ensemble"] in (None, "0"):
                    starts.append(line)
            previous = match
        return np.array(starts, np.int64)

    def events(self, lines: Lines) -> ModelEvents:
        """Read each ensemble as an event. The reaction plane is at 0."""
        final_lists = np.reshape(list(self._final_lists(lines)), (-1, 5))
        firsts, counts, numbers, ensembles, b = final_lists.T
        rows, offsets = rows_of(firsts, counts)
        events = {"event": numbers, "ensemble": ensembles, "b": b, "psi_rp": np.zeros(len(b))}
        return ModelEvents(self._particles(lines, rows), offsets, events, self._lacking)

    def _final_lists(self, lines: Lines) -> Iterator[tuple[int, int, float, float, float]]:
        """Yield each event's last list: its first row, its length, its number, ensemble and b."""
        comments = lines.marked("#").tolist()
        if len(lines) and comments[:1] != [0]:
            lines.fail(0, "expected the start of an event here")
        # The header and the length of each open event's latest list, by number and ensemble.
        latest: dict[tuple[str, str], tuple[int, int]] = {}
        for line, stop in pairwise([*comments, len(lines)]):
            text = lines.text(line)
            row_count = 0
            if match := _EVENT.match(text):
                number = match["number"]
                ensemble = match["ensemble"] or "0"
                if match["kind"] == "end":
                    # SMASH writes no list for an event that has no particle.
                    header, length = latest.pop((number, ensemble), (line, 0))
                    b = _impact_parameter(lines, line)
                    yield header + 1, length, float(number), float(ensemble), b
                else:
                    announced = float(match["count"]) if match["count"].isdecimal() else np.nan
                    row_count = lines.particle_count(line, announced)
                    latest[number, ensemble] = (line, row_count)
            elif text.startswith("#!") and _header_words(text) != self._header:
                lines.fail(line, "the columns change here. Give each part as a file of its own")
            lines.require_rows(line, line + 1, row_count, stop)
        for header, _ in latest.values():
            lines.fail(header, "the event is truncated: it has no line that ends it", Truncated)

    def _particles(self, lines: Lines, rows: Array) -> dict[str, Array]:
        essential = {name: field for name, field in self._columns.items() if name in _ESSENTIAL}
        particles = lines.table(rows, essential, width=len(self._header) - 2)
        for name, field in self._columns.items():
            if name not in essential:
                particles[name] = lines.peek(rows, field)
        for name in self._in_mev:
            particles[name] = particles[name] / 1000
        return particles
