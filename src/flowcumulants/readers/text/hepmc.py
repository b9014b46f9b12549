"""HepMC2 and HepMC3 as text.

A line's first letter says what it is: E an event, P a particle, V a vertex, U the units, W the
weights, N their names, A an attribute and H a heavy-ion record.
"""

import re
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from ...core.hints import Array
from ...errors import BadFileError
from ..head import Head
from ..hepmc_record import (
    HEADER_NAMES,
    Links,
    Record,
    heavy_ion,
    nominal_weight,
    remark_on_weights,
)
from ..model import ModelEvents
from .base import TextFormat
from .lines import Lines, Truncated

_IN_GEV = {"GEV": 1.0, "MEV": 1e-3}
_MOMENTA = ("px", "py", "pz", "energy")
_STATUS_AFTER_CODE = 6  # fields: the four-momentum and the mass lie between
_RANDOM_STATES_FIELD = 11  # of HepMC2's line E
_END_VERTEX_FIELD = 11  # of HepMC2's line P
_INCOMING = re.compile(r"\[([\d, ]*)\]")  # in HepMC3's line V
_IDS_PER_EVENT = 2**32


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


def _find(wanted: Array, among: Array) -> Array:
    """Give the index of each wanted number's first place among others, or -1."""
    if not len(among):
        return np.full(len(wanted), -1)
    order = np.argsort(among, kind="stable")
    places = order[np.searchsorted(among[order], wanted).clip(max=len(among) - 1)]
    return np.where(among[places] == wanted, places, -1)


def _in_file(ids: Array, owners: Array) -> Array:
    """Make the ids of particles or of vertices differ between events."""
    return owners * _IDS_PER_EVENT + np.abs(ids) % _IDS_PER_EVENT


class _HepMC(TextFormat):
    """What the two versions share."""

    has_weights = True
    has_ancestry = True
    code_field: ClassVar[int]  # of a particle's PDG code, which its four-momentum follows

    def __init__(self, first_lines: Lines) -> None:
        self._weight_names = next(self._names_of_weights(first_lines), (0, []))[1]
        self.remark = remark_on_weights(self._weight_names)

    @abstractmethod
    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        """Refuse an event that lacks a part. `particles` is the number that each event has."""

    @abstractmethod
    def _names_of_weights(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        """Yield each line that names the weights, with those names."""

    @abstractmethod
    def _weights(self, lines: Lines, headers: Array) -> Iterator[tuple[int, list[float]]]:
        """Yield each event that has weights, with them."""

    @abstractmethod
    def _collisions(self, lines: Lines, headers: Array) -> Iterator[tuple[int, list[float]]]:
        """Yield each event that has a heavy-ion record, with its HEADER_NAMES."""

    @abstractmethod
    def _links(self, lines: Lines, headers: Array, rows: Array, owners: Array) -> Links:
        """Read the ancestry, given each particle's line and event."""

    def starts(self, lines: Lines) -> Array:
        return lines.marked("E")

    def events(self, lines: Lines) -> ModelEvents:
        """Read the particles that `record` asks for, after checking that each event is whole."""
        headers = self.starts(lines)
        lines.refuse(np.flatnonzero(~lines.is_words), "a line of HepMC starts with a letter")
        rows, owners = _within_events(lines, "P", headers)
        lines.refuse(np.setdiff1d(lines.marked("P"), rows), "this particle belongs to no event")
        self._require_whole(lines, headers, np.bincount(owners, minlength=len(headers)))
        offsets = np.searchsorted(owners, np.arange(len(headers) + 1))

        status = lines.column(rows, self.code_field + _STATUS_AFTER_CODE, "the status", whole=True)
        codes = lines.column(rows, self.code_field, "the PDG code", whole=True)
        read_links = partial(self._links, lines, headers, rows, owners)
        record = Record(codes, status, offsets, read_links)
        left_out = record.left_out(self.record)
        is_kept = ~np.any([np.zeros(len(rows), bool), *left_out.values()], axis=0)

        units = _units_in_gev(lines, headers)[owners]
        particles = {"species": codes, "status": status}
        for field, name in enumerate(_MOMENTA, self.code_field + 1):
            particles[name] = np.zeros(len(rows))  # what is left out need not be finite
            particles[name][is_kept] = lines.column(rows[is_kept], field, name) * units[is_kept]
        chunk = ModelEvents(particles, offsets, self._event_values(lines, headers))
        if self.record == "all":
            chunk.derive("is_final", lambda: record.is_final)
            chunk.derive("is_primary", lambda: record.is_primary)
        for name, weights in self._named_weights(lines, headers).items():
            if name == "weight" or not chunk.has(name):
                chunk.events[name] = weights
        return chunk.leave_out(left_out)

    def _event_values(self, lines: Lines, headers: Array) -> dict[str, Array]:
        collisions = np.full((len(headers), len(HEADER_NAMES)), np.nan)
        for event, values in self._collisions(lines, headers):
            collisions[event] = values
        numbers = lines.column(headers, 1, "the event's number")
        return {"event": numbers} | dict(zip(HEADER_NAMES, collisions.T, strict=True))

    def _named_weights(self, lines: Lines, headers: Array) -> dict[str, Array]:
        """Read all weights by name, and the nominal one as `weight`. An event with none has 1."""
        names = self._weight_names
        for line, others in self._names_of_weights(lines):
            if others != names and max(len(others), len(names)) > 1:
                lines.fail(line, "the weights change here. Give each part as a file of its own")
        weights = np.full((len(headers), max(len(names), 1)), np.nan)
        nominal = nominal_weight(names) or 0
        weights[:, nominal] = 1
        for event, listed in self._weights(lines, headers):
            if 0 < len(listed) <= nominal:
                problem = f"the event lacks the weight {names[nominal]!r}"
                lines.fail(int(headers[event]), problem)
            listed = listed[: weights.shape[1]]
            weights[event, : len(listed)] = listed
        named = {name: weights[:, place] for place, name in enumerate(names) if name}
        return named | {"weight": weights[:, nominal]}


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

    def _names_of_weights(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        """Each event repeats them, in quotes."""
        last_text = None
        for line in lines.marked("N").tolist():
            text = lines.text(line)
            if text != last_text:
                yield line, re.findall(r'"([^"]*)"', text)
            last_text = text

    def _weights(self, lines: Lines, headers: Array) -> Iterator[tuple[int, list[float]]]:
        """Read them from the event's line. It ends with two counted lists: states and weights."""
        for event, line in enumerate(headers.tolist()):
            numbers = lines.numbers(line)
            states = numbers[_RANDOM_STATES_FIELD] if len(numbers) > _RANDOM_STATES_FIELD else 0
            listed = [np.nan]
            if 0 <= states < len(numbers):
                listed = numbers[_RANDOM_STATES_FIELD + 1 + int(states) :]
            if listed and listed[0] != len(listed) - 1:
                lines.fail(line, "the event's line does not have as many weights as it says")
            yield event, listed[1:]

    def _collisions(self, lines: Lines, headers: Array) -> Iterator[tuple[int, list[float]]]:
        for line, event in _lines_and_events(lines, "H", headers):
            yield event, heavy_ion(lines.numbers(line)[1:], "v0")

    def _links(self, lines: Lines, headers: Array, rows: Array, owners: Array) -> Links:
        """A particle follows the vertex that makes it, and names the one at which it ends.

        One that no vertex makes follows the vertex at which it ends.
        """
        ends = lines.column(rows, _END_VERTEX_FIELD, "the end vertex", whole=True)
        vertex_lines, _ = _within_events(lines, "V", headers)
        vertex_ids = lines.column(vertex_lines, 1, "the vertex's number", whole=True)
        origins = np.append(0, vertex_ids)[np.searchsorted(vertex_lines, rows)]
        mothers = _find(_in_file(origins, owners), _in_file(ends, owners))
        has_mother = (origins != ends) & (origins != 0)
        return Links(np.where(has_mother, mothers, -1), ends != 0)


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

    def _names_of_weights(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        """They stand before the first event, with "\\|" between them."""
        of_events, _ = _within_events(lines, "W", self.starts(lines))
        for line in np.setdiff1d(lines.marked("W"), of_events).tolist():
            text = lines.text(line)[1:].strip()
            yield line, text.split("\\|") if "\\|" in text else text.split()

    def _weights(self, lines: Lines, headers: Array) -> Iterator[tuple[int, list[float]]]:
        for line, event in _lines_and_events(lines, "W", headers):
            yield event, lines.numbers(line)[1:]

    def _collisions(self, lines: Lines, headers: Array) -> Iterator[tuple[int, list[float]]]:
        """Read them from the lines "A 0 GenHeavyIon", where a version may precede the numbers."""
        marked, owners = _within_events(lines, "A", headers)
        of_event = lines.peek(marked, 1) == 0  # the others belong to a particle or a vertex
        for line, event in zip(marked[of_event].tolist(), owners[of_event].tolist(), strict=True):
            words = lines.words(line)
            if len(words) > 3 and words[2] == "GenHeavyIon":
                first_number = 4 if words[3].startswith("v") else 3
                yield event, heavy_ion(lines.numbers(line)[first_number:], words[3])

    def _links(self, lines: Lines, headers: Array, rows: Array, owners: Array) -> Links:
        """A particle names its only mother, or with a negative number a vertex that lists them."""
        ids = _in_file(lines.column(rows, 1, "the particle's number", whole=True), owners)
        parents = lines.column(rows, 2, "the mother or the vertex", whole=True)
        vertex_lines, vertex_owners = _within_events(lines, "V", headers)
        vertex_ids = lines.column(vertex_lines, 1, "the vertex's number", whole=True)
        vertices = []  # a vertex stands here once for each particle that enters it
        entering = []
        for vertex, line in enumerate(vertex_lines.tolist()):
            listed = _INCOMING.search(lines.text(line))
            for word in re.findall(r"\d{1,9}", listed[1]) if listed else ():
                vertices.append(vertex)
                entering.append(int(word))
        entering_owners = vertex_owners[np.array(vertices, np.int64)]
        entering_rows = _find(_in_file(np.array(entering, np.int64), entering_owners), ids)
        entered = _in_file(vertex_ids[np.array(vertices, np.int64)], entering_owners)

        named = _in_file(parents, owners)
        through_vertex = np.append(entering_rows, -1)[_find(named, entered)]
        mothers = np.select([parents > 0, parents < 0], [_find(named, ids), through_vertex], -1)
        has_daughters = np.isin(np.arange(len(rows)), np.append(mothers, entering_rows))
        return Links(mothers, has_daughters)
