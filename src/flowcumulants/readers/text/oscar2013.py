"""OSCAR2013 particle lists, as SMASH writes them: plain, extended, with ensembles, or with custom columns."""

import re

import numpy as np

from ...core.hints import Array
from ..model import ModelEvents
from .base import Format
from .lines import Lines, Truncated, rows_of

_EVENT = re.compile(
    r"#\s*event\s+(\d+)(?:\s+ensemble\s+(\d+))?\s+(in|out|end)\b\s*(\S*)", re.IGNORECASE
)
_NAMES = {"p0": "energy", "pdg": "species", "x": "rx", "y": "ry", "z": "rz", "t": "time"}
"""y is the rapidity here, so the positions get other names."""
_IN_GEV = ("px", "py", "pz", "energy", "mass")
_ESSENTIAL = (*_IN_GEV, "species", "charge")


class Oscar2013(Format):
    name = "OSCAR2013"

    def __init__(self, head: Lines) -> None:
        self._header = head.text(0).lstrip("#! \t").split()
        if len(self._header) < 2 or self._header[1] not in ("particle_lists", "initial_conditions"):
            head.fail(
                0,
                "this is not a file of particle lists. Use SMASH's Particles output, not its Collisions",
            )
        self._columns = {
            _NAMES.get(name, name): field for field, name in enumerate(self._header[2:])
        }
        for name in sorted({"px", "py"} - set(self._columns)):
            head.fail(0, f"the column {name} is missing")
        self._in_mev = self._columns_in_mev(head)
        missing = [name for name in ("pz", "pdg") if name not in self._header]
        self._lacking = (
            f" Line {head.number_of(0)} names no {' or '.join(missing)}." if missing else ""
        )

    def _columns_in_mev(self, head: Lines) -> list[str]:
        """Without a line of units, all is in GeV."""
        label, _, listed = head.text(1).lower().partition(":") if len(head) > 1 else ("", "", "")
        words = listed.split() if label.strip("# \t") == "units" else []
        units = {
            name: words[field].partition("/")[0]
            for name, field in self._columns.items()
            if field < len(words)
        }
        for name in _IN_GEV:
            if units.get(name, "gev") not in ("gev", "mev"):
                head.fail(
                    1,
                    f"the unit of {name} is {units[name]!r}, and neither GeV nor MeV. Correct this line",
                )
        return [name for name, unit in units.items() if unit == "mev"]

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return "".join(head[0][:2]).startswith(("#!OSCAR2013", "#!ASCII"))

    def starts(self, lines: Lines) -> Array:
        """The ensembles of one event interleave, so a cut is safe where the number changes after an end."""
        found, last = [], None
        for line in lines.marked("#").tolist():
            if match := _EVENT.match(lines.text(line)):
                if (
                    last
                    and last[3] == "end"
                    and match[3] != "end"
                    and (match[1] != last[1] or match[2] in (None, "0"))
                ):
                    found.append(line)
                last = match
        return np.array(found, np.int64)

    def events(self, lines: Lines) -> ModelEvents:
        comments = lines.marked("#").tolist()
        if len(lines) and comments[:1] != [0]:
            lines.fail(0, "expected the start of an event here")
        latest: dict[
            tuple[str, str], tuple[int, int]
        ] = {}  # each open event's last list, by number and ensemble
        firsts, counts, values = [], [], []
        for line, stop in zip(comments, [*comments[1:], len(lines)], strict=False):
            text, count = lines.text(line), 0
            match = _EVENT.match(text)
            if match and match[3] != "end":
                count = lines.particle_count(
                    line, float(match[4]) if match[4].isdecimal() else np.nan
                )
                latest[match[1], match[2] or "0"] = line, count
            elif match:  # SMASH writes no list for an event that has no particle
                header, final = latest.pop((match[1], match[2] or "0"), (line, 0))
                firsts.append(header + 1)
                counts.append(final)
                values.append(
                    (float(match[1]), float(match[2] or 0), _impact_parameter(lines, line))
                )
            elif text.startswith("#!") and text.lstrip("#! \t").split() != self._header:
                lines.fail(line, "the columns change here. Give each part as a file of its own")
            lines.require_rows(line, line + 1, count, stop)
        for header, _ in latest.values():
            lines.fail(header, "the event is truncated: it has no line that ends it", Truncated)
        rows, offsets = rows_of(firsts, counts)
        essential = {name: field for name, field in self._columns.items() if name in _ESSENTIAL}
        particles = lines.table(rows, essential, width=len(self._header) - 2)
        particles |= {
            name: lines.peek(rows, field)
            for name, field in self._columns.items()
            if name not in essential
        }
        particles |= {name: particles[name] / 1000 for name in self._in_mev}
        events = dict(zip(("event", "ensemble", "b"), np.reshape(values, (-1, 3)).T, strict=True))
        return ModelEvents(
            particles, offsets, events | {"psi_rp": np.zeros(len(firsts))}, self._lacking
        )


def _impact_parameter(lines: Lines, line: int) -> float:
    words = lines.words(line)
    return lines.numbers(line)[words.index("impact") + 1] if "impact" in words[:-1] else np.nan
