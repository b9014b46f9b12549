"""The event planes of one batch, raw and calibrated: of each event, and as a particle sees them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...backends.backend import InDetector, PlaneVectors, Slots
from ...backends.vectors import flow_vectors
from ...core.caching import cached_method
from ...core.hints import Array
from ...math.grouping import distinct_rows
from ...math.planes import Equaliser, shift, unit
from ...selection.selected import Selected
from ..framework.syntax import has_vectors
from .calibration import CELL_KEYS, NARROW_CELL_KEYS, Calibrations, Shifts
from .leaves import Plane


class FlowVector(NamedTuple):
    """A detector's flow vector in each event, or as each of some particles sees it."""

    q: Array  # Σ c w e^{imφ}
    total: Array  # Σc; 1 for a stored vector
    exists: Array


@dataclass
class FlowVectors:
    """All that the planes of some events are made from. It is small enough to be kept."""

    by_detector: dict[tuple[str, int], FlowVector]  # by the detector's name and the harmonic
    weights: Array  # (event,)
    labels: Array  # (event, key): the cell that calibrates the event
    subsamples: Array  # (event,)

    @property
    def keys(self) -> tuple[str, ...]:
        return NARROW_CELL_KEYS[: self.labels.shape[1]]

    @property
    def is_by_narrow_class(self) -> bool:
        return self.keys == NARROW_CELL_KEYS

    @property
    def bytes(self) -> int:
        arrays = [array for vector in self.by_detector.values() for array in vector]
        return sum(array.nbytes for array in (*arrays, self.weights, self.labels, self.subsamples))

    def cells(self, keys: int | None = None) -> Slots:
        """Gather the events by their labels, or by the first so many."""
        distinct, cell_of_event = distinct_rows(self.labels[:, :keys])
        return Slots(distinct, cell_of_event, self.weights)


def _factors(selected: Selected, name: str) -> tuple[Array | None, Array | None]:
    """Give the correction c and the weight w of a set, over its whole list. None stands for 1."""
    particle_set = selected.sets.named[name]
    c = [selected.factor(factor, name) for factor in particle_set.correction_factors]
    w = [selected.factor(f, name) for f in particle_set.weight_factors(particle_set.weight)]
    return c[0] if c else None, w[0] if w else None


def _flow_vector(selected: Selected, name: str, harmonic: int) -> FlowVector:
    if has_vectors(selected.config, name):
        stored = selected.stored_vector(name, harmonic)
        exists = np.isfinite(stored)
        return FlowVector(np.nan_to_num(stored), exists.astype(float), exists)
    particles = selected.particles(name)
    c, w = _factors(selected, name)

    def add_up() -> FlowVector:
        q, total, _ = flow_vectors(selected.backend, particles, c, w, harmonic)
        return FlowVector(q, total, np.diff(particles.offsets) > 0)

    return selected.cache.get(("flow vector", particles, c, w, harmonic), add_up)


def detectors_of(planes: list[Plane]) -> list[tuple[str, int]]:
    """List the name and the harmonic of each flow vector that some planes need."""
    return sorted({(name, plane.harmonic) for plane in planes for name in plane.sets})


def flow_vectors_of(selected: Selected, planes: list[Plane]) -> FlowVectors:
    """Compute the flow vectors that some planes need, for the events of a batch."""
    by_detector = {}
    for name, harmonic in detectors_of(planes):
        by_detector[name, harmonic] = _flow_vector(selected, name, harmonic)
    keys = NARROW_CELL_KEYS if selected.config.events.narrow else CELL_KEYS
    labels = np.column_stack([selected.labels[key] for key in keys])
    return FlowVectors(by_detector, selected.weights, labels, selected.labels["subsample"])


class Stages(NamedTuple):
    """e^{imΨ} of each event after each step of the calibration; 0 where there is no plane."""

    raw: Array
    equalised: Array  # recentred, and with equal widths in x and y
    final: Array  # shifted too


class Seen(NamedTuple):
    """The planes that the particles of a set see."""

    planes: Array  # (plane, 2): e^{imΨ}, raw and final
    of_particle: Array  # (particle,): its row there


def _signs(plane: Plane) -> list[float]:
    """Say how each detector's vector enters a plane."""
    signs = [1.0, -1.0 if plane.is_opposite else 1.0]
    return signs[: len(plane.sets)]


class Directions:
    """Turns flow vectors into planes. Without `calibrations`, all stages are the raw plane."""

    def __init__(self, vectors: FlowVectors, calibrations: Calibrations | None) -> None:
        self.vectors = vectors
        self.calibrations = calibrations

    @cached_property
    def cells(self) -> Slots:
        return self.vectors.cells()

    @cached_method
    def _equaliser(self, name: str, harmonic: int) -> Equaliser:
        """Give each event's recentring and widths for one detector."""
        exists = self.vectors.by_detector[name, harmonic].exists
        found = None
        if self.calibrations:
            found = self.calibrations.equaliser(name, harmonic, self.cells, exists)
        return found or Equaliser.neutral(len(exists))

    @cached_method
    def _shifts(self, plane: Plane) -> Shifts:
        found = self.calibrations.shifts(plane, self.cells.keys) if self.calibrations else None
        nothing = np.zeros((len(self.cells.keys), 0), complex)
        return found or Shifts(nothing, nothing)

    @cached_method
    def of_events(self, plane: Plane) -> Stages:
        """Compute each event's plane."""
        events = len(self.vectors.weights)
        raw = np.zeros(events, complex)
        equalised = np.zeros(events, complex)
        exists = np.ones(events, bool)
        for name, sign in zip(plane.sets, _signs(plane), strict=True):
            vector = self.vectors.by_detector[name, plane.harmonic]
            raw += sign * vector.q
            equalised += sign * self._equaliser(name, plane.harmonic).apply(vector.q, vector.total)
            exists &= vector.exists
        direction = unit(equalised, exists)
        shifts = self._shifts(plane)
        angle = shift(direction, shifts.significant + shifts.noise, self.cells.of_event)
        return Stages(unit(raw, exists), direction, direction * np.exp(1j * angle))

    def in_detector(
        self, selected: Selected, host: str, plane: Plane, multiple: int, waves: Array, c: Array
    ) -> InDetector | None:
        """Describe the usual case, of one detector in a set's own list, which has a quick way.

        `waves` and `c` are those of the set's particles. Any other case gives None.
        """
        name = plane.sets[0]
        selection = selected.config.differential.get(host)
        if len(plane.sets) > 1 or name not in selected.members or selection and selection.daughters:
            return None
        particles = selected.particles(host)
        detector = selected.particles(name)
        scope = particles.scope
        if detector.scope.origin is not scope.origin:
            return None
        mask = selected.mask(name)
        detector_c, detector_w = _factors(selected, name)
        stages = self.of_events(plane)
        whole = self.vectors.by_detector[name, plane.harmonic]
        return InDetector(
            waves=waves,
            c=c,
            offsets=particles.offsets,
            indices=np.arange(scope.size) if particles.index is None else particles.index,
            is_inside=np.ones(scope.size, bool) if mask is None else mask,
            phi=detector.every_phi,
            detector_c=detector_c,
            detector_w=detector_w,
            harmonic=plane.harmonic,
            multiple=multiple,
            counts=np.diff(detector.offsets),
            vectors=self._as_input(plane, [whole], np.arange(selected.events)),
            planes=np.column_stack([stages.raw, stages.final]),
        )

    def seen_by(self, selected: Selected, host: str, plane: Plane) -> Seen:
        """Compute the plane for each particle of a set, without itself and its daughters.

        Most particles are not in the plane's detectors, and so see the plane of their event.
        """
        stages = self.of_events(plane)
        of_events = np.column_stack([stages.raw, stages.final])
        event_of_particle = selected.particles(host).event_of_particle
        shares = {name: selected.own_particles(name, host) for name in plane.sets}
        rows = [row for indices in shares.values() for row in indices]
        if not rows:
            return Seen(of_events, event_of_particle)

        is_inside = rows[0] >= 0
        for row in rows[1:]:
            is_inside |= row >= 0
        inside = np.flatnonzero(is_inside)
        events = event_of_particle.take(inside)
        vectors = []
        for name, indices in shares.items():
            own = indices.take(inside, axis=1)
            vectors.append(self._without(selected, name, plane.harmonic, own, events))
        own_planes = selected.backend.plane_directions(self._as_input(plane, vectors, events))
        plane_of_particle = event_of_particle.copy()
        plane_of_particle[inside] = np.arange(len(of_events), len(of_events) + len(inside))
        return Seen(np.concatenate([of_events, own_planes]), plane_of_particle)

    def _without(
        self, selected: Selected, name: str, harmonic: int, own: Array, events: Array
    ) -> FlowVector:
        """Take some particles' own shares out of their events' flow vectors.

        `own` (share, particle) holds indices in the detector's list, or -1 for no share.
        """
        whole = self.vectors.by_detector[name, harmonic]
        q = whole.q.take(events)
        total = whole.total.take(events)
        if not len(own):
            return FlowVector(q, total, whole.exists.take(events))
        particles = selected.particles(name)
        c, w = _factors(selected, name)
        left = np.diff(particles.offsets).take(events)
        for indices in own:
            has_share = indices >= 0
            size = has_share.astype(float)
            if c is not None:
                size *= c.take(indices)
            total -= size
            if w is not None:
                size *= w.take(indices)
            phi = np.where(has_share, particles.every_phi.take(indices), 0)
            q -= selected.backend.waves(phi, harmonic, size)
            left -= has_share
        return FlowVector(q, total, left > 0)

    def _as_input(self, plane: Plane, vectors: list[FlowVector], events: Array) -> PlaneVectors:
        """Gather what the back end needs to calibrate the planes that particles see.

        The shift's coefficients hold the event's own plane. They would push a particle's plane
        away from that, and so from the particle, which lowers v R by about 1/(n |Q|) for each k
        in a cell of n events. So where a coefficient is only noise, a particle takes the shift of
        its event.
        """
        cell_of_event = self.cells.of_event
        shifts = self._shifts(plane)
        noise_shifts = shift(self.of_events(plane).equalised, shifts.noise, cell_of_event)
        equalisers = []
        for name in plane.sets:
            equalisers.append(np.column_stack(self._equaliser(name, plane.harmonic)))
        return PlaneVectors(
            events=events,
            q=np.array([vector.q for vector in vectors]),
            total=np.array([vector.total for vector in vectors]),
            exists=np.logical_and.reduce([vector.exists for vector in vectors]),
            signs=np.array(_signs(plane)),
            equalisers=np.array(equalisers, complex),
            coefficients=shifts.significant[cell_of_event],
            turns=np.exp(1j * noise_shifts),
        )
