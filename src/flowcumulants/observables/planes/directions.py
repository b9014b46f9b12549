"""The event planes of one batch, raw and calibrated: of the whole event, and as each particle sees them."""

from typing import NamedTuple

import numpy as np

from ...config import Calibration
from ...core.caching import cached_method
from ...core.hints import Array
from ...selection.selected import Selected
from ..framework.syntax import has_vectors
from .calibration import CELL_KEYS, NARROW_CELL_KEYS, Calibrations, Equaliser, shift
from .leaves import Plane


class Vector(NamedTuple):
    """A detector's flow vector in each event, or as each particle sees it."""

    q: Array  # Σ c w e^{imφ}
    total: Array  # Σc
    exists: Array


class Stages(NamedTuple):
    """e^{imΨ} after each step; 0 where there is no plane."""

    raw: Array
    equalised: Array
    final: Array


def _unit(vector: Array, exists: Array) -> Array:
    size = np.abs(vector)
    return np.where(exists & (size > 0), vector / size, 0)


class Directions:
    def __init__(self, selected: Selected) -> None:
        self.selected = selected
        self.cells = selected.slots(
            NARROW_CELL_KEYS if selected.config.events.narrow else CELL_KEYS
        )
        given = selected.config.acceptance.calibration
        self.calibrations: Calibrations | None = (
            selected.tables.calibrations.get(str(given.digest))
            if isinstance(given, Calibration)
            else None
        )

    @cached_method
    def _terms(self, name: str, harmonic: int) -> tuple[Array, Array]:
        each = self.selected.sets.named[name]
        return self.selected.flow_terms(each, harmonic, each.weight)

    @cached_method
    def vector(self, name: str, harmonic: int) -> Vector:
        if has_vectors(self.selected.config, name):
            q = self.selected.stored_vector(name, harmonic)
            return Vector(np.nan_to_num(q), np.isfinite(q) * 1.0, np.isfinite(q))
        particles = self.selected.particles(name)
        q, total = map(particles.add_up, self._terms(name, harmonic))
        return Vector(q, total, np.diff(particles.offsets) > 0)

    @cached_method
    def _equaliser(self, name: str, harmonic: int) -> Equaliser | None:
        cells, exists = self.cells, self.vector(name, harmonic).exists
        if self.calibrations is None:
            return None
        return self.calibrations.equaliser(name, harmonic, cells.keys, cells.of_event, exists)

    def _stages(self, plane: Plane, vectors: list[Vector], events: Array | slice) -> Stages:
        """`events` gives the event of each element of the vectors."""
        raw, equalised, exists = np.zeros((), complex), np.zeros((), complex), np.ones((), bool)
        for name, vector, sign in zip(
            plane.sets, vectors, (1, -1 if plane.is_opposite else 1), strict=False
        ):
            found = self._equaliser(name, plane.harmonic)
            q = (
                vector.q
                if found is None
                else Equaliser(*(each[events] for each in found)).apply(*vector[:2])
            )
            raw, equalised, exists = (
                raw + sign * vector.q,
                equalised + sign * q,
                exists & vector.exists,
            )
        equalised = _unit(equalised, exists)
        final = equalised * np.exp(1j * self._shift(plane, equalised, events))
        return Stages(_unit(raw, exists), equalised, final)

    def _shift(self, plane: Plane, direction: Array, events: Array | slice) -> Array | float:
        """The shift of the events' planes, or of those that particles see.

        The coefficients hold the event's own plane. They would push a particle's plane away from
        that, and so from the particle, which lowers v R by about 1/(n |Q|) for each k in a cell
        of n events. So where a coefficient is only noise, a particle takes its event's shift.
        """
        shifts = self.calibrations.shifts(plane, self.cells.keys) if self.calibrations else None
        if shifts is None:
            return 0.0
        cells = self.cells.of_event
        if isinstance(events, slice):
            return shift(direction, shifts.significant + shifts.noise, cells)
        of_events = shift(self.of_events(plane).equalised, shifts.noise, cells)
        return of_events[events] + shift(direction, shifts.significant, cells[events])

    @cached_method
    def of_events(self, plane: Plane) -> Stages:
        return self._stages(
            plane, [self.vector(name, plane.harmonic) for name in plane.sets], slice(None)
        )

    def seen_by(self, host: str, plane: Plane) -> Stages:
        """For each particle of a set, without itself and without its daughters."""
        selected, vectors, overlaps = self.selected, [], False
        events = selected.particles(host).spread(np.arange(selected.events))
        for name in plane.sets:
            vector = Vector(*(each[events] for each in self.vector(name, plane.harmonic)))
            if name in selected.sets.named:
                terms, c = self._terms(name, plane.harmonic)
                if len(shares := selected.own_shares(c, name, host)):
                    left = np.diff(selected.particles(name).offsets)[events] - np.count_nonzero(
                        shares, axis=0
                    )
                    q = vector.q - selected.own_shares(terms, name, host).sum(axis=0)
                    vector, overlaps = Vector(q, vector.total - shares.sum(axis=0), left > 0), True
            vectors.append(vector)
        if not overlaps:
            return Stages(*(each[events] for each in self.of_events(plane)))
        return self._stages(plane, vectors, events)
