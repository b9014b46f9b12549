"""HepMC2 and HepMC3 as text. A line's first letter says what it is, and the final state has status 1."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ...core.hints import Array
from ...errors import BadFileError
from ..model import ModelEvents
from .base import Format
from .lines import Lines, Truncated

_GEV = {"GEV": 1.0, "MEV": 1e-3}
_MOMENTA = ("px", "py", "pz", "energy")


def heavy_ion(numbers: list[float], version: str) -> tuple[float, float]:
    """b and the reaction plane, from the numbers of a heavy-ion record; NaN where they were not filled."""
    first = 7 if version == "v1" else 9  # v1 lacks the two counts of spectators
    b, plane = [*numbers[first:], np.nan, np.nan][:2]
    return (np.nan, np.nan) if b < 0 or not any(numbers) else (b, plane)


class _HepMC(Format):
    has_weights = True
    first_field: ClassVar[
        int
    ]  # of a particle's line: its PDG code, then the four-momentum, the mass and the status

    def starts(self, lines: Lines) -> Array:
        return lines.marked("E")

    @abstractmethod
    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        """`particles` is the number that each event has."""

    @abstractmethod
    def _event_values(self, lines: Lines, headers: Array) -> dict[str, Array]: ...

    @staticmethod
    def _owned(lines: Lines, mark: str, headers: Array) -> tuple[Array, Array]:
        """The lines of one kind that lie within events, and their events."""
        marked = lines.marked(mark)
        owners = np.searchsorted(headers, marked) - 1
        frames = [
            line for line in lines.marked("H").tolist() if lines.text(line).startswith("HepMC::")
        ]
        last_frame = np.array([-1, *frames])[np.searchsorted(frames, marked, side="right")]
        inside = last_frame < np.append(headers, -1)[owners]
        return marked[inside], owners[inside]

    @staticmethod
    def _require_count(
        lines: Lines, headers: Array, found: Array, announced: Array, what: str
    ) -> None:
        for event in np.flatnonzero(found != announced)[:1].tolist():
            count = lines.particle_count(int(headers[event]), announced[event])
            is_short = found[event] < count
            kind = Truncated if is_short and event == len(headers) - 1 else BadFileError
            state = "truncated" if is_short else "too long"
            problem = f"the event is {state}: it has {found[event]:.0f} of {count} {what}"
            lines.fail(int(headers[event]), problem, kind)

    def events(self, lines: Lines) -> ModelEvents:
        headers = self.starts(lines)
        for line in np.flatnonzero(~lines.is_words)[:1].tolist():
            lines.fail(line, "a line of HepMC starts with a letter")
        rows, owners = self._owned(lines, "P", headers)
        for line in np.setdiff1d(lines.marked("P"), rows)[:1].tolist():
            lines.fail(line, "this particle belongs to no event")
        self._require_whole(lines, headers, np.bincount(owners, minlength=len(headers)))
        is_final = lines.column(rows, self.first_field + 6, "the status", whole=True) == 1
        rows, owners, unit = rows[is_final], owners[is_final], np.ones(len(headers))
        for line, event in zip(
            *(each.tolist() for each in self._owned(lines, "U", headers)), strict=True
        ):
            if (name := "".join(lines.words(line)[1:2]).upper()) not in _GEV:
                lines.fail(line, "the unit of momentum is neither GEV nor MEV")
            unit[event] = _GEV[name]
        particles = {"species": lines.column(rows, self.first_field, "the PDG code", whole=True)}
        for field, name in enumerate(_MOMENTA, self.first_field + 1):
            particles[name] = lines.column(rows, field, name) * unit[owners]
        events = {"event": lines.column(headers, 1, "the event's number")} | self._event_values(
            lines, headers
        )
        return ModelEvents(particles, np.searchsorted(owners, np.arange(len(headers) + 1)), events)


class HepMC2(_HepMC):
    name = "HepMC2"
    first_field = 2

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return any(words[0].startswith("HepMC::IO_GenEvent-START") for words in head)

    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        vertices, owners = self._owned(lines, "V", headers)
        found = np.bincount(owners, minlength=len(headers))
        self._require_count(
            lines, headers, found, lines.column(headers, 8, "the number of vertices"), "vertices"
        )
        listed = lines.column(vertices, 7, "the number of orphans") + lines.column(
            vertices, 8, "the number of particles"
        )
        self._require_count(
            lines, headers, particles, np.bincount(owners, listed, len(headers)), "particles"
        )

    def _event_values(self, lines: Lines, headers: Array) -> dict[str, Array]:
        weights, collisions = np.ones(len(headers)), np.full((len(headers), 2), np.nan)
        for event, line in enumerate(
            headers.tolist()
        ):  # the line ends with the random states, and the weights
            numbers = lines.numbers(line)
            states = numbers[11] if len(numbers) > 11 else 0
            rest = numbers[12 + int(states) :] if 0 <= states < len(numbers) else [np.nan]
            if rest and rest[0] != len(rest) - 1:
                lines.fail(line, "the event's line does not have as many weights as it says")
            weights[event] = rest[1] if rest[1:] else 1.0
        for line, event in zip(
            *(each.tolist() for each in self._owned(lines, "H", headers)), strict=True
        ):
            collisions[event] = heavy_ion(lines.numbers(line)[1:], "v0")
        return {"weight": weights, "b": collisions[:, 0], "psi_rp": collisions[:, 1]}


class HepMC3(_HepMC):
    name = "HepMC3"
    first_field = 3

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return any(words[0].startswith("HepMC::Asciiv3-START") for words in head)

    def _require_whole(self, lines: Lines, headers: Array, particles: Array) -> None:
        self._require_count(
            lines,
            headers,
            particles,
            lines.column(headers, 3, "the number of particles"),
            "particles",
        )

    def _event_values(self, lines: Lines, headers: Array) -> dict[str, Array]:
        weights, collisions = np.ones(len(headers)), np.full((len(headers), 2), np.nan)
        marked, owners = self._owned(lines, "W", headers)
        has_weight = lines.fields[marked] > 1
        weights[owners[has_weight]] = lines.peek(marked[has_weight], 1)
        marked, owners = self._owned(lines, "A", headers)
        of_event = lines.peek(marked, 1) == 0
        for line, event in zip(marked[of_event].tolist(), owners[of_event].tolist(), strict=True):
            if (words := lines.words(line))[2:3] == ["GenHeavyIon"] and len(words) > 3:
                has_version = words[3].startswith("v")
                collisions[event] = heavy_ion(lines.numbers(line)[3 + has_version :], words[3])
        return {"weight": weights, "b": collisions[:, 0], "psi_rp": collisions[:, 1]}
