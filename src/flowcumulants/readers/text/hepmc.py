"""HepMC2 and HepMC3 as text.

A line's first letter says what it is: E an event, P a particle, V a vertex, U the units, W the
weights, A an attribute and H a heavy-ion record. The final state has status 1.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ...core.hints import Array
from ...errors import BadFileError
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat
from .lines import Lines, Truncated

_IN_GEV = {"GEV": 1.0, "MEV": 1e-3}
_MOMENTA = ("px", "py", "pz", "energy")
_STATUS_AFTER_CODE = 6  # fields: the four-momentum and the mass lie between
_RANDOM_STATES_FIELD = 11  # of HepMC2's line E


def heavy_ion(numbers: list[float], version: str) -> tuple[float, float]:
    """Take b and the reaction plane from a heavy-ion record; NaN where they were not filled."""
    first = 7 if version == "v1" else 9  # v1 lacks the two counts of spectators
    b, plane = [*numbers[first:], np.nan, np.nan][:2]
    if b < 0 or not any(numbers):
        return np.nan, np.nan
    return b, plane


def _within_events(lines: Lines, mark: str, headers: Array) -> tuple[Array, Array]:
    """Return the lines of one kind that lie within events, and the event of each."""
    marked = lines.marked(mark)
    owners = np.searchsorted(headers, marked) - 1
    # A line such as HepMC::Asciiv3-END_EVENT_LISTING ends the event before it.
    frames = [line for line in lines.marked("H").tolist() if lines.text(line).startswith("HepMC::")]
    last_frame = np.array([-1, *frames])[np.searchsorted(frames, marked, side="right")]
    last_header = np.append(headers, -1)[owners]
    is_inside = last_frame < last_header
    return marked[is_inside], owners[is_inside]


def _lines_and_events(lines: Lines, mark: str, headers: Array) -> Iterator[tuple[int, int]]:
    marked, owners = _within_events(lines, mark, headers)
    return zip(marked.tolist(), owners.tolist(), strict=True)


def _require_count(
    lines: Lines, headers: Array, counted: Array, announced: Array, what: str
) -> None:
    """Refuse the first event with another number of vertices or particles than it announces."""
    wrong = np.flatnonzero(counted != announced)
    if not len(wrong):
        return
    event = wrong[0]
    header = int(headers[event])
    expected = lines.particle_count(header, announced[event])
    is_short = counted[event] < expected
    is_last = event == len(headers) - 1
    state = "truncated" if is_short else "too long"
    problem = f"the event is {state}: it has {counted[event]:.0f} of {expected} {what}"
    lines.fail(header, problem, Truncated if is_short and is_last else BadFileError)


def _units_in_gev(lines: Lines, headers: Array) -> Array:
    """Return each event's unit of momentum, which is GeV unless a line says otherwise."""
    units = np.ones(len(headers))
    for line, event in _lines_and_events(lines, "U", headers):
        words = lines.words(line)
        name = words[1].upper() if len(words) > 1 else ""
        if name not in _IN_GEV:
            lines.fail(line, "the unit of momentum is neither GEV nor MEV")
        units[event] = _IN_GEV[name]
    return units


class _HepMC(TextFormat):
    """What the two versions share."""

    has_weights = True
    code_field: ClassVar[int]  # of a particle's PDG code, which its four-momentum follows

    @abstractmethod
    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        """Refuse an event that lacks a part. `particles` is the number that each event has."""

    @abstractmethod
    def _weights(self, lines: Lines, headers: Array) -> Array:
        """Return each event's first weight, or 1."""

    @abstractmethod
    def _collisions(self, lines: Lines, headers: Array) -> Array:
        """Return (event, 2): b and the reaction plane, or NaN."""

    def starts(self, lines: Lines) -> Array:
        return lines.marked("E")

    def events(self, lines: Lines) -> ModelEvents:
        """Read the final state of each event, after checking that the event is whole."""
        headers = self.starts(lines)
        lines.refuse(np.flatnonzero(~lines.is_words), "a line of HepMC starts with a letter")
        rows, owners = _within_events(lines, "P", headers)
        lines.refuse(np.setdiff1d(lines.marked("P"), rows), "this particle belongs to no event")
        self._require_whole(lines, headers, np.bincount(owners, minlength=len(headers)))

        status = lines.column(rows, self.code_field + _STATUS_AFTER_CODE, "the status", whole=True)
        rows = rows[status == 1]
        owners = owners[status == 1]
        units = _units_in_gev(lines, headers)[owners]
        particles = {"species": lines.column(rows, self.code_field, "the PDG code", whole=True)}
        for field, name in enumerate(_MOMENTA, self.code_field + 1):
            particles[name] = lines.column(rows, field, name) * units
        offsets = np.searchsorted(owners, np.arange(len(headers) + 1))

        events = {
            "event": lines.column(headers, 1, "the event's number"),
            "weight": self._weights(lines, headers),
        }
        events["b"], events["psi_rp"] = self._collisions(lines, headers).T
        return ModelEvents(particles, offsets, events)


class HepMC2(_HepMC):
    """IO_GenEvent, in which an event counts its vertices, and a vertex its particles."""

    name = "HepMC2"
    code_field = 2

    @staticmethod
    def recognises(head: Head) -> bool:
        return any(words[0].startswith("HepMC::IO_GenEvent-START") for words in head.lines)

    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        vertices, owners = _within_events(lines, "V", headers)
        counted = np.bincount(owners, minlength=len(headers))
        announced = lines.column(headers, 8, "the number of vertices")
        _require_count(lines, headers, counted, announced, "vertices")
        orphans = lines.column(vertices, 7, "the number of orphans")
        outgoing = lines.column(vertices, 8, "the number of particles")
        announced = np.bincount(owners, orphans + outgoing, len(headers))
        _require_count(lines, headers, particles, announced, "particles")

    def _weights(self, lines: Lines, headers: Array) -> Array:
        """Read them from the event's line. It ends with two counted lists: states and weights."""
        weights = np.ones(len(headers))
        for event, line in enumerate(headers.tolist()):
            numbers = lines.numbers(line)
            states = numbers[_RANDOM_STATES_FIELD] if len(numbers) > _RANDOM_STATES_FIELD else 0
            listed = [np.nan]
            if 0 <= states < len(numbers):
                listed = numbers[_RANDOM_STATES_FIELD + 1 + int(states) :]
            if listed and listed[0] != len(listed) - 1:
                lines.fail(line, "the event's line does not have as many weights as it says")
            if len(listed) > 1:
                weights[event] = listed[1]
        return weights

    def _collisions(self, lines: Lines, headers: Array) -> Array:
        collisions = np.full((len(headers), 2), np.nan)
        for line, event in _lines_and_events(lines, "H", headers):
            collisions[event] = heavy_ion(lines.numbers(line)[1:], "v0")
        return collisions


class HepMC3(_HepMC):
    """Asciiv3, in which an event counts its particles, and has its values as attributes."""

    name = "HepMC3"
    code_field = 3

    @staticmethod
    def recognises(head: Head) -> bool:
        return any(words[0].startswith("HepMC::Asciiv3-START") for words in head.lines)

    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        announced = lines.column(headers, 3, "the number of particles")
        _require_count(lines, headers, particles, announced, "particles")

    def _weights(self, lines: Lines, headers: Array) -> Array:
        weights = np.ones(len(headers))
        marked, owners = _within_events(lines, "W", headers)
        has_weight = lines.fields[marked] > 1
        weights[owners[has_weight]] = lines.peek(marked[has_weight], 1)
        return weights

    def _collisions(self, lines: Lines, headers: Array) -> Array:
        """Read them from the lines "A 0 GenHeavyIon", where a version may precede the numbers."""
        collisions = np.full((len(headers), 2), np.nan)
        marked, owners = _within_events(lines, "A", headers)
        of_event = lines.peek(marked, 1) == 0  # the others belong to a particle or a vertex
        for line, event in zip(marked[of_event].tolist(), owners[of_event].tolist(), strict=True):
            words = lines.words(line)
            if len(words) > 3 and words[2] == "GenHeavyIon":
                first_number = 4 if words[3].startswith("v") else 3
                collisions[event] = heavy_ion(lines.numbers(line)[first_number:], words[3])
        return collisions
